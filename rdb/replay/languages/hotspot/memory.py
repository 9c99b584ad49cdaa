"""The virtual machine's memory at one time, and the encodings that it uses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from rdb.replay.nub import Nub
from rdb.trace.errors import Error

WORD = 8
_PAGE = 4096
_LONGEST_NAME = 256
_LAST_BYTE_BELOW, _BITS_PER_BYTE, _MOST_BYTES = 192, 6, 5


class Malformed(Error):
    """Memory does not hold the structure that it should."""

    def __init__(self, what: str, address: int) -> None:
        super().__init__(f"there is no {what} at {address:#x}")


class Memory(NamedTuple):
    nub: Nub
    time: int

    def read(self, address: int, size: int) -> bytes:
        return self.nub.read(self.time, address % 2**64, size)

    def unsigned(self, address: int, size: int) -> int:
        return int.from_bytes(self.read(address, size), "little")

    def word(self, address: int) -> int:
        return self.unsigned(address, WORD)

    def short(self, address: int) -> int:
        return self.unsigned(address, 2)

    def integer(self, address: int) -> int:
        return int.from_bytes(self.read(address, 4), "little", signed=True)

    def c_string(self, address: int) -> str:
        data = self.read(address, min(_LONGEST_NAME, _PAGE - address % _PAGE))
        if b"\0" not in data:
            data = self.read(address, _LONGEST_NAME)
        return data.partition(b"\0")[0].decode(errors="replace")


def compressed_number(stream: Iterator[int]) -> int:
    """From a CompressedReadStream."""
    total = 0
    for position in range(_MOST_BYTES):
        byte = next(stream, 0)
        total += byte << _BITS_PER_BYTE * position
        if byte < _LAST_BYTE_BELOW:
            break
    return total


def compressed_signed(stream: Iterator[int]) -> int:
    number = compressed_number(stream)
    return number >> 1 ^ -(number & 1)


def from_utf16(data: bytes) -> str:
    return data.decode("utf-16-le", "surrogatepass")


def from_modified_utf8(data: bytes) -> str:
    """It has surrogate pairs where UTF-8 has four bytes."""
    try:
        halves = data.decode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        return data.decode(errors="replace")
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
