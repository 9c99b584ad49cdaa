"""Every call of a run with its duration, or if there are too many, the longest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from operator import sub
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction
from rdb.replay.target import Target
from rdb.trace.process import Epoch

_WORDS = ffi.sizeof("CallSpan") // 4
_TICK, _END_TICK = (ffi.offsetof("CallSpan", name) // 4 for name in ("tick", "end_tick"))


class TimedCall(NamedTuple):
    start: int
    """The time of the callee's first instruction."""
    duration: int
    thread: int
    target: int
    is_signal: bool


class _Scan(NamedTuple):
    total: int
    long: list[Any]
    unwinds: Any


class LongestCalls:
    """Up to the time `last`. A caller outlasts its callees, so those that are kept still nest."""

    def __init__(self, target: Target, last: int, most: int) -> None:
        self._target = target
        self._last = last
        self._most = most
        self._open: dict[int, list[tuple[int, Any]]] = defaultdict(list)
        self.calls: list[TimedCall] = []
        self.shortest = 0
        """The least duration that a call must have to be kept."""
        self.total = 0
        timeline = target.timeline
        epochs = timeline.epochs(0, last, Direction.FORWARD)
        for epoch, scan in timeline.scanners.map(self._scan, epochs, 16):
            timeline.on_progress(epoch.start)
            if epoch.start + 1 in timeline.process.entry.exec_times:
                self._end_all(epoch.start)
            self._take(epoch, scan)
        self._end_all(last)
        self.calls.sort(key=lambda call: (call.start, -call.duration))

    def _scan(self, scanner: Scanner, epoch: Epoch) -> _Scan:
        """On any thread. One that outlasts the epoch looks long, whatever the threshold."""
        calls, unwinds = self._target.calls.match(scanner, epoch)
        words = memoryview(ffi.buffer(calls)).cast("I")
        count, shortest = len(calls), min(self.shortest, lib.MAX_EPOCH_TICKS + 1)
        if epoch.end > self._last:
            count = sum(map((self._last - epoch.start).__gt__, words[_TICK::_WORDS]))
        durations = map(sub, words[_END_TICK::_WORDS], words[_TICK::_WORDS])
        chosen = compress(range(count), map(shortest.__le__, durations))
        return _Scan(count, [ffi.new("CallSpan *", calls[index]) for index in chosen], unwinds)

    def _take(self, epoch: Epoch, scan: _Scan) -> None:
        self.total += scan.total
        for index, unwind in enumerate(scan.unwinds):
            stack = self._open[unwind.thread]
            while stack and lib.call_is_ended_by(stack[-1][1], scan.unwinds + index):
                self._keep(*stack.pop(), epoch.start + unwind.tick + 1)
        for span in scan.long:
            start = epoch.start + span.tick + 1
            if span.end_tick == lib.NO_INDEX:
                self._open[span.thread].append((start, span))
            else:
                self._keep(start, span, epoch.start + span.end_tick + 1)

    def _still_open(self) -> Iterator[tuple[int, Any]]:
        return (call for stack in self._open.values() for call in stack)

    def _end_all(self, time: int) -> None:
        for start, span in self._still_open():
            life = self._target.happenings.threads.get(span.thread)
            self._keep(start, span, min(time, life.end) if life and life.end else time)
        self._open.clear()

    def _keep(self, start: int, span: Any, end: int) -> None:
        duration = max(min(end, self._last) - start, 0)
        if duration >= self.shortest:
            is_signal = span.kind != lib.TICK_CALL
            self.calls.append(TimedCall(start, duration, span.thread, span.target, is_signal))
        while len(self.calls) > self._most:
            self.shortest = max(2 * self.shortest, 1)
            self.calls = [call for call in self.calls if call.duration >= self.shortest]
