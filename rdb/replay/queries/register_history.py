"""The history of a register.

A recording says only that a register changed, so a write of the same value makes no row.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator

from rdb._native import lib
from rdb.emu.arch.description import Register
from rdb.replay.nub import Direction
from rdb.replay.queries.changes import Change, differ
from rdb.replay.queries.selection import Window
from rdb.replay.target import Place, Target
from rdb.replay.values.compiler import snapshot
from rdb.trace.errors import Error


class RegisterHistory:
    """Of an expression over one thread's registers. `register` is the only one, if it is known."""

    def __init__(
        self, target: Target, expression: str, thread: int, register: Register | None
    ) -> None:
        self._target = target
        self._evaluate = target.evaluator.compile(expression)
        self._thread = thread
        self._slot: int | None = None
        if register and register.bits <= 64 and not register.compute and not register.locate:
            self._slot = None if register.slot == target.timeline.arch.pc_slot else register.slot

    def changes(self, window: Window, direction: Direction) -> Iterator[Change]:
        target = self._target
        for time in self._suspects(window, direction):
            if self._thread != target.timeline.thread(time):
                continue
            before = target.native_frame(time)
            try:
                old = snapshot(self._evaluate(before))
                new = snapshot(self._evaluate(target.native_frame(time + 1, self._thread)))
            except Error:
                continue
            if differ(old, new):
                yield Change(Place.of(before), "write", old, new)

    def _suspects(self, window: Window, direction: Direction) -> Iterator[int]:
        timeline = self._target.timeline
        if self._slot is None:
            ticks = timeline.ticks(*window.edges(direction), thread=self._thread)
            yield from (tick.time for tick in ticks)
            return
        first, last = timeline.span(*window.edges(direction))
        for epoch in timeline.epochs(first, last, direction):
            timeline.on_progress(epoch.start)
            if not timeline.may_run(self._thread, epoch):
                continue
            expansion = timeline.expand(epoch).expansion
            slots = expansion.copy_of(lib.COLUMN_SLOTS)
            firsts = memoryview(expansion.copy_of(lib.COLUMN_FIRST_CHANGES)).cast("I")
            low = firsts[max(first, epoch.start) - epoch.start]
            high = firsts[min(last, epoch.end) - epoch.start]
            find = slots.find if direction is Direction.FORWARD else slots.rfind
            while (index := find(self._slot, low, high)) >= 0:
                tick = bisect_right(firsts, index) - 1
                yield epoch.start + tick
                low, high = (firsts[tick + 1], high) if direction > 0 else (low, firsts[tick])
