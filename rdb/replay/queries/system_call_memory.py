"""The memory that system calls read and wrote, as cheaply as the recording allows."""

from __future__ import annotations

from contextlib import suppress

from rdb._native import lib
from rdb.replay.timeline import Timeline
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory
from rdb.trace.process import Epoch


class CallMemory:
    """Memory around system calls. It expands an epoch only for what the recording lacks: input
    in a page that the epoch writes."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._epoch: Epoch | None = None
        self._kept: dict[tuple[int, bool], list[tuple[int, bytes]]] = {}
        self._remapped = Spans()

    def _enter(self, time: int) -> Epoch:
        epoch = self._timeline.epoch_at(time)
        if epoch is not self._epoch:
            self._epoch, self._kept, remapped = epoch, {}, []
            kinds = (lib.EVENT_WRITE, lib.EVENT_OUTPUT, lib.EVENT_MAP, lib.EVENT_RESET)
            for event in self._timeline.process.events(epoch, kinds):
                address, size = event.words(2)
                is_write = event.kind == lib.EVENT_WRITE
                if event.kind in (lib.EVENT_MAP, lib.EVENT_RESET):
                    remapped.append(
                        (address, size if event.kind == lib.EVENT_MAP else address + size)
                    )
                elif not is_write or event.flags == lib.WRITE_BY_KERNEL:
                    piece = address, event.payload[16 : 16 + size]
                    self._kept.setdefault((event.time, is_write), []).append(piece)
                if is_write:
                    remapped.append((address, address + size))
            self._remapped = Spans(remapped)
        return epoch

    def read(self, time: int, address: int, size: int, *, after: bool = False) -> bytes:
        timeline, epoch = self._timeline, self._enter(time)
        for start, data in self._kept.get((time, after), ()):
            if start <= address and address + size <= start + len(data):
                return data[address - start :][:size]
        spans = Spans([(address, address + size)])
        is_steady = not (
            timeline.expanded(epoch)
            or timeline.index.touches(epoch.number, spans, writes_only=True)
            or any(start < address + size and address < end for start, end in self._remapped.ranges)
        )
        if is_steady:
            with suppress(UnreadableMemory):
                return timeline.read(epoch.start, address, size)
        return timeline.read(time + after, address, size)
