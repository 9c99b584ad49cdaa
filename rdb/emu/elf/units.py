"""DWARF's units, and the attributes of one entry at a time."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.emu.elf.cursor import BadDebugInfo, Cursor, string_at
from rdb.emu.elf.file import ElfFile

AT_NAME, AT_STMT_LIST, AT_COMP_DIR, _AT_STR_OFFSETS_BASE = 0x03, 0x10, 0x1B, 0x72
_AT_DWO_NAME, _AT_GNU_DWO_NAME = 0x76, 0x2130
FORM_STRING, FORM_STRP, FORM_LINE_STRP = 0x08, 0x0E, 0x1F
_SHARED_STRING_FORMS = (0x1D, 0x1F21)
STRING_FORMS = frozenset(
    (FORM_STRING, FORM_STRP, FORM_LINE_STRP, *_SHARED_STRING_FORMS, 0x1A, *range(0x25, 0x29))
)
_TYPE_UNITS, _SPLIT_UNITS = (2, 6), (4, 5)

Attribute = tuple[int, int, int]
"""Form, value, and size if it is a block."""


def fill(kind: str, guess: int, produce: Callable[[Any, int], int]) -> memoryview:
    """The bytes of the array that a C function fills, which says how much room it needs."""
    size = ffi.sizeof(kind)
    while True:
        data = bytearray(guess * size)
        count = produce(ffi.from_buffer(f"{kind}[]", data), guess)
        if count <= guess:
            return memoryview(data[: count * size])
        guess = count


class UnitHeader(NamedTuple):
    start: int
    first_entry: int
    end: int
    abbreviations: int
    version: int
    offset_size: int
    address_size: int
    signature: int | None = None
    """Of a type unit, as is `type_offset`."""
    type_offset: int = 0
    split_id: int | None = None
    """The same in a skeleton unit as in the rest of it, which -gsplit-dwarf puts in a .dwo file."""


class DebugSections:
    """`shared` is the file that dwz made. Type units of DWARF 4 follow the others in `info`."""

    def __init__(self, elf: ElfFile, shared: ElfFile | None = None) -> None:
        self.elf = elf
        self._first_type_unit = len(elf.contents(".debug_info"))
        self.info = elf.contents(".debug_info") + elf.contents(".debug_types")
        self.shared_strings = shared.contents(".debug_str") if shared else b""
        named = (".debug_abbrev", ".debug_str", ".debug_line_str", ".debug_str_offsets")
        contents = (self.info, *map(elf.contents, named), self.shared_strings)
        self._buffers = [ffi.from_buffer("uint8_t[]", data) for data in contents]
        self.native = ffi.new("DwarfSections *", [(data, len(data)) for data in self._buffers])

    def headers(self) -> Iterator[UnitHeader]:
        cursor = Cursor(self.info)
        with contextlib.suppress(BadDebugInfo):
            while cursor.at < len(self.info):
                start = cursor.at
                end, offset_size = cursor.extent()
                version = cursor.unsigned(2)
                if version >= 5:
                    kind, address_size = cursor.take(2)
                    abbreviations = cursor.unsigned(offset_size)
                else:
                    kind = _TYPE_UNITS[0] if start >= self._first_type_unit else 0
                    abbreviations, address_size = cursor.unsigned(offset_size), cursor.byte()
                signature, type_offset, split_id = None, 0, None
                if kind in _TYPE_UNITS:
                    signature, type_offset = cursor.unsigned(8), cursor.unsigned(offset_size)
                elif kind in _SPLIT_UNITS:
                    split_id = cursor.unsigned(8)
                if 2 <= version <= 5 and address_size in (4, 8) and cursor.at < end:
                    yield UnitHeader(
                        *(start, cursor.at, end, abbreviations, version, offset_size),
                        *(address_size, signature, type_offset, split_id),
                    )
                cursor.at = end


class UnitReader:
    def __init__(self, sections: DebugSections, header: UnitHeader) -> None:
        self.sections = sections
        self.header = header

    @property
    def _usual_string_base(self) -> int:
        """Just after the section's header. A split unit does not say so."""
        return 2 * self.header.offset_size

    @property
    def split_path(self) -> str | None:
        """Of the .dwo file, if this is a skeleton."""
        name = self.own_string(_AT_DWO_NAME) or self.own_string(_AT_GNU_DWO_NAME)
        return os.path.normpath(os.path.join(self.own_string(AT_COMP_DIR), name)) if name else None

    @cached_property
    def native(self) -> Any:
        unit = ffi.new("DwarfUnit *", (self.sections.native, *self.header[:7]))
        unit.string_base = self._usual_string_base

        return ffi.gc(unit, lib.dwarf_unit_clear)

    def read_entry(self, offset: int) -> tuple[int, dict[int, Attribute]]:
        """Its tag, which is 0 if it is damaged, and its attributes by number."""
        found = ffi.new("DwarfAttribute[]", lib.DWARF_MOST_ATTRIBUTES)
        tag = lib.dwarf_read_entry(self.native, offset, found)
        words = memoryview(ffi.buffer(found)).cast("Q")
        attributes = {}
        at = 0
        while tag and (name := words[at]):
            attributes[name] = words[at + 1], words[at + 2], words[at + 3]
            at += 4
        return tag, attributes

    @cached_property
    def own_attributes(self) -> dict[int, Attribute]:
        return self.read_entry(self.header.first_entry)[1]

    def own_number(self, name: int) -> int | None:
        attribute = self.own_attributes.get(name)
        return attribute[1] if attribute else None

    def own_string(self, name: int) -> str:
        form, value, _ = self.own_attributes.get(name, (0, 0, 0))
        return self.string(form, value) if form in STRING_FORMS else ""

    def string(self, form: int, value: int) -> str:
        contents = self.sections.elf.contents
        if form == FORM_STRING:
            return string_at(self.sections.info, value)
        if form == FORM_LINE_STRP:
            return string_at(contents(".debug_line_str"), value)
        if form in _SHARED_STRING_FORMS:
            return string_at(self.sections.shared_strings, value)
        if form != FORM_STRP:
            size = self.header.offset_size
            at = (self.own_number(_AT_STR_OFFSETS_BASE) or self._usual_string_base) + value * size
            value = int.from_bytes(contents(".debug_str_offsets")[at : at + size], "little")
        return string_at(contents(".debug_str"), value)
