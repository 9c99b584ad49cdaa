"""Writing records to an LMDB file, a commit at a time."""

from __future__ import annotations

import contextlib
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lmdb

from rdb.trace.errors import Error
from rdb.trace.locations import free_bytes

_FIRST_MAP_BYTES = 1 << 26
_LOCK_BYTES = 8192
_FORMAT = 0  # of LMDB 0.9, which btree.c reads

Transaction = Any


class CannotWrite(Error):
    """Nothing more can be stored. What was committed stands."""


class Sink:
    """LMDB trusts its file, so this is only for one that is new or has been checked."""

    def __init__(self, path: Path) -> None:
        # LMDB would follow a link and write through it, outside the trace.
        for file in (path, Path(f"{path}-lock")):
            if os.path.lexists(file) and (
                not stat.S_ISREG((status := file.lstat()).st_mode) or status.st_nlink > 1
            ):
                raise CannotWrite(f"{file} is a link or a special file; remove it")
        self._path = path
        try:
            _reserve(Path(f"{path}-lock"))
            self._lmdb = lmdb.open(
                os.fsencode(path),
                subdir=False,
                map_size=_FIRST_MAP_BYTES,
                mode=0o600,
                sync=False,
                readahead=False,
                lib_version=_FORMAT,
            )
        except (lmdb.Error, OSError) as error:
            raise self._refusal(error) from error

    def size(self) -> int:
        """The bytes in use on disk."""
        return int((self._lmdb.info()["last_pgno"] + 1) * self._lmdb.stat()["psize"])

    def commit(self, entries: list[tuple[bytes, bytes]]) -> None:
        self.change(lambda transaction: transaction.cursor().putmulti(entries))

    def change(self, change: Callable[[Transaction], object]) -> None:
        """All of it or none. It may be called again, with a new transaction."""
        while True:
            try:
                with self._lmdb.begin(write=True) as transaction:
                    change(transaction)
                return
            except lmdb.MapFullError:
                self._resize(2 * self._lmdb.info()["map_size"])
            except lmdb.MapResizedError:
                self._resize(0)
            except lmdb.Error as error:
                raise self._refusal(error) from error

    def _refusal(self, error: Exception) -> CannotWrite:
        reason = getattr(error, "strerror", None) or str(error).rpartition(": ")[2]
        with contextlib.suppress(OSError):
            if free_bytes(self._path.parent) < 1 << 20:
                reason = "the disk is full"  # LMDB reports a short write as EIO
        return CannotWrite(f"{self._path} cannot be written ({reason})")

    def _resize(self, size: int) -> None:
        try:
            self._lmdb.set_mapsize(size)
        except lmdb.Error as error:
            raise CannotWrite(f"{self._path} cannot grow ({error})") from error

    def close(self) -> None:
        self._lmdb.close()


def _reserve(lock: Path) -> None:
    """LMDB maps it sparse, and on a full disk would die of SIGBUS at its first store."""
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        os.posix_fallocate(descriptor, 0, _LOCK_BYTES)
    finally:
        os.close(descriptor)
