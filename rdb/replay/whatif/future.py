"""A branch's own epochs, kept in memory in the forms that a trace uses."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.replay.timeline import Timeline
from rdb.trace.address_map import AddressMap, Region
from rdb.trace.errors import UnreadableMemory
from rdb.trace.events import Event, parse_events
from rdb.trace.pages import PAGE_BYTES
from rdb.trace.process import Epoch

ORIGIN_EPOCH = 1
"""It has no ticks, and ends on the parent's state."""
FIRST_OWN_FRAME = 1 << 63
"""Of the mappings that a branch makes. The recorder's stay far below."""

_ZEROS = bytes(PAGE_BYTES)


class Program(NamedTuple):
    """What the kernel knows about the program, besides its mappings."""

    heap: tuple[int, int] | None = None
    """Its start and the break, once the branch has used them."""
    next_frame: int = FIRST_OWN_FRAME
    last_room: int = 0
    """Where mmap last found room."""


class Entry(NamedTuple):
    """An epoch, with the state at its end."""

    epoch: Epoch
    events: bytes
    chunk: bytes
    mappings: AddressMap
    parked: dict[int, tuple[int, ...]]
    """The registers of the threads that the branch switched away from."""
    programs: list[tuple[int, Program]]
    """From which tick of the epoch each holds."""
    weight: int = 0
    """The bytes that this epoch and those before it keep."""

    @property
    def frames(self) -> memoryview:
        count = int.from_bytes(self.chunk[:8], "little")
        return memoryview(self.chunk)[8 : 8 + 8 * count].cast("Q")


class Future:
    """A History, and its Pages."""

    def __init__(self, parent: Timeline, origin: int) -> None:
        self.entry = parent.process.entry
        self.origin = origin
        self.revision = object()
        """Replaced whenever epochs are dropped, since others then take their numbers."""
        self.pages_rebuilt = 0
        self._recorded = parent.process.pages
        self._base = base = parent.state(origin)
        thread, registers = base.thread(origin), tuple(parent.registers(origin).slots)
        others = tuple(base.threads(origin) - {thread})
        epoch = Epoch(ORIGIN_EPOCH, origin, 0, 0, 0, thread, registers, others)
        self._entries = [Entry(epoch, b"", b"", base.address_map(origin), {}, [(0, Program())])]
        self._versions: defaultdict[int, list[int]] = defaultdict(list)

    @property
    def pages(self) -> Future:
        return self

    @property
    def last(self) -> Entry:
        return self._entries[-1]

    def __getitem__(self, number: int) -> Entry:
        return self._entries[number - ORIGIN_EPOCH]

    def append(self, entry: Entry) -> None:
        for frame in entry.frames:
            self._versions[frame].append(entry.epoch.number)
        self._entries.append(entry)

    def drop_from(self, number: int) -> None:
        while self.last.epoch.number >= number:
            self.revision = object()
            for frame in self._entries.pop().frames:
                self._versions[frame].pop()

    def number_at(self, time: int) -> int:
        """Of the epoch that runs this tick, or that will."""
        return ORIGIN_EPOCH + bisect_right(self._entries, time, key=lambda entry: entry.epoch.end)

    def epoch(self, number: int) -> Epoch:
        return self[number].epoch

    def event_parts(self, epoch: Epoch) -> Iterator[bytes]:
        yield self[epoch.number].events

    def events(self, epoch: Epoch, kinds: Collection[int]) -> Iterator[Event]:
        return parse_events(self[epoch.number].events, epoch.start, kinds)

    def map_before(self, number: int) -> AddressMap:
        return self[number - 1].mappings

    def parked_registers(self, thread: int, before_epoch: int) -> tuple[int, ...]:
        own = self[before_epoch - 1].parked.get(thread)
        return own or tuple(self._base.parked_registers(self.origin, thread))

    def chunks(self, epoch: int) -> Iterator[bytes]:
        yield self[epoch].chunk

    def rebuild(
        self, region: Region, address: int, before_epoch: int, page: Any, held: int = -1
    ) -> int:
        self.pages_rebuilt += 1
        frame = region.frame_at(address)
        versions = self._versions.get(frame, ())
        count = bisect_left(versions, before_epoch)
        if not count:
            return self._inherit(region, address, page, held)
        version = epoch = versions[count - 1]
        if version != held:
            ffi.memmove(page, _ZEROS, PAGE_BYTES)
            while epoch != lib.DELTA_OF_ZEROS:
                chunk = self[epoch].chunk
                epoch = lib.page_chunk_apply(chunk, len(chunk), frame, page)
        return version

    def _inherit(self, region: Region, address: int, page: Any, held: int) -> int:
        """Version 0 is for what is the same in every branch, so that machines can keep it."""
        if region.frame >= FIRST_OWN_FRAME:
            ffi.memmove(page, _ZEROS, PAGE_BYTES)
            return 0
        if region.flags & lib.REGION_PRISTINE:
            return self._recorded.rebuild(region, address, 0, page)
        if held != ORIGIN_EPOCH:
            try:
                ffi.memmove(page, self._base.page(self.origin, region, address), PAGE_BYTES)
            except UnreadableMemory:
                ffi.memmove(page, _ZEROS, PAGE_BYTES)
                return 0
        return ORIGIN_EPOCH
