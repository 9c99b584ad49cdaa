"""The history of an object that stays at one address."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from rdb.replay.nub import Access, Direction, Kind, Query
from rdb.replay.queries.changes import Change, Part
from rdb.replay.queries.own_code import EVERYWHERE
from rdb.replay.queries.selection import Window
from rdb.replay.queries.stores import WORD_BYTES, Store, stores
from rdb.replay.target import Target
from rdb.replay.values import types
from rdb.replay.values.datum import BitField, Datum, View
from rdb.replay.values.native import NativeValue
from rdb.replay.values.value import Leaf, Value
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_BULK_FUNCTION = re.compile(r"(__(GI_+)?)?(w?mem(set|p?cpy|move)|st[rp]n?c(py|at)|bzero)(_|$)")
_MOST_RAW_BYTES = 64


class _Run(NamedTuple):
    """Accesses that make one row: the times of the first and last, and the bytes between."""

    first: int
    last: int
    access: Access
    start: int
    end: int


class MemoryHistory:
    def __init__(
        self, target: Target, expression: str, value: Value, *, reads: bool, raw: bool
    ) -> None:
        self._target = target
        self._expression = expression
        self._address, self._size = value.extent or (0, 0)
        self._datum = value.datum.referent() if isinstance(value, NativeValue) and not raw else None
        spans = Spans([(self._address, self._address + self._size)])
        self._query = Query(read=spans if reads else Spans(), written=spans)
        self._system_calls: tuple[int, dict[int, str]] = (0, {})
        plain = self._datum.type.plain if self._datum else None
        self._is_aggregate = not plain or plain.kind in (types.Kind.ARRAY, types.Kind.RECORD)
        # Anything else may show memory besides its own bytes, as a string does.
        self._needs_only_bytes = bool(
            plain and (plain.is_integral or plain.kind is types.Kind.FLOAT)
        )

    def changes(self, window: Window, direction: Direction) -> Iterator[Change]:
        if self._query.read or not self._needs_only_bytes or self._size > WORD_BYTES:
            yield from self._expanded(window, direction)
            return
        for found in stores(self._target.timeline, self._address, self._size, window, direction):
            if isinstance(found, Store):
                place = self._target.place_at(found.time, found.thread, found.pc)
                yield Change(place, "write", self._holding(found.old), self._holding(found.new))
            else:
                yield from self._expanded(found, direction)

    def _holding(self, data: bytes) -> Value:
        datum = self._datum
        assert datum
        return self._within(Datum(datum.type, datum.view, self._address, data))

    def _within(self, bytes_there: Datum) -> Value:
        field = self._datum and self._datum.place
        if isinstance(field, BitField):
            bytes_there = bytes_there.part(bytes_there.type, field.shift, field.bits)
        return NativeValue(bytes_there, self._expression)

    def _value_at(self, time: int) -> Value | None:
        try:
            if not self._datum:
                return self._raw(time, self._address, self._size)
            view = View(self._datum.view.program, self._target.native_frame(time))
            value = self._within(Datum(self._datum.type, view, self._address))
        except Error:
            return None
        return value if value.is_known else None

    def _raw(self, time: int, address: int, size: int) -> Value | None:
        try:
            data = self._target.timeline.read(time, address, min(size, _MOST_RAW_BYTES))
        except Error:
            return None
        number = int.from_bytes(data, "little") if size <= WORD_BYTES else None
        return Leaf(data.hex(" ") + " ..." * (size > len(data)), number)

    def _expanded(self, window: Window, direction: Direction) -> Iterator[Change]:
        for run in self._joined(window, direction):
            is_read = run.access is Access.READ
            old = self._value_at(run.first)
            change = Change(
                self._target.place(run.first),
                "read" if is_read else "write",
                old,
                old if is_read else self._value_at(run.last + 1),
                extent=(run.start, run.end - run.start) if self._is_aggregate else None,
            )
            if not self._datum and (size := run.end - run.start) < self._size:
                times = run.first, run.last + (not is_read)
                before, after = (self._raw(time, run.start, size) for time in times)
                change = change._replace(raw_part=Part(f"{run.start:#x},+{size}", before, after))
            if run.access is Access.KERNEL_WRITE:
                change = change._replace(writer="kernel", syscall=self._system_call(run.first))
            elif run.access is Access.OUTSIDE_WRITE:
                change = change._replace(writer="outside")
            yield change

    def _by_tick(self, window: Window, direction: Direction) -> Iterator[_Run]:
        """An instruction's read comes before its write."""
        hits = self._target.timeline.search(self._query, *window.edges(direction))
        for time, together in groupby(hits, lambda hit: hit.time):
            bounds: dict[Access, tuple[int, int]] = {}
            for _, access, address, size in together:
                start, end = bounds.get(access, (address, address + size))
                bounds[access] = min(start, address), max(end, address + size)
            for access, (start, end) in sorted(bounds.items())[::direction]:
                start, end = max(start, self._address), min(end, self._address + self._size)
                yield _Run(time, time, access, start, end)

    def _joined(self, window: Window, direction: Direction) -> Iterator[_Run]:
        """What one memset or memcpy does to an aggregate is one row."""
        while window.first < window.last:
            for run in self._by_tick(window, direction):
                if self._is_aggregate and (bulk := self._bulk_from(run, window, direction)):
                    break
                yield run
            else:
                return
            yield from sorted(self._totals(bulk))[::direction]
            is_forward = direction is Direction.FORWARD
            window = (
                Window(bulk.last, window.last) if is_forward else Window(window.first, bulk.first)
            )

    def _totals(self, window: Window) -> Iterator[_Run]:
        """One for each kind of access."""
        totals: dict[Access, list[int]] = {}
        hits = self._target.timeline.search(self._query, *window.edges(Direction.FORWARD))
        for time, access, address, size in hits:
            total = totals.get(access) or totals.setdefault(access, [time, time, address, address])
            total[1:] = time, min(total[2], address), max(total[3], address + size)
        for access, (first, last, start, end) in totals.items():
            start, end = max(start, self._address), min(end, self._address + self._size)
            yield _Run(first, last, access, start, end)

    def _bulk_from(self, run: _Run, window: Window, direction: Direction) -> Window | None:
        """The rest of such a call, or of an instruction that repeats itself."""
        if run.access not in (Access.READ, Access.WRITE):
            return None
        timeline, time = self._target.timeline, run.first
        pc = timeline.registers(time).pc
        if self._is_in_bulk_function(time):
            passing = EVERYWHERE
        elif timeline.registers(time + 1).pc == pc:
            passing = Spans([(pc, pc + 1)])
        else:
            return None
        rest = Window(time + 1, window.last) if direction > 0 else Window(window.first, time)
        ticks = timeline.ticks(*rest.edges(direction), passing=passing)
        edge = next((t for t in ticks if t.kind is not Kind.INDIRECT or t.pc not in passing), None)
        if direction is Direction.FORWARD:
            return Window(time, edge.time if edge else window.last)
        return Window(edge.time + 1 if edge else window.first, time + 1)

    def _is_in_bulk_function(self, time: int) -> bool:
        symbols, pc = self._target.symbols, self._target.timeline.registers(time).pc
        if symbol := symbols.symbol_at(time, pc):
            return bool(_BULK_FUNCTION.match(symbol.name))
        # In a stripped C library, they are among the functions with no symbol.
        module = symbols.module_at(time, pc)
        return bool(module and "/libc.so" in module.name)

    def _system_call(self, time: int) -> str | None:
        """None for the frame of a signal."""
        epoch = self._target.timeline.epoch_at(time)
        if self._system_calls[0] != epoch.number:
            made = self._target.happenings.system_calls(epoch.start, epoch.end)
            self._system_calls = epoch.number, {call.time: call.name for call in made}
        return self._system_calls[1].get(time)
