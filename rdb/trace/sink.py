"""Writing records to an LMDB file, a commit at a time."""

from __future__ import annotations

import os
import stat
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lmdb

from rdb.trace.errors import Error

_FIRST_MAP_BYTES = 1 << 26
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
        try:
            self._lmdb = lmdb.open(
                os.fspath(path),
                subdir=False,
                map_size=_FIRST_MAP_BYTES,
                mode=0o600,
                sync=False,
                readahead=False,
                lib_version=_FORMAT,
            )
        except (lmdb.Error, UnicodeError) as error:
            raise CannotWrite(f"{path} cannot be written ({error})") from error
        self._path = path
        self._lock = threading.Lock()  # the map must not be resized during a transaction

    def size(self) -> int:
        """The bytes in use on disk."""
        return int((self._lmdb.info()["last_pgno"] + 1) * self._lmdb.stat()["psize"])

    def commit(self, entries: list[tuple[bytes, bytes]]) -> None:
        self.change(lambda transaction: transaction.cursor().putmulti(entries))

    def change(self, change: Callable[[Transaction], object]) -> None:
        """All of it or none. It may be called again, with a new transaction."""
        with self._lock:
            self._change(change)

    def _change(self, change: Callable[[Transaction], object]) -> None:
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
                # LMDB reports a short write as EIO.
                is_full = os.statvfs(self._path).f_bavail * 4096 < 1 << 20
                reason = "the disk is full" if is_full else str(error).rpartition(": ")[2]
                raise CannotWrite(f"{self._path} cannot be written ({reason})") from error

    def _resize(self, size: int) -> None:
        try:
            self._lmdb.set_mapsize(size)
        except lmdb.Error as error:
            raise CannotWrite(f"{self._path} cannot grow ({error})") from error

    def close(self) -> None:
        self._lmdb.close()
