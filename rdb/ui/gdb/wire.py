"""The framing of gdb's remote serial protocol: `$payload#checksum`, acknowledgements and Ctrl-C."""

from __future__ import annotations

import re

from rdb.ui.stream import Stream

LARGEST_PACKET = 1 << 17
_INTERRUPT = 3
_MARK = re.compile(rb"[$\x03-]")
_END = re.compile(rb"[$#]")
_ESCAPED = re.compile(rb"}(.)", re.DOTALL)


def escape(data: bytes) -> bytes:
    for special in b"}#$*":
        data = data.replace(bytes([special]), bytes([ord("}"), special ^ 0x20]))
    return data


def unescape(data: bytes) -> bytes:
    return _ESCAPED.sub(lambda match: bytes([match[1][0] ^ 0x20]), data)


def _checksum(payload: bytes) -> bytes:
    return b"%02x" % (sum(payload) % 256)


class Wire:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._buffer = stream.buffer
        self._last_sent = b""
        self.acknowledges = True
        self.is_interrupted = False
        """Until whoever acts on it clears it."""

    def send(self, payload: bytes) -> None:
        self._last_sent = b"$%b#%b" % (payload, _checksum(payload))
        self._stream.write(self._last_sent)

    def poll(self) -> None:
        """Notices Ctrl-C or a hang-up while gdb is waiting for an answer."""
        if len(self._buffer) < LARGEST_PACKET and self._stream.can_fill:
            self._stream.fill()
        if (found := self._buffer.partition(b"$")[0].find(_INTERRUPT)) >= 0:
            del self._buffer[found]
            self.is_interrupted = True

    def receive(self) -> bytes | None:
        """The next packet, or None for one that must be answered with an error."""
        while True:
            self._skip_to_packet()
            payload, is_sound = self._read_packet()
            if self.acknowledges:
                self._stream.write(b"+" if is_sound or payload is None else b"-")
            if is_sound or payload is None or not self.acknowledges:
                return payload if is_sound else None

    def _skip_to_packet(self) -> None:
        buffer = self._buffer
        while True:
            if not (match := _MARK.search(buffer)):
                buffer.clear()
                self._stream.fill()
                continue
            mark = buffer[match.start()]
            del buffer[: match.start() + 1]
            if mark == ord("$"):
                return
            if mark == _INTERRUPT:
                self.is_interrupted = True
            elif self.acknowledges:
                self._stream.write(self._last_sent)

    def _read_packet(self) -> tuple[bytes | None, bool]:
        """With whether its checksum is right. One that is too long is thrown away as it comes."""
        buffer, is_too_long = self._buffer, False
        while not (match := _END.search(buffer)):
            if len(buffer) > LARGEST_PACKET:
                is_too_long = True
                buffer.clear()
            self._stream.fill()
        end = match.start()
        if buffer[end] == ord("$"):  # the packet was cut short, and another starts
            del buffer[:end]
            return b"", False
        payload, checksum = self._stream.take(end), self._stream.take(3)[1:]
        if is_too_long or end > LARGEST_PACKET:
            return None, False
        return payload, checksum.lower() == _checksum(payload)
