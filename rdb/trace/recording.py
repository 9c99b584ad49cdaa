"""An opened trace: its catalogue, its processes and its files."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path

from rdb._native import lib
from rdb.trace import catalogue
from rdb.trace.cache import Cache
from rdb.trace.catalogue import Meta, ProcessEntry
from rdb.trace.errors import TraceError, damaged
from rdb.trace.files import Files
from rdb.trace.locations import DATA_FILE, is_being_recorded
from rdb.trace.process import Process, Recent
from rdb.trace.sources import LmdbSource, PackedSource, Source
from rdb.trace.store import Store

_LMDB_HEADER_BYTES = 8192
_LISTS = {
    lib.TABLE_PROCESSES,
    lib.TABLE_TOUCHED,
    lib.TABLE_BLOCKS_RUN,
    lib.TABLE_BLOCKS,
    lib.TABLE_MAPS,
    lib.TABLE_META,
}


class Recording:
    """It shows the trace as it was when opened, even if recording goes on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Asked first: a writer that has gone by now has made its last commit.
        is_live = is_being_recorded(path)
        self.store = Store(_open(path, is_live), _largest_record)
        self.meta = self._read_meta(is_live)
        self.is_live = is_live and not self.meta.finished
        self.files = Files(self.store)
        recent = Recent()
        by_index: dict[int, Process] = {}
        for record in self.store.whole_table(lib.TABLE_PROCESSES, 0):
            entry = catalogue.load(ProcessEntry, record.data)
            if entry.last_epoch:
                parent = None if entry.parent is None else by_index.get(entry.parent)
                by_index[record.a] = Process(
                    self.store, self.files, recent, record.a, entry, parent
                )
        self.processes = list(by_index.values())
        if not self.processes:
            raise _empty(path, is_live)

    def _read_meta(self, is_live: bool) -> Meta:
        if not self.store.source.count():
            raise _empty(self.path, is_live)
        data = self.store.get(lib.TABLE_META, 0)
        if data is None:
            raise damaged("it has no catalogue")
        return catalogue.load_meta(data, self.path)

    def process(self, pid: int | None = None) -> Process:
        """The first process, or the last timeline that had this pid."""
        if pid is None:
            first = self.processes[0]
            return self.process(first.entry.pid) if first.entry.ending == "foreign" else first
        for process in reversed(self.processes):
            if process.entry.pid == pid:
                return process
        raise TraceError(f"{self.path} has no process {pid}; `rdb info` lists its processes")

    @cached_property
    def cache(self) -> Cache:
        return Cache(self.path, self.meta.started)


def _largest_record(table: int) -> int:
    return 64 << 20 if table in _LISTS else 1088 << 10


def _empty(path: Path, is_live: bool) -> TraceError:
    if is_live:
        return TraceError(f"{path} is being recorded and holds nothing yet; try again in a second")
    return TraceError(
        f"{path} holds nothing: its recording was cut short before the program's start was "
        "stored; record it again"
    )


def _open(path: Path, is_live: bool) -> Source:
    if os.path.isfile(path):
        return PackedSource(path)
    try:
        size = os.stat(path / DATA_FILE).st_size
    except PermissionError:
        raise TraceError(
            f"{path} may not be read: a trace is private to the user who recorded it"
        ) from None
    except OSError:
        problem = "is not an rdb trace" if os.path.lexists(path) else "does not exist"
        raise TraceError(
            f"{path} {problem}; `rdb ls` lists the traces, and `rdb record` makes one"
        ) from None
    if not size or (is_live and size < _LMDB_HEADER_BYTES):
        raise _empty(path, is_live)
    return LmdbSource(path / DATA_FILE)
