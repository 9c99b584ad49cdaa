"""A little-endian ELF64 file's headers and sections. What is damaged reads as absent.

pyelftools takes longer to import than a short recording can spare.
"""

from __future__ import annotations

import contextlib
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import zstandard

from rdb.emu.elf.cursor import string_at

PT_LOAD, PT_DYNAMIC, PT_INTERP, PT_TLS, PT_GNU_EH_FRAME = 1, 2, 3, 7, 0x6474E550
_ET_EXEC, _SHT_NOBITS, _SHF_COMPRESSED = 2, 8, 0x800
_DT_SONAME, _DT_FLAGS_1, _DF_1_PIE = 14, 0x6FFFFFFB, 0x8000000
_ZLIB, _ZSTD = 1, 2
_HEADER = struct.Struct("<16sHHIQQQIHHHHHH")
_LARGEST_SECTION = 2 << 30


class Segment(NamedTuple):
    type: int
    flags: int
    offset: int
    address: int
    physical_address: int
    file_size: int
    size: int
    alignment: int

    @property
    def is_code(self) -> bool:
        return self.type == PT_LOAD and bool(self.flags & 1)


class Section(NamedTuple):
    name_offset: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


def records(layout: str, data: bytes) -> Iterator[tuple[int, ...]]:
    return struct.iter_unpack(layout, data[: len(data) - len(data) % struct.calcsize(layout)])


def _decompress(method: int, size: int, data: bytes) -> bytes:
    with contextlib.suppress(zlib.error, zstandard.ZstdError, MemoryError):
        if method == _ZLIB and 0 < size <= _LARGEST_SECTION:
            return zlib.decompressobj().decompress(data, size)
        if method == _ZSTD and 0 < size <= _LARGEST_SECTION:
            reader = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
            return reader.read(size)
    return b""


class ElfFile:
    """`read` takes an offset and a size. A file that is not ELF has no segments or sections."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read = read
        self.size = size
        header = self.read(0, _HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(b"\x7fELF\2\1"):
            header = bytes(_HEADER.size)
        fields = _HEADER.unpack(header)
        self._type: int = fields[1]
        self.entry: int = fields[4]
        self._section_table: tuple[int, int, int] = fields[6], fields[12], fields[13]
        table = self.read(fields[5], 56 * fields[10])
        self.segments = [Segment(*record) for record in records("<IIQQQQQQ", table)]
        self._contents: dict[str, bytes] = {}

    def read(self, offset: int, size: int) -> bytes:
        return self._read(offset, min(size, self.size - offset)) if 0 <= offset < self.size else b""

    def read_loaded(self, address: int, size: int) -> bytes:
        """What the file puts at an address, before relocation. Short at the end of a segment."""
        for segment in self.segments:
            skip = address - segment.address
            if segment.type == PT_LOAD and 0 <= skip < segment.file_size:
                return self.read(segment.offset + skip, min(size, segment.file_size - skip))
        return b""

    def segment(self, kind: int) -> Segment | None:
        return next((segment for segment in self.segments if segment.type == kind), None)

    @cached_property
    def section_list(self) -> list[Section]:
        offset, count, _ = self._section_table
        return [
            Section(*record) for record in records("<IIQQQQIIQQ", self.read(offset, 64 * count))
        ]

    @cached_property
    def sections(self) -> dict[str, Section]:
        names = self.linked(self._section_table[2])
        return {string_at(names, section.name_offset): section for section in self.section_list}

    def split_part(self) -> ElfFile:
        """A copy in memory with only the .dwo sections, under their usual names."""
        data = self.read(0, self.size)
        part = ElfFile(lambda offset, size: data[offset : offset + size], len(data))
        part.sections = {
            name.removesuffix(".dwo"): section
            for name, section in self.sections.items()
            if name.endswith(".dwo")
        }
        return part

    def linked(self, index: int) -> bytes:
        """The contents of a section that another names by number."""
        return self._load(self.section_list[index]) if index < len(self.section_list) else b""

    def has(self, name: str) -> bool:
        section = self.sections.get(name) or self.sections.get(f".z{name[1:]}")
        return bool(section and section.size and section.type != _SHT_NOBITS)

    def contents(self, name: str) -> bytes:
        if name not in self._contents:
            data = b""
            if section := self.sections.get(name):
                data = self._load(section)
            elif section := self.sections.get(f".z{name[1:]}"):
                data = self._load(section)
                data = _decompress(_ZLIB, int.from_bytes(data[4:12], "big"), data[12:])
            self._contents[name] = data
        return self._contents[name]

    def _load(self, section: Section) -> bytes:
        data = b"" if section.type == _SHT_NOBITS else self.read(section.offset, section.size)
        if section.flags & _SHF_COMPRESSED:
            method, size = (int.from_bytes(part, "little") for part in (data[:4], data[8:16]))
            return _decompress(method, size, data[24:])
        return data

    @cached_property
    def build_id(self) -> str:
        """In hex, or empty."""
        return self.contents(".note.gnu.build-id")[16:80].hex()

    @cached_property
    def dynamic(self) -> dict[int, int]:
        segment = self.segment(PT_DYNAMIC)
        data = self.read(segment.offset, segment.file_size) if segment else b""
        return {record[0]: record[1] for record in records("<QQ", data)}

    @property
    def is_program(self) -> bool:
        """As opposed to a library, even one that can be run."""
        return (
            self._type == _ET_EXEC
            or bool(self.dynamic.get(_DT_FLAGS_1, 0) & _DF_1_PIE)
            or (bool(self.segment(PT_INTERP)) and _DT_SONAME not in self.dynamic)
        )
