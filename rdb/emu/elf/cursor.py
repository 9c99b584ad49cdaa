"""Reads the integers and strings of ELF and DWARF, one after another."""

from __future__ import annotations

from rdb.trace.errors import Error


class BadDebugInfo(Error):
    def __init__(self, what: str) -> None:
        super().__init__(f"the debug information is damaged ({what}); rebuild the program")


def string_at(data: bytes, offset: int) -> str:
    end = data.find(0, offset) if offset < len(data) else -1
    return data[offset:end].decode("utf-8", "surrogateescape") if end >= 0 else ""


class Cursor:
    """Raises BadDebugInfo at the end of the data."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        self.at = at

    def take(self, size: int) -> bytes:
        start = self.at
        self.at += size
        if not 0 <= start <= self.at <= len(self.data):
            raise BadDebugInfo("it is cut short")
        return self.data[start : self.at]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def signed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little", signed=True)

    def byte(self) -> int:
        if not 0 <= self.at < len(self.data):
            raise BadDebugInfo("it is cut short")
        self.at += 1
        return self.data[self.at - 1]

    def uleb(self) -> int:
        value = shift = 0
        while (byte := self.byte()) >= 0x80:
            value |= (byte & 0x7F) << shift
            shift += 7
            if shift > 133:
                raise BadDebugInfo("a number has no end")
        return value | byte << shift

    def sleb(self) -> int:
        start = self.at
        value = self.uleb()
        bits = 7 * (self.at - start)
        return value - (value >> bits - 1 << bits)

    def string(self) -> str:
        end = self.data.find(0, min(self.at, len(self.data)))
        return self.take(end + 1 - self.at if end >= 0 else -1)[:-1].decode(
            "utf-8", "surrogateescape"
        )

    def extent(self) -> tuple[int, int]:
        """Reads the length that starts a record. Gives its end, and the size of offsets in it."""
        length, offset_size = self.unsigned(4), 4
        if length == 0xFFFFFFFF:
            length, offset_size = self.unsigned(8), 8
        if self.at + length > len(self.data):
            raise BadDebugInfo("a record runs past its section")
        return self.at + length, offset_size
