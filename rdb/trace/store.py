"""Reading records by (table, process, a, b). A record comes back whole and checked, or raises."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from rdb._native import lib
from rdb.trace.errors import TraceError, damaged
from rdb.trace.records import PREFIX_BYTES, Record, decode, key_of, parts_of
from rdb.trace.sources import Source

LAST = 2**64 - 1
_NO_VALUE = lib.KEY_BYTES + 1
_LEAST_ROOM, _BEST_COMPRESSION = 64 << 20, 64


class Store:
    """Safe to use from several threads."""

    def __init__(self, source: Source, largest: Callable[[int], int]) -> None:
        """`largest` tells how many bytes a table's record may have."""
        self.source = source
        self._largest = largest

    def _nearest(self, key: bytes, backwards: bool, agreeing: int) -> Record | None:
        refused = None
        while True:
            found, value = entry = self.source.seek(key, backwards, agreeing)
            try:
                if found[:agreeing] != key[:agreeing]:
                    return None
                return decode(found, value, self._largest(key[0]))
            except TraceError:
                # A writer may have replaced the record and used its place for another.
                if not self.source.refresh() and entry == refused:
                    raise
                refused = entry

    def get(self, table: int, process: int, a: int = 0, b: int = 0) -> bytes | None:
        record = self._nearest(key_of(table, process, a, b), False, lib.KEY_BYTES)
        return record.data if record else None

    def need(self, table: int, process: int, a: int = 0, b: int = 0) -> bytes:
        data = self.get(table, process, a, b)
        if data is None:
            raise damaged(f"record {a}.{b} of table {table} is missing")
        return data

    def has(self, table: int, process: int, a: int = 0, b: int = 0) -> bool:
        key = key_of(table, process, a, b)
        return self.source.seek(key, False, _NO_VALUE)[0] == key

    def at_or_after(self, table: int, process: int, a: int, b: int = 0) -> Record | None:
        return self._nearest(key_of(table, process, a, b), False, PREFIX_BYTES)

    def at_or_before(self, table: int, process: int, a: int, b: int = LAST) -> Record | None:
        return self._nearest(key_of(table, process, a, b), True, PREFIX_BYTES)

    def keys_from(
        self, table: int = 0, process: int = 0, a: int = 0
    ) -> Iterator[tuple[int, int, int, int]]:
        """All from that one on, in order, to the end of the store."""
        key = key_of(table, process, a, 0)
        while found := self.source.seek(key, False, _NO_VALUE)[0]:
            if found < key:
                raise damaged("its records are out of order")
            yield parts_of(found)
            key = found[:-4] + b"\xff" * 4  # above any seal

    def records(
        self, table: int, process: int, first: int = 0, last: int = LAST
    ) -> Iterator[Record]:
        """Those whose `a` is from `first` to `last`, in order."""
        for found in self.keys_from(table, process, first):
            if found[:3] > (table, process, last):
                return
            yield Record(*found[2:], self.need(*found))

    def whole_table(self, table: int, process: int) -> Iterator[Record]:
        """For a caller that holds them all, so they must be in proportion to the file."""
        room = _LEAST_ROOM + _BEST_COMPRESSION * self.source.size()
        for record in self.records(table, process):
            if (room := room - len(record.data)) < 0:
                raise damaged(f"table {table} is impossibly large")
            yield record
