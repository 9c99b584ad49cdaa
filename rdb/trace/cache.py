"""What replay has worked out and may want again, in an LMDB file of its own inside the trace.

The recording itself is never written to again. Whatever goes wrong here costs only time: a cache
that is damaged, full or read-only behaves as an empty one.
"""

from __future__ import annotations

import os
import struct
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import lmdb

from rdb.trace.errors import Error, TraceError
from rdb.trace.store import Store, encode

FILE = "cache-1.mdb"  # renamed whenever a layout in it changes

# Each is keyed by process and epoch, and then by part.
EXPANSIONS, WRITTEN, CALL_SUMMARIES = 1, 2, 3
MANAGED_CODE = 8  # keyed by the last time that it covers
CALL_SKETCHES = 9
_EVICTABLE = 0

_MOST_EVICTABLE_BYTES = 256 << 20
_LISTED = struct.Struct("<BIQHQ")  # table, process, epoch, parts, bytes


class Cache:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self._is_writable = os.access(folder, os.W_OK)
        self._store: Store | None = None
        self._lock = threading.Lock()

    def _open(self, create: bool) -> Store | None:
        if not self._store and (create or self._path.exists()):
            self._store = Store.open(self._path, writable=self._is_writable)
        return self._store

    def get(self, table: int, process: int, epoch: int, part: int = 0) -> bytes | None:
        try:
            store = self._open(create=False)
            return store.get(table, process, epoch, part) if store else None
        except (TraceError, OSError):
            return None

    def size(self) -> int:
        return self._store.size() if self._store else 0

    def has(self, table: int, process: int, epoch: int) -> bool:
        try:
            store = self._open(create=False)
            return bool(store and store.has(table, process, epoch))
        except (TraceError, OSError):
            return False

    def is_kept(self, table: int, process: int, epoch: int) -> bool:
        is_offered = any(item[:3] == (table, process, epoch) for item in self._evictable())
        return not is_offered and self.has(table, process, epoch)

    def keep(
        self, table: int, process: int, epochs: Mapping[int, Sequence[bytes | memoryview]]
    ) -> None:
        """Stores the parts of each epoch for good. Raises Error if it cannot."""
        entries = [
            encode(table, process, epoch, index, part)
            for epoch, parts in epochs.items()
            for index, part in enumerate(parts)
        ]
        with self._lock:
            listed = [
                item
                for item in self._evictable()
                if item[:2] != (table, process) or item[2] not in epochs
            ]
            self._commit(entries, listed, [])

    def offer(
        self, table: int, process: int, epoch: int, parts: Sequence[bytes | memoryview]
    ) -> None:
        """Stores them if it can, in the place of the oldest that were only offered."""
        entries = [encode(table, process, epoch, index, part) for index, part in enumerate(parts)]
        with self._lock:
            if not self._is_writable or self.has(table, process, epoch):
                return
            listed = [
                *self._evictable(),
                (table, process, epoch, len(parts), sum(len(value) for _, value in entries)),
            ]
            evicted = []
            while sum(item[4] for item in listed) > _MOST_EVICTABLE_BYTES:
                *key, count, _ = listed.pop(0)
                evicted += [(key[0], key[1], key[2], index) for index in range(count)]
            try:
                self._commit(entries if listed else [], listed, evicted)
            except Error:
                self._is_writable = False

    def _evictable(self) -> list[tuple[int, int, int, int, int]]:
        data = self.get(_EVICTABLE, 0, 0) or b""
        return list(_LISTED.iter_unpack(data[: len(data) - len(data) % _LISTED.size]))

    def _commit(
        self,
        entries: list[tuple[bytes, bytes]],
        listed: list[tuple[int, int, int, int, int]],
        evicted: list[tuple[int, int, int, int]],
    ) -> None:
        listing = encode(_EVICTABLE, 0, 0, 0, b"".join(_LISTED.pack(*item) for item in listed))
        try:
            store = self._open(create=True) if self._is_writable else None
            if not store:
                raise Error(
                    f"{self._path.parent} is read-only; copy the trace to a writable place first"
                )
            store.commit([*entries, listing], evicted)
        except (lmdb.Error, OSError) as error:
            raise Error(f"cannot write {self._path}: {error}") from error
