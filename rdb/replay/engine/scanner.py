"""Searching an epoch without expanding it."""

from __future__ import annotations

from typing import Any

from rdb._native import ffi, lib
from rdb.replay.engine.history import History
from rdb.replay.engine.hits import Hits, native_query
from rdb.replay.engine.machine import Machine
from rdb.replay.nub import Query
from rdb.trace.process import Epoch

_allocate = ffi.new_allocator(should_clear_after_alloc=False)


class Scanner:
    """The results are those of the last scan."""

    def __init__(self, process: History, *, writes_only: bool = False) -> None:
        create = lib.write_scanner_create if writes_only else lib.scanner_create
        self.machine = Machine(process, create)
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

    def stores(self) -> bytes:
        """With SCAN_STORES, packed."""
        return self._packed(lib.scanner_stores(self.native, self._count), "Store")

    def transfers(self) -> Any:
        """With SCAN_TRANSFERS: a copy of the array."""
        packed = self._packed(lib.scanner_transfers(self.native, self._count), "Transfer")
        return ffi.from_buffer("Transfer[]", packed)

    def _packed(self, items: Any, kind: str) -> bytes:
        return (
            bytes(ffi.buffer(items, self._count[0] * ffi.sizeof(kind))) if self._count[0] else b""
        )

    def calls(self, first_thread: int, pushed: int) -> tuple[Any, Any]:
        """With SCAN_TRANSFERS: an array of the epoch's calls, and one of its unwinds."""
        transfers = lib.scanner_transfers(self.native, self._count)
        room = self._count[0]
        calls, unwinds = _allocate("CallSpan[]", room), _allocate("Unwind[]", room)
        counts = ffi.new("size_t[2]")
        lib.calls_match(transfers, room, first_thread, pushed, calls, counts, unwinds, counts + 1)
        return _trimmed(calls, counts[0], "CallSpan"), _trimmed(unwinds, counts[1], "Unwind")


def _trimmed(items: Any, count: int, kind: str) -> Any:
    return ffi.from_buffer(f"{kind}[]", ffi.buffer(items, count * ffi.sizeof(kind))[:])
