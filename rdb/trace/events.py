"""The events of an epoch, read in Python. Replay itself reads them in C."""

from __future__ import annotations

import struct
from collections.abc import Container, Iterator
from typing import NamedTuple

from rdb.trace.errors import damaged

_HEADER = struct.Struct("<IIHHI")
_STEP = struct.Struct("<QQQ")


class Event(NamedTuple):
    time: int
    kind: int
    flags: int
    thread: int
    payload: bytes

    def words(self, count: int, offset: int = 0) -> tuple[int, ...]:
        if len(self.payload) < offset + 8 * count:
            raise damaged("an event is cut short")
        return struct.unpack_from(f"<{count}Q", self.payload, offset)

    def named_thread(self, offset: int = 0) -> int:
        (thread,) = self.words(1, offset)
        if thread >> 32:
            raise damaged("an event names an impossible thread")
        return thread

    @property
    def pc(self) -> int:
        """Of an event that takes a tick, as is `detail_offset`."""
        return self.words(1)[0]

    @property
    def detail_offset(self) -> int:
        _, low, high = self.words(3)
        return _STEP.size + 8 * (low.bit_count() + high.bit_count())


def parse_events(part: bytes, epoch_start: int, kinds: Container[int]) -> Iterator[Event]:
    at = 0
    while at + _HEADER.size <= len(part):
        size, tick, kind, flags, thread = _HEADER.unpack_from(part, at)
        if size < _HEADER.size:
            raise damaged("an event has an impossible size")
        if kind in kinds:
            yield Event(
                epoch_start + tick, kind, flags, thread, part[at + _HEADER.size : at + size]
            )
        at += size


def pack_event(event: Event, epoch_start: int) -> bytes:
    payload = event.payload + bytes(-len(event.payload) % 8)
    size, tick = _HEADER.size + len(payload), event.time - epoch_start
    return _HEADER.pack(size, tick, event.kind, event.flags, event.thread) + payload
