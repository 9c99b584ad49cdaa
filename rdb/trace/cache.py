"""What replay has worked out and may want again, in an LMDB file of its own inside the trace.

The recording itself is never written to again. Whatever goes wrong here costs only time: a cache
that is damaged, full or read-only behaves as an empty one.
"""

from __future__ import annotations

import os
import struct
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from rdb.trace.errors import Error, TraceError
from rdb.trace.records import encode, key_of
from rdb.trace.sources import LmdbSource
from rdb.trace.store import Store

if TYPE_CHECKING:
    from rdb.trace.sink import Sink

FILE = "cache-1.mdb"  # renamed whenever a layout in it changes

# Each is keyed by process and epoch, and then by part.
EXPANSIONS, WRITTEN, CALL_SUMMARIES = 1, 2, 3
MANAGED_CODE = 8  # keyed by the last time that it covers
CALL_SKETCHES = 9
_EVICTABLE = 0

_MOST_EVICTABLE_BYTES = 256 << 20
_Answer = TypeVar("_Answer")
# LMDB lets a process open a file only once.
_sinks: weakref.WeakValueDictionary[tuple[int, int] | None, Sink] = weakref.WeakValueDictionary()
_opening = threading.Lock()
_LISTED = struct.Struct("<BIQHQ")  # table, process, epoch, parts, bytes


class Cache:
    """A packed trace has none."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self._is_writable = folder.is_dir() and os.access(folder, os.W_OK)
        self._store: Store | None = None
        self._sink: Sink | None = None
        self._lock = threading.Lock()

    def _read(self, question: Callable[[Store], _Answer]) -> _Answer | None:
        """Asks again if the answer is no and more has been written since."""
        try:
            store = self._store
            if not store and self._path.exists():
                store = self._store = Store(LmdbSource(self._path))
            if not store:
                return None
            return question(store) or (question(store) if store.source.refresh() else None)
        except (TraceError, OSError):
            return None

    def get(self, table: int, process: int, epoch: int, part: int = 0) -> bytes | None:
        def boxed(store: Store) -> tuple[bytes] | None:
            data = store.get(table, process, epoch, part)
            return None if data is None else (data,)

        return (self._read(boxed) or (None,))[0]

    def size(self) -> int:
        return self._sink.size() if self._sink else 0

    def has(self, table: int, process: int, epoch: int) -> bool:
        return bool(self._read(lambda store: store.has(table, process, epoch)))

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
        self._read(lambda store: store.source.refresh())
        data = self.get(_EVICTABLE, 0, 0) or b""
        return list(_LISTED.iter_unpack(data[: len(data) - len(data) % _LISTED.size]))

    def _commit(
        self,
        entries: list[tuple[bytes, bytes]],
        listed: list[tuple[int, int, int, int, int]],
        evicted: list[tuple[int, int, int, int]],
    ) -> None:
        listing = encode(_EVICTABLE, 0, 0, 0, b"".join(_LISTED.pack(*item) for item in listed))
        self._open_sink().commit([*entries, listing], [key_of(*key) for key in evicted])
        self._read(lambda store: store.source.refresh())

    def _open_sink(self) -> Sink:
        if not self._is_writable:
            folder = self._path.parent
            remedy = "copy it to a writable place" if folder.is_dir() else "`rdb unpack` it"
            raise Error(f"{folder} is read-only, so it keeps no index; {remedy} first")
        if not self._sink:
            with _opening:
                try:
                    self._sink = _sinks.get(_identity(self._path)) or self._new_sink()
                    _sinks[_identity(self._path)] = self._sink
                except OSError as error:
                    raise Error(f"cannot write {self._path}: {error.strerror}") from None
        return self._sink

    def _new_sink(self) -> Sink:
        from rdb.trace.sink import Sink

        if os.path.lexists(self._path) and not _is_sound(self._path):
            self._store = None
            for file in (self._path, Path(f"{self._path}-lock")):
                file.unlink(missing_ok=True)
        return Sink(self._path)


def _identity(path: Path) -> tuple[int, int] | None:
    status = path.stat() if path.exists() else None
    return (status.st_dev, status.st_ino) if status else None


def _is_sound(path: Path) -> bool:
    """Whether LMDB can be trusted with it."""
    from lmdb.verify import verify

    if path.is_symlink() or not path.is_file():
        return False
    try:
        return not verify(os.fspath(path), subdir=False)  # type: ignore[no-untyped-call]
    except Exception:
        return False
