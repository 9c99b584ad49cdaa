"""Which code source-level stepping stops in, and how to get past the rest quickly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

from rdb.replay.nub import Direction, Hit, Query, Tick
from rdb.replay.session.ground import Ground
from rdb.replay.symbols.model import Function, LineRow, Module, SourceLine
from rdb.replay.symbols.table import Symbols
from rdb.trace.epoch_index import Spans

Line = tuple[str, int]


def line_of(source: SourceLine | None) -> Line | None:
    return (source.file, source.line) if source else None


class SourceCode:
    """That with line numbers, but for the system's libraries: stepping enters one of those only
    if it starts there. The same goes for a managed language's runtime, unless `leaves_runtime`,
    which also leaves out the bindings that are compiled into the user's modules.

    A move that has gone out to `outermost_sp` on the stack is back in managed code, and ends.
    """

    def __init__(
        self,
        ground: Ground,
        time: int,
        *,
        leaves_runtime: bool = False,
        outermost_sp: int | None = None,
    ) -> None:
        self._ground = ground
        self._symbols = ground.symbols
        self._home = ground.symbols.module_at(time, ground.nub.registers(time, ground.thread).pc)
        if leaves_runtime and ground.runtimes.owns(self._home):
            self._home = None
        self._leaves_runtime = leaves_runtime
        self._outermost_sp = outermost_sp

    def includes(self, module: Module | None) -> bool:
        return bool(module and _is_wanted(module, self._home))

    def is_left_at(self, tick: Tick) -> bool:
        outermost = self._outermost_sp
        return outermost is not None and self._ground.nub.registers(tick.time).sp >= outermost

    def is_run(self, start: int, direction: Direction, limit: int | None) -> bool:
        """By any thread."""
        return any(self._runs(start, direction, limit))

    def _runs(self, start: int, direction: Direction, limit: int | None = None) -> Iterator[Hit]:
        hits = self._ground.nub.search(Query(executed=self.spans), start, direction, limit)
        return (hit for hit in hits if not self._is_binding(hit.time, hit.address))

    def _is_binding(self, time: int, pc: int) -> bool:
        functions = self._symbols.functions_at(time, pc) if self._leaves_runtime else ()
        return bool(functions) and self._ground.runtimes.is_all_borrowed(functions[-1])

    def row(self, tick: Tick) -> LineRow | None:
        """None outside this code."""
        module = self._symbols.module_at(tick.time, tick.pc)
        if not self.includes(module) or not self._symbols.functions_at(tick.time, tick.pc):
            return None
        is_binding = self._is_binding(tick.time, tick.pc)
        return None if is_binding else self._symbols.line_at(tick.time, tick.pc)

    @property
    def spans(self) -> Spans:
        return _spans(self._symbols, None if self._home and self._home.is_own else self._home)

    def nearest(self, time: int, direction: Direction) -> Tick | None:
        """The thread's nearest tick in this code. The index skips the epochs in between."""
        ground = self._ground
        while hit := next(self._runs(time, direction), None):
            tick = ground.tick(hit.time + (direction is Direction.BACKWARD), direction)
            if not tick or self.row(tick):
                return tick
            time = tick.time + (direction is Direction.FORWARD)
        return None

    def same_line(self, functions: Sequence[Function], line: Line | None) -> Spans:
        """The code of one line in one copy of a function."""
        return _same_line(self._symbols, tuple(functions), line)


def _is_wanted(module: Module, home: Module | None) -> bool:
    return module is home or module.is_own


@lru_cache(maxsize=8)
def _spans(symbols: Symbols, home: Module | None) -> Spans:
    return Spans(
        (start + module.bias, end + module.bias)
        for module in symbols.all_modules()
        if _is_wanted(module, home)
        for unit in module.image.dwarf.units
        for start, end in unit.root.ranges
    )


@lru_cache(maxsize=64)
def _rows_by_line(symbols: Symbols, function: Function) -> dict[Line | None, list[LineRow]]:
    rows: dict[Line | None, list[LineRow]] = {}
    for row in symbols.line_rows(function):
        rows.setdefault(line_of(row.source), []).append(row)
    return rows


@lru_cache(maxsize=1024)
def _same_line(symbols: Symbols, functions: tuple[Function, ...], line: Line | None) -> Spans:
    module = functions[-1].module
    return Spans(
        (row.start, row.end)
        for row in _rows_by_line(symbols, functions[-1]).get(line, ())
        if all(
            tuple(symbols.functions_in(module, pc)) == functions for pc in (row.start, row.end - 1)
        )
    )
