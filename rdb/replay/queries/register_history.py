"""The history of what has no address: a register, or a local of optimised code.

A recording says only that a register changed, so a write of the same value makes no row.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain

from rdb._native import lib
from rdb.emu.arch.description import Register
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.changes import Change
from rdb.replay.queries.selection import Window
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.target import Place, Target
from rdb.replay.values.compiler import snapshot
from rdb.replay.values.display import show
from rdb.replay.values.value import Value
from rdb.trace.epoch_index import Spans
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
            if _likeness(old) != _likeness(new):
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
            columns = expansion.columns()
            slots = columns[lib.COLUMN_SLOTS]
            firsts = memoryview(columns[lib.COLUMN_FIRST_CHANGES]).cast("I")
            low = firsts[max(first, epoch.start) - epoch.start]
            high = firsts[min(last, epoch.end) - epoch.start]
            find = slots.find if direction is Direction.FORWARD else slots.rfind
            while (index := find(self._slot, low, high)) >= 0:
                tick = bisect_right(firsts, index) - 1
                yield epoch.start + tick
                low, high = (firsts[tick + 1], high) if direction > 0 else (low, firsts[tick])


class MovingHistory:
    """Of a local, wherever the debug information says that it is at each instruction of its call.

    A row is the instruction after which it has a new value. While it is optimised out, it is taken
    to keep its last one."""

    def __init__(
        self, target: Target, expression: str, home: Frame, scope: Spans, life: Window
    ) -> None:
        self._target = target
        self._evaluate = target.evaluator.compile(expression)
        self._home = home
        self._scope = scope
        self._life = life

    def changes(self, window: Window, direction: Direction) -> Iterator[Change]:
        return self._forwards(window) if direction > 0 else self._backwards(window)

    def _forwards(self, window: Window) -> Iterator[Change]:
        earlier = self._samples(Window(self._life.first, window.first), Direction.BACKWARD)
        old = next((value for _, value in earlier if value), None)
        for time, new in self._samples(Window(window.first, self._life.last), Direction.FORWARD):
            if new and (not old or _likeness(old) != _likeness(new)):
                change = self._change(time, old, new)
                if window.first <= change.place.time < window.last:
                    yield change
            if time >= window.last:
                return
            old = new or old

    def _backwards(self, window: Window) -> Iterator[Change]:
        since, new = 0, None
        reach = Window(self._life.first, min(window.last + 1, self._life.last))
        for time, old in chain(self._samples(reach, Direction.BACKWARD), [(-1, None)]):
            if not old and time >= 0:
                continue
            if new and (not old or _likeness(old) != _likeness(new)):
                change = self._change(since, old, new)
                if window.first <= change.place.time < window.last:
                    yield change
            if time < window.first:
                return
            since, new = time, old

    def _change(self, time: int, old: Value | None, new: Value) -> Change:
        """The cause is the call's own instruction before `time`, or its entry."""
        function = self._home.real_function
        code = Spans(function.ranges) if function else self._scope
        before = self._frames(code, Window(self._life.first, time), Direction.BACKWARD)
        return Change(
            Place.of(next(before, None) or self._target.native_frame(time)), "write", old, new
        )

    def _frames(self, code: Spans, window: Window, direction: Direction) -> Iterator[Frame]:
        target, home = self._target, self._home
        for hit in target.timeline.search(Query(executed=code), *window.edges(direction)):
            functions = target.symbols.functions_at(hit.time, hit.address)
            hidden = functions.index(home.function) if home.function in functions else 0
            frame = innermost_frame(target.symbols, target.timeline, hit.time, hidden=hidden)
            if frame.thread == home.thread and frame.cfa == home.cfa:
                yield frame

    def _samples(self, window: Window, direction: Direction) -> Iterator[tuple[int, Value | None]]:
        for frame in self._frames(self._scope, window, direction):
            try:
                value = self._evaluate(frame)
            except Error:
                yield frame.time, None
            else:
                yield frame.time, snapshot(value) if value.is_known else None


def _likeness(value: Value) -> object:
    number = value.number
    return number if isinstance(number, int) else show(value)
