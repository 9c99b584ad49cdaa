"""What replay has worked out and may want again, in an LMDB file of its own inside the trace.

The recording itself is never written to again. Whatever goes wrong here costs only time: a cache
that is damaged, full or read-only behaves as an empty one.
"""

from __future__ import annotations

import contextlib
import fcntl
import os
import threading
import time
import weakref
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from rdb import __version__
from rdb._native import lib
from rdb.trace import eviction
from rdb.trace.errors import Error, TraceError
from rdb.trace.locations import CACHE_FILE, DATA_FILE, free_bytes
from rdb.trace.records import encode
from rdb.trace.sources import LmdbSource
from rdb.trace.store import Store

if TYPE_CHECKING:
    from rdb.trace.sink import Sink, Transaction

# Each is keyed by process and epoch, and then by part.
EXPANSIONS, WRITTEN, CALL_SUMMARIES, CALL_SKETCHES = 1, 2, 3, 4
MANAGED_CODE = 5  # keyed by the last time that it covers

Parts = Mapping[int, Sequence[bytes | memoryview]]
"""By epoch."""

_LEFT_FREE_BYTES = 128 << 20

_Answer = TypeVar("_Answer")
# LMDB lets a process open a file only once.
_sinks: weakref.WeakValueDictionary[tuple[int, int] | None, Sink] = weakref.WeakValueDictionary()
_writing = threading.Lock()
os.register_at_fork(
    before=_writing.acquire, after_in_parent=_writing.release, after_in_child=_writing.release
)


class Cache:
    """A packed trace has none. Safe to use from several threads and processes."""

    def __init__(self, folder: Path, started: float) -> None:
        # So that neither another recording nor another rdb, with other layouts, can mistake it.
        self.path = folder / f"cache-{zlib.crc32(f'{started} {__version__}'.encode())}.mdb"
        self._is_writable = folder.is_dir() and os.access(folder, os.W_OK)
        self._store: Store | None = None
        self._sink: Sink | None = None

    def _read(self, question: Callable[[Store], _Answer]) -> _Answer | None:
        """Asks again if the answer is no and more has been written since."""
        try:
            store = self._store
            if not store and self.path.exists():
                store = self._store = Store(LmdbSource(self.path), lambda _: lib.MAX_RECORD_BYTES)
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

    def has(self, table: int, process: int, epoch: int) -> bool:
        return bool(self._read(lambda store: store.has(table, process, epoch)))

    def is_kept(self, table: int, process: int, epoch: int) -> bool:
        return bool(self._read(lambda store: store.has(eviction.KEPT, process, epoch, table)))

    def size(self) -> int:
        return self._read(lambda store: store.source.size()) or 0

    def keep(self, table: int, process: int, epochs: Parts) -> None:
        """For good, since the user asked for them. Raises Error if it cannot."""
        entries = _entries(table, process, epochs)
        entries += [encode(eviction.KEPT, process, epoch, table, b"") for epoch in epochs]
        self._change(lambda transaction: transaction.cursor().putmulti(entries), patience=600)

    def offer(self, table: int, process: int, epochs: Parts) -> None:
        """Stores them if it can, in the place of the table's oldest that were only offered."""
        with contextlib.suppress(Error, OSError):
            if self._is_writable and epochs and free_bytes(self.path.parent) > _LEFT_FREE_BYTES:
                entries = _entries(table, process, epochs)
                self._change(lambda it: eviction.admit(it, table, entries), patience=1)

    def _change(self, change: Callable[[Transaction], object], patience: float) -> None:
        if not self._is_writable:
            folder = self.path.parent
            remedy = "copy it to a writable place" if folder.is_dir() else "`rdb unpack` it"
            raise Error(f"{folder} is read-only, so it keeps no index; {remedy} first")
        try:
            with _writing, _turn_among_processes(self.path.with_name(DATA_FILE), patience):
                if not self._sink:
                    self._sink = _sinks.get(_identity(self.path)) or self._new_sink()
                    _sinks[_identity(self.path)] = self._sink
                self._sink.change(change)
        except OSError as error:
            raise Error(f"cannot write {self.path}: {error.strerror}") from None
        self._read(lambda store: store.source.refresh())

    def _new_sink(self) -> Sink:
        from rdb.trace.sink import Sink

        is_usable = not os.path.lexists(self.path) or _is_sound(self.path)
        for name in filter(CACHE_FILE.fullmatch, os.listdir(self.path.parent)):
            if not is_usable or not name.startswith(self.path.name):
                self.path.with_name(name).unlink(missing_ok=True)
                self._store = None
        return Sink(self.path)


@contextlib.contextmanager
def _turn_among_processes(path: Path, patience: float) -> Iterator[None]:
    """A cache that another is writing would look damaged. That one may be suspended, and LMDB
    would wait for it for ever."""
    deadline = time.monotonic() + patience
    with open(path, "rb") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise Error(
                        f"another rdb is holding {path}; let it finish, or end it"
                    ) from None
                time.sleep(0.005)
                continue
            except OSError:
                pass  # NFS locks only files that are open for writing
            break
        yield


def _entries(table: int, process: int, epochs: Parts) -> list[tuple[bytes, bytes]]:
    return [
        encode(table, process, epoch, index, part)
        for epoch, parts in epochs.items()
        for index, part in enumerate(parts)
    ]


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
