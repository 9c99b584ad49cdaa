"""Code objects: their names, and the line of each instruction."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.languages.cpython.layouts import SIZE, TYPE, WORD
from rdb.replay.languages.language import ManagedFunction
from rdb.replay.symbols.model import Module, SourceLine
from rdb.trace.errors import UnreadableMemory

UNIT = 2
"""The bytes of an instruction, or of one of the cache entries that follow it."""
_ENTRY = re.compile(rb"[\x80-\xff][\x00-\x7f]*")
_NO_LINE, _WITH_DISTANCE, _NEAR = 15, (13, 14), (10, 11, 12)
_LONGEST_NAME = 4096


def _distance(data: bytes) -> int:
    """The signed number that the data starts with, in groups of six bits."""
    number = 0
    for place, byte in enumerate(data[:6]):
        number |= (byte & 63) << 6 * place
        if not byte & 64:
            break
    return -(number >> 1) if number & 1 else number >> 1


class Description(NamedTuple):
    """All that tells a code object from another that is later at its address."""

    address: int
    file: str
    name: str
    first_line: int
    line_table: bytes
    units: int
    resume: int
    """The index of the instruction after which the function's own lines start."""


@dataclass(eq=False)
class Code:
    described: Description
    function: ManagedFunction
    start: int
    """The address of the first instruction."""

    @cached_property
    def lines(self) -> list[int | None]:
        """For each unit."""
        lines: list[int | None] = []
        line = self.described.first_line
        for entry in _ENTRY.findall(self.described.line_table):
            form = entry[0] >> 3 & 15
            if form in _WITH_DISTANCE:
                line += _distance(entry[1:])
            elif form in _NEAR:
                line += form - _NEAR[0]
            lines += [None if form == _NO_LINE else line] * ((entry[0] & 7) + 1)
        return lines

    @property
    def is_trampoline(self) -> bool:
        """The interpreter's own, which no traceback shows."""
        return self.described.resume >= self.described.units

    def index(self, pointer: int) -> int:
        return (pointer - self.start) // UNIT

    def line(self, index: int) -> int | None:
        return self.lines[index] if 0 <= index < len(self.lines) else None

    def source(self, index: int) -> SourceLine:
        """An instruction without a line of its own counts to the one before it."""
        before = range(min(index, len(self.lines) - 1), -1, -1)
        line = next(filter(None, map(self.line, before)), self.described.first_line)
        return SourceLine(self.described.file, line)

    def units_of(self, line: int) -> Iterator[int]:
        first = self.described.resume + 1
        return (index for index in range(first, len(self.lines)) if self.lines[index] == line)


class Codes:
    """There is one Code, and so one function, for each code object."""

    def __init__(self, module: Module, code_type: int, directory: str) -> None:
        self._module = module
        self._type = code_type
        self._directory = directory
        self._known: dict[Description, Code] = {}
        self.by_function: dict[object, Code] = {}

    def at(self, heap: Heap, address: int) -> Code | None:
        """None unless a code object is there."""
        try:
            described = self._describe(heap, address)
        except UnreadableMemory:
            return None
        if described and described not in self._known:
            start = address + heap.layout.code_units
            function = ManagedFunction(
                described.name,
                start,
                ((start, start + UNIT * described.units),),
                self._module,
                declared=SourceLine(described.file, described.first_line),
                is_library=described.file.startswith("<frozen "),
            )
            self._known[described] = self.by_function[function] = Code(described, function, start)
        return self._known[described] if described else None

    def _describe(self, heap: Heap, address: int) -> Description | None:
        layout = heap.layout
        header = heap.read(address, layout.code_units)

        def field(offset: int, size: int = WORD) -> int:
            return int.from_bytes(header[offset : offset + size], "little")

        if field(TYPE) != self._type:
            return None
        file = heap.text(field(layout.code_file), _LONGEST_NAME)
        return Description(
            address,
            file if file.startswith("<") else os.path.normpath(os.path.join(self._directory, file)),
            heap.text(field(layout.code_name), _LONGEST_NAME),
            field(layout.code_first_line, 4),
            heap.data(field(layout.code_lines)),
            field(SIZE),
            field(layout.code_resume, 4),
        )

    def within(self, heap: Heap, address: int) -> Iterator[Code]:
        """A code object, and those of the functions and classes that it defines."""
        waiting, seen = [address], set()
        while waiting:
            if (address := waiting.pop()) not in seen and (code := self.at(heap, address)):
                seen.add(address)
                yield code
                constants = heap.tuple_items(heap.word(address + heap.layout.code_constants))
                waiting += (each for each in constants if heap.type_of(each) == self._type)
