"""Keeps each table of a cache within its room, by dropping what was stored first.

Each batch has a receipt, which lists its keys. A table's receipts are keyed by the bytes that it
had ever been given before and after the batch, so the first and the last tell its size.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from rdb._native import lib
from rdb.trace.records import PREFIX_BYTES, decode, disk_bytes, encode, key_of, parts_of

if TYPE_CHECKING:
    from rdb.trace.sink import Transaction

ROOM_BYTES = 256 << 20

KEPT = 254
"""A table that marks, by process, epoch and table, what is never dropped."""
_RECEIPTS = 255  # with the table in the place of the process


def admit(transaction: Transaction, table: int, entries: list[tuple[bytes, bytes]]) -> None:
    listed = b"".join(key for key, _ in entries)
    size = sum(map(disk_bytes, [*entries, (key_of(_RECEIPTS, table, 0, 0), listed)]))
    if size > ROOM_BYTES:
        return
    cursor, first = transaction.cursor(), key_of(_RECEIPTS, table, 0, 0)
    cursor.prev() if cursor.set_range(key_of(_RECEIPTS, table + 1, 0, 0)) else cursor.last()
    start = parts_of(cursor.key())[3] if _is_beside(cursor.key(), first) else 0
    while cursor.set_range(first) and _is_beside(cursor.key(), first):
        receipt = decode(*cursor.item())
        if start + size - receipt.a <= ROOM_BYTES:
            break
        cursor.delete()
        _drop(transaction, receipt.data)
    cursor.putmulti([*entries, encode(_RECEIPTS, table, start, start + size, listed)])


def _is_beside(key: bytes, other: bytes) -> bool:
    return len(key) == len(other) and key[:PREFIX_BYTES] == other[:PREFIX_BYTES]


def _drop(transaction: Transaction, keys: bytes) -> None:
    for end in range(lib.KEY_BYTES, len(keys) + 1, lib.KEY_BYTES):
        table, process, epoch, _ = parts_of(key := keys[end - lib.KEY_BYTES : end])
        if transaction.get(key_of(KEPT, process, epoch, table)) is None:
            transaction.delete(key)
