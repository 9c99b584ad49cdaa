"""Queries and their results, on the way to and from C."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

from rdb._native import ffi
from rdb.replay.nub import Access, Direction, Hit, Query

_HIT = struct.Struct("<QQII")
_ACCESSES = {int(access): access for access in Access}


def native_query(query: Query) -> Any:
    """It points into `query`, which must outlive it."""
    lists = (query.executed, query.read, query.written)
    return ffi.new("Query *", [*(spans.native for spans in lists), *map(len, lists)])


class Hits:
    """Those of one epoch, packed until they are wanted."""

    def __init__(self, native: Any, count: int) -> None:
        self._packed: bytes = ffi.buffer(native, count * _HIT.size)[:] if count else b""

    def __len__(self) -> int:
        return len(self._packed) // _HIT.size

    def between(
        self, epoch_start: int, first: int, last: int, direction: Direction
    ) -> Iterator[Hit]:
        for offset in range(0, len(self._packed), _HIT.size)[::direction]:
            address, size, tick, kind = _HIT.unpack_from(self._packed, offset)
            if first <= epoch_start + tick < last and kind in _ACCESSES:
                yield Hit(epoch_start + tick, _ACCESSES[kind], address, size)
