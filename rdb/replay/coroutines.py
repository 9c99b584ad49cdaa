"""Tells a switch of stacks from a longjmp, and follows a call that such a switch suspends.

Both raise the stack pointer past calls that have not returned. But whatever switches stacks must
also go the other way, and a return, a longjmp or a throw never lowers the stack pointer.
"""

from __future__ import annotations

from collections.abc import Generator
from itertools import islice
from typing import Any

from rdb._native import ffi, lib
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.timeline import Timeline
from rdb.trace.epoch_index import Spans
from rdb.trace.lru import Lru
from rdb.trace.process import Epoch

_EPOCHS_SAMPLED = 3


class Coroutines:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._verdicts: dict[int, bool] = {}
        self._transfers: Lru[int, Any] = Lru(8)

    def _transfers_of(self, epoch: Epoch) -> Any:
        def scan(scanner: Scanner) -> Any:
            scanner.scan(epoch, Query(), lib.SCAN_TRANSFERS)
            return scanner.transfers()

        known = self._transfers.get(epoch.number)
        if known is None:
            known = self._transfers.put(epoch.number, self._timeline.scanners.run(scan))
        return known

    def switches_at(self, time: int, caller_sp: int) -> bool:
        """Whether a tick that seems to end a call goes to another stack instead."""
        timeline = self._timeline
        if timeline.registers(time + 1).sp - caller_sp <= lib.SAME_STACK_BYTES:
            return False
        _, _, pc, kind = next(timeline.ticks(time, Direction.FORWARD))
        if pc not in self._verdicts:
            blocks = timeline.index.blocks_within(Spans([(pc, pc + 1)]))
            epochs = timeline.epochs(0, timeline.end, Direction.FORWARD)
            running = (each for each in epochs if timeline.index.ran_any(each.number, blocks))
            sample = timeline.epoch_at(time), *islice(running, _EPOCHS_SAMPLED)
            # Yielding and resuming may be two routines. A plain jump is trusted only by itself.
            self._verdicts[pc] = any(
                lib.transfers_descend(found, len(found), pc, kind is not Kind.INDIRECT)
                for found in map(self._transfers_of, sample)
            )
        return self._verdicts[pc]

    def follow(
        self, thread: int, caller_sp: int, since: int, last: int
    ) -> Generator[int, None, tuple[int, bool] | None]:
        """As `CallStack.follow`, past the switches that `switches_at` has found."""
        timeline = self._timeline
        switches = [pc for pc, is_switch in self._verdicts.items() if is_switch]
        sp = timeline.registers(since, thread).sp
        call: Any = ffi.new("FollowedCall *", [caller_sp, sp, 0, thread, timeline.thread(since)])
        for epoch in timeline.epochs(since, min(last, timeline.end), Direction.FORWARD):
            timeline.on_progress(epoch.start)
            found, tick = self._transfers_of(epoch), max(since - epoch.start, 0)
            end = lib.follow_across_stacks(
                call, found, len(found), tick, switches, len(switches), timeline.arch.call_pushes
            )
            if end and (time := epoch.start + end.tick) < last:
                return time + 1, call.has_returned
            yield min(epoch.end, last)
        return None
