"""Searching an epoch without expanding it."""

from __future__ import annotations

from typing import Any

from rdb._native import ffi, lib
from rdb.replay.engine.history import History
from rdb.replay.engine.hits import Hits, native_query
from rdb.replay.engine.machine import Machine
from rdb.replay.nub import Query
from rdb.trace.process import Epoch


class Scanner:
    """The results are those of the last scan."""

    def __init__(self, process: History) -> None:
        self.machine = Machine(process, lib.scanner_create)
        self.native = self.machine.native
        self._count = ffi.new("size_t *")

    def scan(self, epoch: Epoch, query: Query, extras: int = 0) -> None:
        wanted = native_query(query)
        self.machine.replay(epoch, lambda: lib.scanner_start(self.native, wanted, extras))

    def hits(self) -> Hits:
        return Hits(lib.scanner_hits(self.native, self._count), self._count[0])

    def written(self) -> bytes:
        """With SCAN_WRITTEN: the spans, packed."""
        return self._packed(lib.scanner_written(self.native, self._count), "Span")

    def _packed(self, items: Any, kind: str) -> bytes:
        return (
            bytes(ffi.buffer(items, self._count[0] * ffi.sizeof(kind))) if self._count[0] else b""
        )
