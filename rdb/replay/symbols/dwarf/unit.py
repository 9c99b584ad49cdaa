"""One unit's tree of entries."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from rdb._native import lib
from rdb.emu.elf.line_program import LineProgram
from rdb.emu.elf.units import AT_NAME, UnitHeader, UnitReader, fill
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.lines import LineTable
from rdb.replay.symbols.intervals import Intervals

if TYPE_CHECKING:
    from rdb.replay.symbols.dwarf.info import Dwarf

_AT_LANGUAGE, _AT_PRODUCER, _AT_ADDR_BASE = 0x13, 0x25, 0x73
_TAG_SUBPROGRAM = 0x2E
_CODE_SCOPES = ("lexical_block", "inlined_subroutine", "try_block", "catch_block")
_LANGUAGES = {
    **dict.fromkeys((0x01, 0x02, 0x0C, 0x1D, 0x2C), "c"),
    **dict.fromkeys((0x04, 0x19, 0x1A, 0x21, 0x2A, 0x2B), "c++"),
    **dict.fromkeys((0x07, 0x08, 0x0E, 0x22, 0x23), "fortran"),
    0x13: "d",
    0x16: "go",
    0x1C: "rust",
    0x8001: "asm",
}


class _Outline(NamedTuple):
    """The columns of an array of DwarfOutline."""

    offsets: memoryview
    parents: memoryview
    afters: memoryview
    tags: memoryview


class Unit(UnitReader):
    def __init__(self, dwarf: Dwarf, header: UnitHeader) -> None:
        super().__init__(dwarf.sections, header)
        self.dwarf = dwarf
        self._dies: dict[int, Die] = {}
        self._inner_scopes: dict[Die, Intervals[Die]] = {}

    @cached_property
    def split(self) -> Unit | None:
        """The rest of it, if it is a skeleton. That has the entries, and this the addresses."""
        return None if self.header.split_id is None else self.dwarf.open_split(self)

    @property
    def name(self) -> str:
        return (self.split or self).own_string(AT_NAME)

    @cached_property
    def producer(self) -> str:
        return (self.split or self).own_string(_AT_PRODUCER)

    @cached_property
    def language(self) -> str | None:
        """`c`, `c++`, `rust`, `go`, `asm` and so on."""
        number = (self.split or self).own_number(_AT_LANGUAGE)
        return self.dwarf.language if number is None else _LANGUAGES.get(number)

    @property
    def _located(self) -> Unit:
        return self.dwarf.skeleton or self

    @cached_property
    def base_address(self) -> int:
        return self._located.root.number("low_pc") or 0

    @cached_property
    def line_program(self) -> LineProgram:
        return self.dwarf.skeleton.line_program if self.dwarf.skeleton else LineProgram(self)

    @cached_property
    def lines(self) -> LineTable:
        if skeleton := self.dwarf.skeleton:
            return skeleton.lines
        return LineTable(self.line_program, self.dwarf.is_code)

    @property
    def has_location_lists(self) -> bool:
        return bool(self._outline.offsets and self.native.has_location_lists)

    def address(self, index: int) -> int:
        unit, size = self._located, self.header.address_size
        at = (unit.own_number(_AT_ADDR_BASE) or 0) + index * size
        return int.from_bytes(unit.sections.elf.contents(".debug_addr")[at : at + size], "little")

    @cached_property
    def root(self) -> Die:
        return Die(self, 0, self.header.first_entry)

    @cached_property
    def _outline(self) -> _Outline:
        words = fill(
            "DwarfOutline",
            (self.header.end - self.header.start) // 6,
            lambda entries, room: lib.dwarf_outline(self.native, entries, room),
        ).cast("I")
        return _Outline(*(words[column::4] for column in range(4)))

    def _die(self, index: int) -> Die:
        if not index:
            return self.root
        if index not in self._dies:
            self._dies[index] = Die(self, index, self.header.start + self._outline.offsets[index])
        return self._dies[index]

    def die_at(self, offset: int) -> Die | None:
        """By its offset in the section."""
        offsets = self._outline.offsets
        offset -= self.header.start
        index = bisect_left(offsets, offset)
        return self._die(index) if index < len(offsets) and offsets[index] == offset else None

    def parent_of(self, index: int) -> Die | None:
        return self._die(self._outline.parents[index]) if index else None

    def children_of(self, index: int) -> list[Die]:
        afters = self._outline.afters
        children = []
        child = index + 1
        while afters and child < afters[index]:
            children.append(self._die(child))
            child = afters[child]
        return children

    @cached_property
    def function_dies(self) -> list[Die]:
        """Those that have code."""
        if self.split:
            return self.split.function_dies

        wanted = _TAG_SUBPROGRAM | lib.DWARF_HAS_CODE
        return [self._die(index) for index, tag in enumerate(self._outline.tags) if tag == wanted]

    @cached_property
    def functions(self) -> Intervals[Die]:
        dies = self.function_dies
        return Intervals((start, end, die) for die in dies for start, end in die.ranges)

    def _code_within(self, scope: Die) -> Iterator[tuple[int, int, Die]]:
        pending = list(scope.children)
        for child in pending:
            if child.tag in _CODE_SCOPES:
                ranges = child.ranges
                yield from ((start, end, child) for start, end in ranges)
                if not ranges and child.tag == "lexical_block":
                    pending += child.children

    def scopes_at(self, address: int) -> list[Die]:
        """Blocks and inlined calls, innermost first, and last the function."""
        scopes = []
        scope = self.functions.find(address)
        while scope:
            scopes.append(scope)
            if scope not in self._inner_scopes:
                self._inner_scopes[scope] = Intervals(self._code_within(scope))
            scope = self._inner_scopes[scope].find(address)
        return scopes[::-1]
