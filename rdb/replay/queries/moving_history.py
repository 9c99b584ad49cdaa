"""The history of a local that optimised code keeps now here and now there."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from rdb.emu.arch.dataflow import Cell, bytes_in
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.changes import Change, differ
from rdb.replay.queries.origins.naming import register_cell
from rdb.replay.queries.selection import Window
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.target import Place, Target
from rdb.replay.timeline import Timeline
from rdb.replay.values.compiler import snapshot
from rdb.replay.values.value import Value
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error
from rdb.trace.lru import Lru

_SIMPLE_LOCATION = re.compile(rb"[\x50-\x6f]|[\x90\x91][\x80-\xff]*[\x00-\x7f]")  # reg or fbreg
_FIXED_VALUE = re.compile(rb"([\x30-\x4f]|[\xa3\xf3]\x01[\x50-\x6f])\x9f")  # lit or entry_value
_NO_BYTES = Cell(False, 0, 0)


class MovingHistory:
    """Of a local, wherever the debug information says that it is at each instruction of its call.

    A row is the instruction after which it has a new value. While it is optimised out, it is taken
    to keep its last one."""

    def __init__(
        self,
        target: Target,
        expression: str,
        home: Frame,
        scope: Spans,
        life: Window,
        variable: Die | None,
    ) -> None:
        """`variable` is given if the expression depends on nothing else."""
        self._target = target
        self._variable = variable
        self._elsewhere: Lru[tuple[int, int], bool] = Lru(1 << 16)
        """Pairs of pc and sp that belong to other calls."""
        self._ranges: dict[bytes, Spans] = {}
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
            if new and (not old or differ(old, new)):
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
            if new and (not old or differ(old, new)):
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
        hits = self._target.timeline.search(Query(executed=code), *window.edges(direction))
        return filter(None, (self._frame(hit.time, hit.address) for hit in hits))

    def _frame(self, time: int, pc: int) -> Frame | None:
        """None in another call."""
        target, home = self._target, self._home
        place = pc, target.timeline.registers(time).sp
        if self._elsewhere.get(place):
            return None
        functions = target.symbols.functions_at(time, pc)
        hidden = functions.index(home.function) if home.function in functions else 0
        frame = innermost_frame(target.symbols, target.timeline, time, hidden=hidden)
        if frame.thread == home.thread and frame.cfa == home.cfa:
            return frame
        self._elsewhere.put(place, True)
        return None

    def _samples(self, window: Window, direction: Direction) -> Iterator[tuple[int, Value | None]]:
        """Evaluating is slow, so it is done only where the variable may differ from before."""
        timeline = self._target.timeline
        steady: _Steady | None = None
        for hit in timeline.search(Query(executed=self._scope), *window.edges(direction)):
            if steady and steady.holds_at(timeline, hit.time, hit.address):
                yield hit.time, steady.value
            elif frame := self._frame(hit.time, hit.address):
                try:
                    value = self._evaluate(frame)
                except Error:
                    value = None
                kept = snapshot(value) if value and value.is_known else None
                steady = self._steady(frame, value, kept) if value and kept else None
                yield frame.time, kept

    def _steady(self, frame: Frame, value: Value, kept: Value) -> _Steady | None:
        """If the variable is simply in one register, at one place in its frame, or unchanging."""
        if not self._variable or not frame.module:
            return None
        bias, locations = frame.module.bias, self._variable.locations()
        code = self._variable.location_at(frame.pc - bias)
        if code and _SIMPLE_LOCATION.fullmatch(code):
            cell = Cell.at(*value.extent) if value.extent else register_cell(value)
        else:
            cell = _NO_BYTES if code and _FIXED_VALUE.fullmatch(code) else None
        if not code or not cell:
            return None
        if code not in self._ranges:
            self._ranges[code] = Spans((a + bias, b + bias) for a, b, it in locations if it == code)
        data = _bytes_at(self._target.timeline, frame.time, cell)
        return _Steady(self._ranges[code], frame.thread, frame.sp, cell, data, kept)


class _Steady(NamedTuple):
    """A value, with all that it depends on."""

    code: Spans
    thread: int
    sp: int
    cell: Cell
    data: bytes
    value: Value

    def holds_at(self, timeline: Timeline, time: int, pc: int) -> bool:
        return (
            pc in self.code
            and timeline.registers(time).sp == self.sp
            and timeline.thread(time) == self.thread
            and _bytes_at(timeline, time, self.cell) == self.data
        )


def _bytes_at(timeline: Timeline, time: int, cell: Cell) -> bytes:
    if cell.in_memory:
        return timeline.read(time, cell.start, cell.size)
    return bytes_in(timeline.registers(time).slots, cell)
