"""Checksummed, compressed records in one LMDB file, keyed by (table, process, a, b)."""

from __future__ import annotations

import os
import stat
import struct
import threading
import weakref
import zlib
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import ClassVar, NamedTuple

import lmdb
import zstandard

from rdb._native import lib
from rdb.trace.errors import TraceError, damaged

LAST = 2**64 - 1

_KEY = struct.Struct(">BIQQ")
_HEADER = struct.Struct("<IB")
_PREFIX_BYTES = 5  # of a key: its table and process
_RAW, _ZSTD = 0, 1
_WORTH_COMPRESSING = 96
_FIRST_MAP_BYTES = 1 << 30


class Record(NamedTuple):
    a: int
    b: int
    data: bytes


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1)
        self.decompressor = zstandard.ZstdDecompressor()


_codecs = _Codecs()


def encode(
    table: int, process: int, a: int, b: int, data: bytes | memoryview
) -> tuple[bytes, bytes]:
    """A record's key and value. The checksum covers both, so no record passes for another."""
    key = _KEY.pack(table, process, a, b)
    codec = _ZSTD if len(data) >= _WORTH_COMPRESSING else _RAW
    body = _codecs.compressor.compress(data) if codec == _ZSTD else bytes(data)
    return key, _HEADER.pack(zlib.crc32(body, zlib.crc32(key, codec)), codec) + body


def _decode(key: bytes, value: bytes) -> Record:
    if len(key) != _KEY.size or len(value) < _HEADER.size:
        raise damaged("a record is cut short")
    table, _, a, b = _KEY.unpack(key)
    checksum, codec = _HEADER.unpack_from(value)
    body = value[_HEADER.size :]
    if zlib.crc32(body, zlib.crc32(key, codec)) != checksum:
        raise damaged(f"record {a}.{b} of table {table} fails its checksum")
    try:
        if codec == _ZSTD and not 0 <= zstandard.frame_content_size(body) <= lib.MAX_RECORD_BYTES:
            raise damaged(f"record {a}.{b} of table {table} claims an impossible size")
        return Record(a, b, _codecs.decompressor.decompress(body) if codec == _ZSTD else body)
    except zstandard.ZstdError as error:
        raise damaged(f"record {a}.{b} of table {table} cannot be decompressed") from error


def _refuse_links(path: Path) -> None:
    """LMDB would follow a link and write through it, outside the trace."""
    for candidate in (path, Path(f"{path}-lock")):
        try:
            status = candidate.lstat()
        except FileNotFoundError:
            continue
        if not stat.S_ISREG(status.st_mode):
            raise TraceError(f"{candidate} is not a regular file; a trace holds nothing else")


class Store:
    """Safe to use from several threads. LMDB allows a process to open a file only once."""

    _opened: ClassVar[MutableMapping[tuple[int, int], Store]] = weakref.WeakValueDictionary()
    _opening = threading.Lock()

    @classmethod
    def open(cls, path: Path, *, writable: bool = False) -> Store:
        _refuse_links(path)
        with cls._opening:
            if path.exists() and (known := cls._opened.get(_identity(path))):
                return known
            store = cls(path, writable)
            cls._opened[_identity(path)] = store
            return store

    def __init__(self, path: Path, writable: bool) -> None:
        self.path = path
        self._resizing = threading.RLock()
        lock_file = Path(f"{path}-lock")
        try:
            self._lmdb = lmdb.open(
                os.fspath(path),
                subdir=False,
                readonly=not writable,
                # Where nothing can be written, no recorder is at work either.
                lock=writable
                or os.access(lock_file if lock_file.exists() else path.parent, os.W_OK),
                map_size=_FIRST_MAP_BYTES,
                mode=0o600,
                sync=False,
                readahead=False,
                max_readers=1024,
            )
        except lmdb.Error as error:
            raise TraceError(f"cannot open the trace: {error}") from error
        if path.stat().st_size < self.size():
            self._lmdb.close()
            raise damaged(f"{path.name} is cut short")

    def close(self) -> None:
        for identity, store in list(self._opened.items()):
            if store is self:
                del self._opened[identity]
        self._lmdb.close()

    def size(self) -> int:
        """The bytes in use on disk."""
        return int((self._lmdb.info()["last_pgno"] + 1) * self._lmdb.stat()["psize"])

    def _seek(self, key: bytes, backwards: bool) -> tuple[bytes, bytes]:
        """The nearest entry at or beyond `key`, or empty strings."""
        with self._resizing:
            try:
                with self._lmdb.begin() as transaction:
                    cursor = transaction.cursor()
                    found = cursor.set_range(key)
                    if backwards and (not found or cursor.key() != key):
                        found = cursor.prev() if found else cursor.last()
                    if not found or cursor.key()[:_PREFIX_BYTES] != key[:_PREFIX_BYTES]:
                        return b"", b""
                    return bytes(cursor.key()), bytes(cursor.value())
            except lmdb.MapResizedError:
                self._lmdb.set_mapsize(0)  # another process has grown the file
                return self._seek(key, backwards)
            except lmdb.Error as error:
                raise damaged(str(error)) from error

    def get(self, table: int, process: int, a: int = 0, b: int = 0) -> bytes | None:
        wanted = _KEY.pack(table, process, a, b)
        key, value = self._seek(wanted, backwards=False)
        return _decode(key, value).data if key == wanted else None

    def need(self, table: int, process: int, a: int = 0, b: int = 0) -> bytes:
        data = self.get(table, process, a, b)
        if data is None:
            raise damaged(f"record {a}.{b} of table {table} is missing")
        return data

    def has(self, table: int, process: int, a: int = 0, b: int = 0) -> bool:
        wanted = _KEY.pack(table, process, a, b)
        return self._seek(wanted, backwards=False)[0] == wanted

    def at_or_after(self, table: int, process: int, a: int, b: int = 0) -> Record | None:
        key, value = self._seek(_KEY.pack(table, process, a, b), backwards=False)
        return _decode(key, value) if key else None

    def at_or_before(self, table: int, process: int, a: int, b: int = LAST) -> Record | None:
        key, value = self._seek(_KEY.pack(table, process, a, b), backwards=True)
        return _decode(key, value) if key else None

    def records(
        self, table: int, process: int, first: int = 0, last: int = LAST
    ) -> Iterator[Record]:
        """Those whose `a` is from `first` to `last`, in order."""
        record = self.at_or_after(table, process, first)
        while record and record.a <= last:
            yield record
            a, b = divmod((record.a << 64 | record.b) + 1, 1 << 64)
            record = self.at_or_after(table, process, a, b) if a <= last else None

    def commit(
        self,
        entries: list[tuple[bytes, bytes]],
        remove: list[tuple[int, int, int, int]] | None = None,
    ) -> None:
        """Writes encoded records, all or none. Raises lmdb.Error if the disk refuses."""
        with self._resizing:
            while True:
                try:
                    with self._lmdb.begin(write=True) as transaction:
                        for key in remove or ():
                            transaction.delete(_KEY.pack(*key))
                        transaction.cursor().putmulti(entries)
                    return
                except lmdb.MapFullError:
                    self._lmdb.set_mapsize(2 * self._lmdb.info()["map_size"])
                except lmdb.MapResizedError:
                    self._lmdb.set_mapsize(0)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
