"""A unit's line table, with the rows that gdb keeps, so that both stop in the same places."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from rdb._native import ffi, lib
from rdb.emu.elf.line_program import LineProgram
from rdb.replay.symbols.model import LineRow, SourceLine

_WORDS = ffi.sizeof("DwarfRow") // 8


class Entry(NamedTuple):
    address: int
    file: str
    line: int
    column: int
    flags: int

    @property
    def is_statement(self) -> bool:
        return bool(self.flags & lib.ROW_STATEMENT)

    @property
    def ends_prologue(self) -> bool:
        return bool(self.flags & lib.ROW_PROLOGUE_END)

    @property
    def source(self) -> SourceLine:
        return SourceLine(self.file, self.line, self.column)


def _sequences(rows: memoryview) -> Iterator[tuple[int, int, memoryview]]:
    """The start, end and rows of each."""
    words = rows.cast("Q")
    addresses, lines = words[0::_WORDS], words[2::_WORDS].tolist()
    first = 0
    while first < len(lines):
        last = lines.index(0, first)
        yield addresses[first], addresses[last], words[first * _WORDS : (last + 1) * _WORDS]
        first = last + 1


class LineTable:
    def __init__(self, program: LineProgram, is_code: Callable[[int], bool]) -> None:
        self._program, self._paths = program, program.files
        kept, reached = [], 0
        for start, end, rows in sorted(_sequences(program.rows()), key=lambda found: found[0]):
            if reached <= start < end and is_code(start):
                kept.append(rows)
                reached = end
        words = memoryview(b"".join(kept)).cast("Q")
        self._addresses, self._files, self._lines, self._columns, self._flags = (
            words[column::_WORDS] for column in range(_WORDS)
        )

    def _entries(self, indexes: Iterable[int]) -> list[Entry]:
        return [
            Entry(
                self._addresses[at],
                self._paths[self._files[at]],
                line,
                self._columns[at],
                self._flags[at],
            )
            for at in indexes
            if (line := self._lines[at])
        ]

    def row_at(self, address: int, bias: int) -> LineRow | None:
        """Of the entries at one address, the last statement stands for them all."""
        after = bisect_right(self._addresses, address)
        if not 0 < after < len(self._addresses) or not self._lines[after - 1]:
            return None
        first = min(bisect_left(self._addresses, self._addresses[after - 1]), after - 1)
        peers = self._entries(range(first, after))
        best = next((entry for entry in reversed(peers) if entry.is_statement), peers[-1])
        end = self._addresses[after]
        return LineRow(best.address + bias, end + bias, best.source, best.is_statement)

    def between(self, start: int, end: int) -> list[Entry]:
        return self._entries(range(*(bisect_left(self._addresses, at) for at in (start, end))))

    def lines_of(self, files: Container[int]) -> set[int]:
        return {line for file, line in zip(self._files, self._lines, strict=True) if file in files}

    def on_line(self, files: Container[int], line: int) -> list[Entry]:
        indexes = (at for at, found in enumerate(self._lines) if found == line)
        return self._entries(at for at in indexes if self._files[at] in files)

    def all_statements(self, files: Container[int], line: int) -> list[Entry]:
        """Also those that gdb drops because a row of another file follows at the same address."""
        words = self._program.rows(everything=True).cast("Q")
        starts = (at * _WORDS for at, found in enumerate(words[2::_WORDS]) if found == line)
        rows = (words[start : start + _WORDS] for start in starts)
        return [
            Entry(address, self._paths[file], line, column, flags)
            for address, file, _, column, flags in rows
            if file in files and flags & lib.ROW_STATEMENT and not flags & lib.ROW_END
            if self.row_at(address, 0)
        ]
