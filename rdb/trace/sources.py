"""The two kinds of file that hold records: LMDB's, and the packed one."""

from __future__ import annotations

import os
import stat
import struct
import threading
import weakref
import zlib
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from pathlib import Path

from rdb._native import ffi, lib
from rdb.trace.errors import TraceError, damaged
from rdb.trace.locations import PACKED_MAGIC
from rdb.trace.records import key_of, parts_of

PACKED_HEADER = struct.Struct("<16sQQI")
"""The magic, where the index starts, how many entries it has, and a CRC-32 of those."""
PACKED_ENTRY = struct.Struct(f"<{lib.KEY_BYTES}sQI")
"""A key, and the offset and size of its value. They are in order of key."""


class Source(ABC):
    """Safe to use from several threads."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_CLOEXEC)
        except OSError as error:
            raise TraceError(f"cannot open {path}: {error.strerror}") from None
        weakref.finalize(self, os.close, self._descriptor)
        if not stat.S_ISREG(os.fstat(self._descriptor).st_mode):
            raise TraceError(f"{path} is not a regular file; a trace holds nothing else")

    def _read(self, offset: int, size: int) -> bytes:
        try:
            data = os.pread(self._descriptor, size, offset)
        except (OSError, OverflowError) as error:
            raise damaged(f"{self.path.name} cannot be read ({error})") from None
        if len(data) < size:
            raise damaged(f"{self.path.name} is cut short")
        return data

    @abstractmethod
    def seek(self, key: bytes, backwards: bool, with_value: int) -> tuple[bytes, bytes]:
        """The nearest entry at or beyond `key`, or empty strings. Its value is read only if the
        first `with_value` bytes of the keys agree."""

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def size(self) -> int:
        """The bytes in use on disk."""

    def refresh(self) -> bool:
        """Whether anything has been written since."""
        return False


class LmdbSource(Source):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._tree = ffi.gc(lib.tree_create(self._descriptor), lib.tree_destroy)
        self._entry = ffi.new("TreeEntry *")
        self._lock = threading.Lock()
        self.refresh()

    def _is_found(self, lookup: int) -> bool:
        if lookup == lib.LOOKUP_CUT_SHORT:
            raise damaged(f"{self.path.name} is cut short")
        if lookup == lib.LOOKUP_DAMAGED:
            raise damaged(f"the index of {self.path.name} makes no sense")
        return bool(lookup == lib.LOOKUP_FOUND)

    def refresh(self) -> bool:
        with self._lock:
            return self._is_found(lib.tree_refresh(self._tree))

    def seek(self, key: bytes, backwards: bool, with_value: int) -> tuple[bytes, bytes]:
        with self._lock:
            entry = self._entry
            if not self._is_found(lib.tree_seek(self._tree, key, backwards, entry)):
                return b"", b""
            found = ffi.buffer(entry.key, lib.KEY_BYTES)[:]
            if found[:with_value] != key[:with_value] or with_value > len(key):
                return found, b""
            if entry.value:
                return found, ffi.buffer(entry.value, entry.size)[:]
            offset, size = entry.offset, entry.size
        return found, self._read(offset, size)

    def count(self) -> int:
        return int(lib.tree_entries(self._tree))

    def size(self) -> int:
        return min(int(lib.tree_bytes(self._tree)), os.fstat(self._descriptor).st_size)


class PackedSource(Source):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        if os.pread(self._descriptor, len(PACKED_MAGIC), 0) != PACKED_MAGIC:
            raise TraceError(
                f"{path} is not an rdb trace; name a trace's folder or a file from `rdb pack`"
            )
        header = self._read(0, PACKED_HEADER.size)
        _, self._index, self._count, checksum = PACKED_HEADER.unpack(header)
        if zlib.crc32(header[:-4]) != checksum:
            raise damaged(f"the header of {path.name} fails its checksum")
        self._read(self.size() - 1, 1)
        self._remembered: dict[int, tuple[bytes, int, int]] = {}

    def _at(self, position: int) -> tuple[bytes, int, int]:
        if known := self._remembered.get(position):
            return known
        entry = PACKED_ENTRY.unpack(
            self._read(self._index + position * PACKED_ENTRY.size, PACKED_ENTRY.size)
        )
        if key_of(*parts_of(entry[0])) != entry[0] or entry[2] > lib.MAX_RECORD_BYTES:
            raise damaged(f"the index of {self.path.name} makes no sense")
        if len(self._remembered) < 1 << 16:
            self._remembered[position] = entry
        return entry

    def seek(self, key: bytes, backwards: bool, with_value: int) -> tuple[bytes, bytes]:
        search = bisect_right if backwards else bisect_left
        position = search(range(self._count), key, key=lambda each: self._at(each)[0]) - backwards
        if not 0 <= position < self._count:
            return b"", b""
        found, offset, size = self._at(position)
        if found[:with_value] != key[:with_value] or with_value > len(key):
            return found, b""
        return found, self._read(offset, size)

    def count(self) -> int:
        return int(self._count)

    def size(self) -> int:
        return int(self._index + self._count * PACKED_ENTRY.size)
