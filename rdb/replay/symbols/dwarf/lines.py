"""A unit's line table, with the rows that gdb keeps, so that both stop in the same places."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rdb._native import lib
from rdb.emu.elf.line_program import LineProgram
from rdb.replay.symbols.model import LineRow, SourceLine

_STATEMENT: int = lib.ROW_STATEMENT
_END: int = lib.ROW_END
_DISCRIMINATED: int = lib.ROW_DISCRIMINATED


class Entry(NamedTuple):
    """Line 0 marks the end of a run of code."""

    address: int
    file: str
    line: int
    column: int
    flags: int

    @property
    def is_statement(self) -> bool:
        return bool(self.flags & _STATEMENT)

    @property
    def ends_prologue(self) -> bool:
        return bool(self.flags & lib.ROW_PROLOGUE_END)

    @property
    def source(self) -> SourceLine:
        return SourceLine(self.file, self.line, self.column)


def _sequences(program: LineProgram) -> Iterator[list[Entry]]:
    files = dict(enumerate(program.files))
    kept: list[Entry] = []
    last_file: str | None = None
    last_line = raw_line = last_address = 0
    has_statement = is_discriminated = False
    for address, number, line, column, flags in program.rows():
        file = files.get(number)
        if address != last_address:
            last_address, has_statement = address, False
        is_discriminated = bool(flags & _DISCRIMINATED) or (is_discriminated and line == raw_line)
        raw_line = line
        changes_file = file != last_file
        # Code of line 0 belongs to the line before it.
        is_ignored = not line or (changes_file and has_statement and not flags & _STATEMENT)
        has_statement = has_statement or bool(flags & _STATEMENT)
        if flags & _END or (changes_file and not is_ignored):
            while kept and kept[-1].address == address:
                kept.pop()
        if flags & _END:
            yield [*kept, Entry(address, "", 0, 0, 0)]
            kept, last_file, last_address = [], None, 0
        elif file and not is_ignored:
            if changes_file or line != last_line or not is_discriminated:
                kept.append(Entry(address, file, line, column, flags))
            last_file, last_line = file, line


class LineTable:
    def __init__(self, program: LineProgram, is_code: Callable[[int], bool]) -> None:
        live = (sequence for sequence in _sequences(program) if is_code(sequence[0].address))
        self.entries = [entry for sequence in live for entry in sequence]
        self.entries.sort(key=lambda entry: 2 * entry.address + bool(entry.line))
        self._addresses = [entry.address for entry in self.entries]

    def row_at(self, address: int, bias: int) -> LineRow | None:
        """Of the entries at one address, the last statement stands for them all."""
        after = bisect_right(self._addresses, address)
        if not 0 < after < len(self.entries) or not (best := self.entries[after - 1]).line:
            return None
        if not best.is_statement:
            peers = self.entries[bisect_left(self._addresses, best.address) : after]
            best = next((entry for entry in reversed(peers) if entry.is_statement), best)
        end = self._addresses[after]
        return LineRow(best.address + bias, end + bias, best.source, best.is_statement)

    def between(self, start: int, end: int) -> list[Entry]:
        first, last = bisect_left(self._addresses, start), bisect_left(self._addresses, end)
        return [entry for entry in self.entries[first:last] if entry.line]
