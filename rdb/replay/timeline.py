"""The nub of a recorded process."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from rdb._native import ffi, lib
from rdb.emu.arch import architecture
from rdb.emu.arch.description import Registers
from rdb.replay.engine.expansion import Expander, load_expansion
from rdb.replay.engine.pool import Pool
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Hit, Kind, Mapping, Query, Tick
from rdb.replay.search import search
from rdb.replay.states import Boundary, Interior
from rdb.trace import cache
from rdb.trace.address_map import AddressMap
from rdb.trace.epoch_index import EpochIndex, Spans
from rdb.trace.errors import Error, UnreadableMemory, damaged
from rdb.trace.lru import Lru
from rdb.trace.pages import PAGE_BYTES
from rdb.trace.process import Epoch, Process
from rdb.trace.recording import Recording

_EXPANSIONS_IN_MEMORY = 4  # of about 40 MB
_KINDS = tuple(Kind)


class Timeline:
    """For use by one thread at a time."""

    def __init__(self, recording: Recording, process: Process) -> None:
        self.recording = recording
        self.process = process
        self.arch = architecture(process.entry.arch)
        self.end = process.entry.end
        self.index = EpochIndex(process)
        self.scanners = Pool(lambda: Scanner(process))
        self.on_progress: Callable[[int], None] = lambda time: None
        """Told how far a long search has come. It may raise to stop the search."""
        self._interiors: Lru[int, Interior] = Lru(_EXPANSIONS_IN_MEMORY)
        self._boundaries: Lru[int, Boundary] = Lru(4)
        self._current: Interior | None = None
        self._listed: weakref.WeakKeyDictionary[AddressMap, list[Mapping]] = (
            weakref.WeakKeyDictionary()
        )
        self._storing: threading.Thread | None = None
        last = process.epoch(process.entry.last_epoch)
        if len(last.registers) != self.arch.slots or last.end != self.end:
            raise damaged(f"the last epoch of process {process.entry.pid} does not fit it")

    @cached_property
    def _expander(self) -> Expander:
        return Expander(self.process, self.arch)

    def expanded(self, epoch: Epoch) -> Interior | None:
        """If it is in memory."""
        return self._interiors.get(epoch.number)

    def expand(self, epoch: Epoch) -> Interior:
        if known := self.expanded(epoch):
            return known
        stored = load_expansion(self.recording.cache, self.process, self.arch, epoch)
        interior = Interior(self.process, epoch, stored or self._expander.expand(epoch))
        interior.is_stored = stored is not None
        return self._interiors.put(epoch.number, interior)

    def _store_later(self, interior: Interior) -> None:
        """Off this thread, and only one at a time: storing must never hold up a seek."""
        if interior.is_stored or (self._storing and self._storing.is_alive()):
            return
        interior.is_stored = True
        stored, index = self.recording.cache, self.process.index
        self._storing = threading.Thread(
            target=lambda: stored.offer(
                cache.EXPANSIONS, index, interior.epoch.number, interior.expansion.columns()
            )
        )
        self._storing.start()

    def _state(self, time: int) -> Boundary:
        current = self._current
        if current and current.epoch.start < time < current.epoch.end:
            return current
        if not 0 <= time <= self.end:
            raise Error(f"time {time} is outside the recording, which runs from 0 to {self.end}")
        epoch = self.process.epoch_at(time) if time < self.end else None
        if epoch and time > epoch.start:
            self._current = self.expand(epoch)
            self._store_later(self._current)
            return self._current
        number = epoch.number if epoch else self.process.entry.last_epoch + 1
        return self._boundaries.get(number) or self._boundaries.put(
            number, Boundary(self.process, number)
        )

    def thread(self, time: int) -> int:
        return self._state(time).thread(time)

    def threads(self, time: int) -> Sequence[int]:
        return sorted(self._state(time).threads(time))

    def registers(self, time: int, thread: int | None = None) -> Registers:
        state = self._state(time)
        if thread is None or thread == state.thread(time):
            slots = state.registers(time)
        elif thread in state.threads(time):
            slots = state.parked_registers(time, thread)
        else:
            raise Error(f"there is no thread {thread} at time {time}")
        if len(slots) != self.arch.slots:
            raise damaged(f"the registers at time {time} are cut short")
        return Registers(self.arch, slots)

    def read(self, time: int, address: int, size: int) -> bytes:
        state = self._state(time)
        mappings = state.address_map(time)
        pieces = []
        end = address + size
        while address < end:
            region = mappings.find(address) if 0 <= address < 1 << 64 else None
            if not region or region.flags & lib.REGION_PAST_FILE:
                raise UnreadableMemory(address)
            offset = address % PAGE_BYTES
            length = min(end - address, PAGE_BYTES - offset)
            pieces.append(ffi.buffer(state.page(time, region, address) + offset, length)[:])
            address += length
        return b"".join(pieces)

    def mappings(self, time: int) -> Sequence[Mapping]:
        return self.list_mappings(self._state(time).address_map(time))

    def list_mappings(self, regions: AddressMap) -> Sequence[Mapping]:
        """Joins those that Linux would show as one."""
        if regions in self._listed:
            return self._listed[regions]
        listed: list[Mapping] = []
        for region in regions:
            rights = "".join(
                letter if region.protection >> bit & 1 else "-" for bit, letter in enumerate("rwx")
            )
            rights += "s" if region.flags & lib.REGION_SHARED else "p"
            file = self.process.files.entry(region.file) if region.file else None
            has_offset = region.flags & (
                lib.REGION_FROM_FILE | lib.REGION_PAGED_IN | lib.REGION_PAST_FILE
            )
            mapping = Mapping(
                region.start, region.end, rights, region.offset if has_offset else 0, file
            )
            last = listed[-1] if listed else None
            if (
                last
                and (last.end, last.permissions, last.file) == (mapping.start, rights, file)
                and (not has_offset or mapping.offset - last.offset == last.end - last.start)
            ):
                listed[-1] = last._replace(end=mapping.end)
            else:
                listed.append(mapping)
        self._listed[regions] = listed
        return listed

    def span(self, start: int, direction: Direction, limit: int | None) -> tuple[int, int]:
        """The ticks that an iterator covers: from the first up to, but not including, the second."""
        if direction is Direction.FORWARD:
            return max(start, 0), self.end if limit is None else min(limit, self.end)
        return max(limit or 0, 0), min(start, self.end)

    def epochs(self, first: int, last: int, direction: Direction) -> Iterator[Epoch]:
        """Those with any of these ticks."""
        return (
            epoch
            for number in self.epoch_numbers(first, last, direction)
            if (epoch := self.process.epoch(number)).ticks
        )

    def epoch_numbers(self, first: int, last: int, direction: Direction) -> range:
        if first >= last:
            return range(0)
        return range(
            self.process.epoch_at(first).number, self.process.epoch_at(last - 1).number + 1
        )[::direction]

    def search(
        self, query: Query, start: int, direction: Direction, limit: int | None = None
    ) -> Iterator[Hit]:
        return search(self, query, *self.span(start, direction, limit), direction)

    def ticks(
        self,
        start: int,
        direction: Direction,
        limit: int | None = None,
        *,
        passing: Spans | None = None,
    ) -> Iterator[Tick]:
        first, last = self.span(start, direction, limit)
        for epoch in self.epochs(first, last, direction):
            self.on_progress(epoch.start)
            interior = self.expand(epoch)
            expansion = interior.expansion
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
                time = epoch.start + tick
                yield Tick(
                    time, interior.thread(time), pcs[tick], _KINDS[kinds[tick] % len(_KINDS)]
                )
                tick += direction
