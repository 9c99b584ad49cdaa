"""A unit's line program: the files that it names, and its rows."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from rdb._native import lib
from rdb.emu.elf.cursor import BadDebugInfo, Cursor
from rdb.emu.elf.file import ElfFile
from rdb.emu.elf.units import (
    AT_COMP_DIR,
    AT_NAME,
    AT_STMT_LIST,
    FORM_STRING,
    STRING_FORMS,
    UnitReader,
    fill,
)

_PATH, _DIRECTORY = 1, 2
_MOST_SIGNS = 500
_FORM_BLOCK, _FORM_UDATA = 0x09, 0x0F
_FIXED_SIZES = {0x0B: 1, 0x05: 2, 0x06: 4, 0x07: 8, 0x1E: 16}


def signs_of_file(elf: ElfFile, base_name: str) -> re.Pattern[bytes] | None:
    """Matches within any header that names the file: its name, or an offset to a path with it."""
    name = base_name.encode("utf-8", "surrogateescape") + b"\0"
    strings = elf.contents(".debug_line_str")
    signs = [name] if name in elf.contents(".debug_line") else []
    for found in re.finditer(re.escape(name), strings):
        # A linker lets one string be the end of another.
        first = strings.rfind(0, 0, found.start()) + 1
        signs += [at.to_bytes(4, "little") for at in range(first, found.start() + 1)]
        if len(signs) > _MOST_SIGNS:
            return re.compile(b"")
    return re.compile(b"|".join(map(re.escape, signs))) if signs else None


class LineProgram:
    """Empty if the unit has none, or a damaged one."""

    def __init__(self, unit: UnitReader) -> None:
        self._unit = unit
        self._data = unit.sections.elf.contents(".debug_line")
        self._version = self._offset_size = self._header = self._program = self._end = 0
        if (offset := unit.own_number(AT_STMT_LIST)) is None:
            return
        with contextlib.suppress(BadDebugInfo):
            cursor = Cursor(self._data, offset)
            end, self._offset_size = cursor.extent()
            self._version = cursor.unsigned(2)
            cursor.take(2 if self._version >= 5 else 0)
            program = cursor.unsigned(self._offset_size) + cursor.at
            if program <= end:
                self._header, self._program, self._end = cursor.at, program, end

    def rows(self, *, everything: bool = False) -> memoryview:
        """The bytes of an array of DwarfRow, by default as dwarf_keep_rows leaves it."""
        place = (self._data, self._header, self._program, self._end, self._version)
        numbers: dict[str, int] = {}
        same = [numbers.setdefault(path, number) for number, path in enumerate(self.files)]

        def run(rows: Any, room: int) -> int:
            count = lib.dwarf_run_lines(*place, rows, room)
            if count <= room and not everything:
                count = lib.dwarf_keep_rows(rows, count, same, len(same))
            return int(count)

        return fill("DwarfRow", (self._end - self._program) // 3, run)

    @cached_property
    def _entries(self) -> list[tuple[str, str]]:
        """Folder and name."""
        cursor = Cursor(self._data[self._header : self._program], 4 + (self._version >= 4))
        try:
            cursor.take(cursor.byte() - 1)
            if self._version >= 5:
                folders = [path for path, _ in self._table(cursor)]
                files = list(self._table(cursor))
                # The first is the compiler's working directory, which `files` adds.
                folders[:1] = [""] if self._unit.own_string(AT_COMP_DIR) else folders[:1]
            else:
                folders = ["", *iter(cursor.string, "")]
                files = [(self._unit.own_string(AT_NAME), 0)]
                for name in iter(cursor.string, ""):
                    folder, _time, _size = cursor.uleb(), cursor.uleb(), cursor.uleb()
                    files.append((name, folder))
        except BadDebugInfo:
            return []
        return [(folders[index] if index < len(folders) else "", name) for name, index in files]

    def has_in_header(self, signs: re.Pattern[bytes]) -> bool:
        return bool(signs.search(self._data, self._header, self._program))

    @cached_property
    def files(self) -> list[str]:
        """By the number that rows and entries use. Relative only if the build made them so."""
        home = self._unit.own_string(AT_COMP_DIR)
        return [os.path.normpath(os.path.join(home, *entry)) for entry in self._entries]

    def _table(self, cursor: Cursor) -> Iterator[tuple[str, int]]:
        layout = [(cursor.uleb(), cursor.uleb()) for _ in range(cursor.byte())]
        count = cursor.uleb()
        for _ in range(count if layout else 0):
            path, folder = "", 0
            for meaning, form in layout:
                text, number = "", 0
                if form == FORM_STRING:
                    text = cursor.string()
                elif form in STRING_FORMS:
                    text = self._unit.string(form, cursor.unsigned(self._offset_size))
                elif form == _FORM_UDATA:
                    number = cursor.uleb()
                elif form == _FORM_BLOCK:
                    cursor.take(cursor.uleb())
                else:
                    number = cursor.unsigned(_FIXED_SIZES.get(form, -1))
                if meaning == _PATH:
                    path = text
                elif meaning == _DIRECTORY:
                    folder = number
            yield path, folder
