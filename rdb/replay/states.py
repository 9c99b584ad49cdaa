"""The state of a process between epochs, straight from the recording, and within one, from its
expansion."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

from rdb._native import ffi, lib
from rdb.replay.engine.expansion import Expansion
from rdb.replay.engine.history import History
from rdb.replay.nub import Direction, Kind, Tick
from rdb.trace.address_map import REGION_BYTES, AddressMap, Region
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory
from rdb.trace.events import Event
from rdb.trace.lru import Lru
from rdb.trace.pages import PAGE_BYTES
from rdb.trace.process import Epoch

_CACHED_PAGES = 4096
_KINDS = tuple(Kind)
_THREAD_EVENTS = (lib.EVENT_SWITCH, lib.EVENT_THREAD_START, lib.EVENT_THREAD_EXIT, lib.EVENT_EXEC)


class Boundary:
    """The state before an epoch. It answers for `time` alone."""

    def __init__(self, process: History, number: int) -> None:
        self._process = process
        self._number = number
        self._previous = process.epoch(number - 1)
        self._first_map = process.map_before(number)
        self._first_pages: Lru[int, tuple[Any, int]] = Lru(_CACHED_PAGES)

    def thread(self, time: int) -> int:
        return self._previous.thread

    def threads(self, time: int) -> set[int]:
        return {self._previous.thread, *self._previous.other_threads}

    def registers(self, time: int) -> Sequence[int]:
        return self._previous.registers

    def parked_registers(self, time: int, thread: int) -> Sequence[int]:
        return self._process.parked_registers(thread, self._number)

    def address_map(self, time: int) -> AddressMap:
        return self._first_map

    def _first_page(self, region: Region, address: int) -> tuple[Any, int]:
        """With its version."""
        frame = region.frame_at(address)
        if known := self._first_pages.get(frame):
            return known
        page = ffi.new("uint8_t[]", PAGE_BYTES)
        return self._first_pages.put(
            frame, (page, self._process.pages.rebuild(region, address, self._number, page))
        )

    def page(self, time: int, region: Region, address: int) -> Any:
        """Valid until the next call."""
        page, version = self._first_page(region, address)
        if region.flags & lib.REGION_PAGED_IN and not version:
            raise UnreadableMemory(address, unknown=True)
        return page


class Interior(Boundary):
    """The states at every time within an epoch."""

    def __init__(self, process: History, epoch: Epoch, expansion: Expansion) -> None:
        super().__init__(process, epoch.number)
        self.epoch = epoch
        self.expansion = expansion
        self.is_stored = False
        events = list(process.events(epoch, (lib.EVENT_MAP, *_THREAD_EVENTS)))
        self._map_events = [event for event in events if event.kind == lib.EVENT_MAP]
        self._map_times = [event.time for event in self._map_events]
        self._maps: Lru[int, AddressMap] = Lru(8)
        self._thread_events = [event for event in events if event.kind != lib.EVENT_MAP]
        switches = [event for event in events if event.kind in (lib.EVENT_SWITCH, lib.EVENT_EXEC)]
        self._switch_times = [event.time for event in switches]
        self._running = [self._previous.thread, *map(_next_thread, switches)]
        self._views: Lru[int, tuple[Any, int]] = Lru(_CACHED_PAGES)

    def thread(self, time: int) -> int:
        return self._running[bisect_left(self._switch_times, time)]

    def threads(self, time: int) -> set[int]:
        alive = super().threads(time)
        for event in self._thread_events:
            if event.time >= time:
                break
            if event.kind == lib.EVENT_THREAD_START:
                alive.add(event.named_thread())
            elif event.kind == lib.EVENT_THREAD_EXIT:
                alive.discard(event.thread)
            elif event.kind == lib.EVENT_EXEC:
                alive = set()
        return alive | {self.thread(time)}

    def registers(self, time: int) -> Sequence[int]:
        return self.expansion.registers(time - self.epoch.start)

    def parked_registers(self, time: int, thread: int) -> Sequence[int]:
        for event in reversed(self._thread_events):
            if event.time < time and event.kind == lib.EVENT_SWITCH and event.thread == thread:
                return self.registers(event.time)
            if (
                event.time < time
                and event.kind == lib.EVENT_THREAD_START
                and event.named_thread() == thread
            ):
                return event.words(len(self._previous.registers), 8)
        return super().parked_registers(time, thread)

    def address_map(self, time: int) -> AddressMap:
        count = bisect_left(self._map_times, time)
        if not count:
            return self._first_map
        if known := self._maps.get(count):
            return known
        mappings = AddressMap(self._first_map)
        mappings.apply(b"".join(event.payload[:REGION_BYTES] for event in self._map_events[:count]))
        return self._maps.put(count, mappings)

    def _view(self, region: Region, address: int) -> tuple[Any, int]:
        """With the first tick at which the page is known."""
        first, version = self._first_page(region, address)
        frame = region.frame_at(address)
        view = ffi.gc(lib.page_view_create(self.expansion.native, frame, first), lib.page_view_free)
        known_from = 0
        if region.flags & lib.REGION_PAGED_IN and not version:
            paged_in = lib.page_view_paged_in(view)
            known_from = paged_in if paged_in >= 0 else self.epoch.ticks
        return self._views.put(frame, (view, known_from))

    def page(self, time: int, region: Region, address: int) -> Any:
        if region.flags & lib.REGION_PRISTINE:
            return self._first_page(region, address)[0]
        view, known_from = self._views.get(region.frame_at(address)) or self._view(region, address)
        if time - self.epoch.start < known_from:
            raise UnreadableMemory(address, unknown=True)
        return lib.page_view_at(view, time - self.epoch.start)

    def ticks(
        self,
        first: int,
        last: int,
        direction: Direction,
        passing: Spans | None,
        thread: int | None = None,
    ) -> Iterator[Tick]:
        """Those of its own from `first` up to `last`."""
        epoch, expansion = self.epoch, self.expansion
        pcs, kinds = expansion.pcs(), expansion.kinds()
        low, high = max(first - epoch.start, 0), min(last, epoch.end) - epoch.start
        tick = low if direction is Direction.FORWARD else high - 1
        while True:
            if passing:
                tick = lib.expansion_skip(
                    expansion.native, tick, direction, passing.native, len(passing)
                )
            if not low <= tick < high:
                break
            time, kind = epoch.start + tick, _KINDS[kinds[tick] % len(_KINDS)]
            turn = bisect_left(self._switch_times, time)
            if thread is None or (self._running[turn] == thread and kind is not Kind.SWITCH):
                yield Tick(time, self._running[turn], pcs[tick], kind)
            elif self._running[turn] != thread:
                edges = (
                    self._switch_times[turn : turn + 1]
                    if direction > 0
                    else self._switch_times[turn - 1 : turn]
                )
                if not edges:
                    break
                tick = edges[0] - epoch.start - min(direction, 0)
            tick += direction


def _next_thread(event: Event) -> int:
    return event.thread if event.kind == lib.EVENT_EXEC else event.named_thread(event.detail_offset)
