"""A record as it is stored: its key, sealed, and its value, compressed and checksummed."""

from __future__ import annotations

import struct
import threading
import zlib
from typing import NamedTuple

import zstandard

from rdb._native import lib
from rdb.trace.errors import damaged

PREFIX_BYTES = 5
"""Of a key: its table and process."""

_KEY = struct.Struct(">BIQQ")
_HEADER = struct.Struct("<IB")
_RAW, _ZSTD = 0, 1
_WORTH_COMPRESSING = 96
_DISK_PAGE = 4096


class Record(NamedTuple):
    a: int
    b: int
    data: bytes


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.compressors = {level: zstandard.ZstdCompressor(level) for level in (FAST, TIGHT)}
        self.decompressor = zstandard.ZstdDecompressor()


FAST, TIGHT = 1, 12
_codecs = _Codecs()


def key_of(table: int, process: int, a: int, b: int) -> bytes:
    try:
        key = _KEY.pack(table, process, a, b)
    except struct.error:
        raise damaged("it refers to a record that cannot exist") from None
    return key + zlib.adler32(key).to_bytes(4, "little")


def parts_of(key: bytes) -> tuple[int, int, int, int]:
    return _KEY.unpack_from(key)


def encode(
    table: int, process: int, a: int, b: int, data: bytes | memoryview, level: int = FAST
) -> tuple[bytes, bytes]:
    """A record's key and value. The checksum covers both, so no record passes for another."""
    key = key_of(table, process, a, b)
    codec = _ZSTD if len(data) >= _WORTH_COMPRESSING else _RAW
    body = _codecs.compressors[level].compress(data) if codec == _ZSTD else bytes(data)
    return key, _HEADER.pack(zlib.crc32(body, zlib.crc32(key, codec)), codec) + body


def disk_bytes(entry: tuple[bytes, bytes]) -> int:
    """At most. In LMDB small records leave their pages half empty, and large ones take whole."""
    size = len(entry[0]) + len(entry[1])
    return 2 * size + 32 if size < _DISK_PAGE // 2 else size + _DISK_PAGE


def decode(key: bytes, value: bytes, largest: int = lib.MAX_RECORD_BYTES) -> Record:
    table, _, a, b = parts_of(key)
    if len(value) < _HEADER.size:
        raise damaged(f"record {a}.{b} of table {table} is cut short")
    checksum, codec = _HEADER.unpack_from(value)
    body = value[_HEADER.size :]
    if zlib.crc32(body, zlib.crc32(key, codec)) != checksum:
        raise damaged(f"record {a}.{b} of table {table} fails its checksum")
    if codec not in (_RAW, _ZSTD):
        raise damaged(f"record {a}.{b} of table {table} has an unknown codec")
    try:
        if not 0 <= (zstandard.frame_content_size(body) if codec else len(body)) <= largest:
            raise damaged(f"record {a}.{b} of table {table} claims an impossible size")
        return Record(a, b, _codecs.decompressor.decompress(body) if codec == _ZSTD else body)
    except zstandard.ZstdError as error:
        raise damaged(f"record {a}.{b} of table {table} cannot be decompressed") from error
