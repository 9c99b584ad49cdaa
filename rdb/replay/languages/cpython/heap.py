"""Reads the built-in types from memory at one time. Whatever it reads may be corrupt."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

from rdb.replay.languages.cpython.layouts import SIZE, TYPE, WORD, Layout
from rdb.replay.nub import Nub
from rdb.trace.errors import UnreadableMemory

_LARGEST = 1 << 24
_LONGEST_NAME = 200
_MOST_BASES = 100
_MOST_MEMBERS = 1000
_ENTRIES_AT_ONCE = 256
_DEQUE_BLOCK = 64
_DIGIT_BITS, _MOST_DIGITS = 30, 1 << 14
_ENCODINGS = {1: "latin-1", 2: "utf-16-le", 4: "utf-32-le"}
_TYPE_NAME, _ITEMS, _BYTES = 24, 24, 32
_DICT_KEYS, _DICT_VALUES, _KEYS_INDICES = 32, 40, 32
_INLINE_VALUES, _MANAGED_DICT, _IS_TYPE = 1 << 2, 1 << 4, 1 << 31


class Entry(NamedTuple):
    key: int
    value: int
    slot: int
    """Where the pointer to the value is."""


class Member(NamedTuple):
    """A field that a type describes, as `__slots__` and C types do."""

    name: str
    kind: int
    offset: int


class Heap:
    """Each method raises UnreadableMemory for what makes no sense. `reads` is told of each."""

    def __init__(
        self, layout: Layout, nub: Nub, time: int, reads: list[tuple[int, int]] | None = None
    ) -> None:
        self.layout = layout
        self.nub = nub
        self.time = time
        self._reads = reads

    def read(self, address: int, size: int) -> bytes:
        if not 0 <= size <= _LARGEST:
            raise UnreadableMemory(address)
        if self._reads is not None and size:
            self._reads.append((address, size))
        return self.nub.read(self.time, address, size)

    def unwatched(self) -> Heap:
        """For what a result does not depend on, or that never changes."""
        return self if self._reads is None else Heap(self.layout, self.nub, self.time)

    def word(self, address: int) -> int:
        return int.from_bytes(self.read(address, WORD), "little")

    def signed(self, address: int, size: int = WORD) -> int:
        return int.from_bytes(self.read(address, size), "little", signed=True)

    def words(self, address: int, count: int) -> tuple[int, ...]:
        data = self.read(address, count * WORD)
        return struct.unpack(f"<{count}Q", data)

    def c_string(self, address: int) -> str:
        try:
            data = self.nub.read(self.time, address, _LONGEST_NAME)
        except UnreadableMemory as end:
            data = self.nub.read(self.time, address, max(end.address - address, 1))
        return data.partition(b"\0")[0].decode(errors="replace")

    def type_of(self, address: int) -> int:
        return self.unwatched().word(address + TYPE)

    def flags(self, kind: int) -> int:
        return self.unwatched().word(kind + self.layout.type_flags)

    def type_name(self, kind: int) -> str:
        return self.c_string(self.unwatched().word(kind + _TYPE_NAME))

    def is_object(self, address: int) -> bool:
        """Whether its type is a type."""
        try:
            meta = self.type_of(self.type_of(address))
            root = self.type_of(self.type_of(meta))
            return bool(self.flags(meta) & _IS_TYPE) and self.type_of(root) == root
        except UnreadableMemory:
            return False

    def bases(self, kind: int) -> Iterator[int]:
        """The type, and those whose layout it extends."""
        for _ in range(_MOST_BASES):
            yield kind
            if not (kind := self.unwatched().word(kind + self.layout.type_base)):
                return

    def size(self, address: int) -> int:
        """Also the length of a string, and how many items a dict has."""
        size = self.signed(address + SIZE)
        if size < 0:
            raise UnreadableMemory(address)
        return size

    def text(self, address: int, most: int = _LARGEST // 4) -> str:
        length, _, state = struct.unpack("<qqB", self.unwatched().read(address + SIZE, 17))
        width, is_compact, is_ascii = state >> 2 & 7, state & 32, state & 64
        if width not in _ENCODINGS:
            raise UnreadableMemory(address)
        start = address + self.layout.compact_text
        if not is_compact:
            start = self.word(start)
        elif is_ascii:
            start = address + self.layout.ascii_text
        data = self.unwatched().read(start, min(length, most) * width)
        try:
            return data.decode(_ENCODINGS[width], "surrogatepass")
        except UnicodeDecodeError:
            raise UnreadableMemory(address) from None

    def is_text(self, address: int, wanted: str) -> bool:
        return self.size(address) == len(wanted) and self.text(address) == wanted

    def data(self, address: int, most: int = _LARGEST) -> bytes:
        """Of a `bytes`."""
        return self.read(address + _BYTES, min(self.size(address), most))

    def integer(self, address: int) -> int:
        tag = self.signed(address + SIZE)
        count, sign = (abs(tag), tag) if self.layout.minor < 12 else (tag >> 3, 1 - (tag & 3))
        if not 0 <= count <= _MOST_DIGITS:
            raise UnreadableMemory(address)
        digits = struct.unpack(f"<{count}I", self.read(address + _ITEMS, 4 * count))
        number = sum(digit << _DIGIT_BITS * place for place, digit in enumerate(digits))
        return -number if sign < 0 else number

    def tuple_items(self, address: int) -> tuple[int, ...]:
        return self.words(address + _ITEMS, self.size(address))

    def deque_slots(self, address: int) -> Iterator[int]:
        """Its items are in a chain of blocks, each with a link at either end."""
        block, _, first = self.words(address + _ITEMS, 3)
        for index in range(first, first + min(self.size(address), _LARGEST)):
            if index % _DEQUE_BLOCK == 0 and index > first:
                block = self.word(block + WORD * (1 + _DEQUE_BLOCK))
            yield block + WORD * (1 + index % _DEQUE_BLOCK)

    def set_items(self, address: int) -> Iterator[int]:
        room, table = self.word(address + 32) + 1, self.word(address + self.layout.set_table)
        pairs = self.words(table, 2 * room)
        is_deleted = 2**64 - 1
        for key, digest in zip(pairs[::2], pairs[1::2], strict=True):
            if key and digest != is_deleted:
                yield key

    def entries(self, address: int) -> Iterator[Entry]:
        """Of a dict, in its order."""
        keys, values = self.words(address + _DICT_KEYS, 2)
        return self._split_entries(keys, values) if values else self._own_entries(keys)

    def _own_entries(self, keys: int, *, even_empty: bool = False) -> Iterator[Entry]:
        index_bits, has_no_hashes, count = struct.unpack("<9xBB13xq", self.read(keys, 32))
        width = 2 if has_no_hashes else 3
        if count > _LARGEST:
            raise UnreadableMemory(keys)
        start = keys + _KEYS_INDICES + (1 << index_bits)
        for first in range(0, count, _ENTRIES_AT_ONCE):
            at = start + first * width * WORD
            words = self.words(at, min(_ENTRIES_AT_ONCE, count - first) * width)
            for index in range(width - 1, len(words), width):
                if words[index] or even_empty:
                    yield Entry(words[index - 1], words[index], at + index * WORD)

    def _split_entries(self, keys: int, values: int) -> Iterator[Entry]:
        """Instances of a class share their keys, and each lists the order of its own."""
        names = [entry.key for entry in self._own_entries(keys, even_empty=True)]
        start = values + self.layout.values_start
        if self.layout.values_start:
            room, count = self.read(values, 2)
            order = self.read(start + room * WORD, count)
        else:
            count = self.read(values - 2, 1)[0]
            order = self.read(values - 2 - count, count)[::-1]
        for index in order:
            if index < len(names) and (value := self.word(start + index * WORD)):
                yield Entry(names[index], value, start + index * WORD)

    def attributes(self, address: int) -> Iterator[Entry]:
        """What an object's `__dict__` has, or would have if it were made."""
        layout, kind, fixed = self.layout, self.type_of(address), self.unwatched()
        flags, values, dictionary = self.flags(kind), 0, 0
        if flags & _MANAGED_DICT:
            dictionary = self.word(address - 3 * WORD)
            if layout.minor == 11:
                values = self.word(address - 4 * WORD)
            elif layout.minor == 12 and dictionary & 1:
                values, dictionary = dictionary + 1, 0
            elif layout.minor > 12 and flags & _INLINE_VALUES and self.read(address + 19, 1)[0]:
                values = address + 2 * WORD
        elif (offset := fixed.signed(kind + layout.type_dict_offset)) > 0:
            dictionary = self.word(address + offset)
        if dictionary:
            yield from self.entries(dictionary)
        elif values:
            yield from self._split_entries(fixed.word(kind + layout.type_shared_keys), values)

    def members(self, kind: int) -> Iterator[Member]:
        fixed = self.unwatched()
        for base in reversed(list(self.bases(kind))):
            table = fixed.word(base + self.layout.type_members)
            for index in range(_MOST_MEMBERS if table else 0):
                name, code, offset = struct.unpack("<Qi4xq", fixed.read(table + 40 * index, 24))
                if not name:
                    break
                yield Member(self.c_string(name), code, offset)
