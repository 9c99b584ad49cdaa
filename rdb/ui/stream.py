"""The bytes to and from a program that drives rdb, such as gdb or an editor."""

from __future__ import annotations

import os
import select


class Disconnected(Exception):
    pass


class Stream:
    """`fill` and `write` raise Disconnected."""

    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
        self.buffer = bytearray()
        """What has come. Its reader deletes what it has used."""

    @property
    def can_fill(self) -> bool:
        """Without waiting."""
        return bool(select.select([self._incoming], [], [], 0)[0])

    def fill(self) -> None:
        try:
            data = os.read(self._incoming, 1 << 16)
        except OSError:
            data = b""
        if not data:
            raise Disconnected
        self.buffer += data

    def take(self, size: int) -> bytes:
        while len(self.buffer) < size:
            self.fill()
        data = bytes(self.buffer[:size])
        del self.buffer[:size]
        return data

    def write(self, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(self._outgoing, data) :]
        except OSError:
            raise Disconnected from None
