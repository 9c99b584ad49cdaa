"""One recorded process: its epochs and what is stored for each."""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import NamedTuple

from rdb._native import lib
from rdb.trace.address_map import AddressMap
from rdb.trace.catalogue import ProcessEntry
from rdb.trace.errors import damaged
from rdb.trace.events import Event, parse_events
from rdb.trace.files import Files
from rdb.trace.lru import Lru
from rdb.trace.pages import PageHistory, RecentChunks
from rdb.trace.store import Store

_SUMMARY = struct.Struct("<QIIIIIIQ")
_MOST_EVENTS = 1 << 21


class Epoch(NamedTuple):
    """The threads and registers are those at its end."""

    number: int
    start: int
    ticks: int
    event_parts: int
    page_chunks: int
    thread: int
    registers: tuple[int, ...]
    other_threads: tuple[int, ...]
    event_kinds: int = -1
    """A bit for each kind that it may have."""

    @property
    def end(self) -> int:
        return self.start + self.ticks


class Recent:
    """What was last read, by process and epoch. A trace's processes share one, so that its bound
    holds however many they are."""

    def __init__(self) -> None:
        self.epochs: Lru[tuple[int, int], Epoch] = Lru(1 << 18)  # registers and threads
        self.maps: Lru[tuple[int, int], AddressMap] = Lru(1 << 18)  # regions
        self.chunks = RecentChunks()


class Process:
    """Its first epoch has no ticks, and holds the state at time 0."""

    def __init__(
        self,
        store: Store,
        files: Files,
        recent: Recent,
        index: int,
        entry: ProcessEntry,
        parent: Process | None,
    ) -> None:
        if not entry.paths or not len(entry.exec_times) == len(entry.paths) == len(entry.arguments):
            raise damaged(f"process {entry.pid} has no program")
        most = min(entry.first_epoch + store.source.count(), lib.DELTA_OF_ZEROS)
        if not 0 < entry.first_epoch <= entry.last_epoch < most or index >= 2**32:
            raise damaged(f"process {entry.pid} has impossible epochs")
        self.store = store
        self.files = files
        self.index = index
        self.entry = entry
        self.parent = parent
        self.pages: PageHistory = PageHistory(
            store, files, recent.chunks, index, entry.first_epoch, parent.pages if parent else None
        )
        self._recent = recent

    def epoch(self, number: int) -> Epoch:
        if known := self._recent.epochs.get((self.index, number)):
            return known
        epoch = self._read_epoch(number)
        weight = lib.MAX_SLOTS + len(epoch.other_threads)
        return self._recent.epochs.put((self.index, number), epoch, weight)

    def _read_epoch(self, number: int) -> Epoch:
        data = self.store.need(lib.TABLE_EPOCHS, self.index, number)
        try:
            start, ticks, parts, chunks, thread, slots, threads, kinds = _SUMMARY.unpack_from(data)
            values = struct.unpack(f"<{slots}Q{threads}I", data[_SUMMARY.size :])
        except struct.error:
            raise damaged(f"the summary of epoch {number} is cut short") from None
        if ticks > lib.MAX_EPOCH_TICKS or slots > lib.MAX_SLOTS or parts > lib.MAX_EVENT_PARTS:
            raise damaged(f"epoch {number} is impossibly large")
        return Epoch(
            number, start, ticks, parts, chunks, thread, values[:slots], values[slots:], kinds
        )

    def epoch_at(self, time: int) -> Epoch:
        """The epoch that runs the tick at `time`, which is before the end."""
        record = self.store.at_or_after(lib.TABLE_TIMES, self.index, time + 1)
        epoch = self.epoch(int.from_bytes(record.data[:8], "little")) if record else None
        if not epoch or not epoch.start <= time < epoch.end:
            raise damaged(f"no epoch holds time {time}")
        return epoch

    def event_parts(self, epoch: Epoch) -> Iterator[bytes]:
        for part in range(epoch.event_parts):
            yield self.store.need(lib.TABLE_EVENTS, self.index, epoch.number, part)

    def events(self, epoch: Epoch, kinds: Collection[int]) -> Iterator[Event]:
        if not any(epoch.event_kinds >> kind & 1 for kind in kinds):
            return
        parts = (parse_events(part, epoch.start, kinds) for part in self.event_parts(epoch))
        events = chain.from_iterable(parts)
        yield from islice(events, _MOST_EVENTS)
        if next(events, None):
            raise damaged(f"epoch {epoch.number} has impossibly many events")

    def map_before(self, number: int) -> AddressMap:
        """The mappings at the start of an epoch. The same object while they do not change."""
        changes = []
        record = self.store.at_or_before(lib.TABLE_MAPS, self.index, number - 1)
        latest = record.a if record else 0
        while record and not (base := self._recent.maps.get((self.index, record.a))):
            changes.append((record.a, record.b))
            if record.b:
                break
            record = (
                self.store.at_or_before(lib.TABLE_MAPS, self.index, max(record.a, 1) - 1)
                if record.a
                else None
            )
        if not record:
            raise damaged(f"the mappings of epoch {number} are missing")
        if base and not changes:
            return base
        mappings = AddressMap(base)
        for key in reversed(changes):
            mappings.apply(self.store.need(lib.TABLE_MAPS, self.index, *key))
        return self._recent.maps.put((self.index, latest), mappings, mappings.native.capacity + 1)

    def parked_registers(self, thread: int, before_epoch: int) -> tuple[int, ...]:
        """Of a thread that was waiting for its turn when that epoch began."""
        record = self.store.at_or_before(lib.TABLE_THREADS, self.index, thread, before_epoch - 1)
        if not record or record.a != thread:
            raise damaged(f"the registers of thread {thread} are missing")
        return struct.unpack_from(f"<{len(record.data) // 8}Q", record.data)
