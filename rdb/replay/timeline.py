"""The nub of a recorded process."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cached_property

from rdb._native import lib
from rdb.emu.arch import architecture
from rdb.replay.engine.expansion import Expander, load_expansion
from rdb.replay.engine.pool import Pool
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Hit, Query, Tick
from rdb.replay.search import search
from rdb.replay.state_reader import StateReader
from rdb.replay.states import Boundary, Interior
from rdb.trace import cache
from rdb.trace.epoch_index import EpochIndex, Spans
from rdb.trace.errors import Error, UnreadableMemory, damaged
from rdb.trace.lru import Lru
from rdb.trace.pages import PAGE_BYTES
from rdb.trace.process import Epoch, Process
from rdb.trace.recording import Recording

_PAGES_KEPT = 64
_EXPANSION_BYTES = 512 << 20
_MOST_EXPANSIONS = 4  # most are about 40 MB


class Timeline(StateReader):
    """For use by one thread at a time."""

    def __init__(self, recording: Recording, process: Process) -> None:
        super().__init__(architecture(process.entry.arch), process.files)
        self.recording = recording
        self.process = process
        self.end = process.entry.end
        self.index = EpochIndex(process)
        self.scanners = Pool(lambda: Scanner(process))
        self.write_scanners = Pool(lambda: Scanner(process, writes_only=True))
        self.on_progress: Callable[[int], None] = lambda time: None
        """Told how far a long search has come. It may raise to stop the search."""
        self._interiors: Lru[int, Interior] = Lru(_EXPANSION_BYTES)
        self._boundaries: Lru[int, Boundary] = Lru(4)
        self._pages_read: dict[tuple[int, int], bytes] = {}
        self._current: Interior | None = None
        self._recent_epochs: deque[Epoch] = deque(maxlen=4)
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
        return self._hold(interior)

    def _hold(self, interior: Interior) -> Interior:
        weight = max(interior.expansion.size(), _EXPANSION_BYTES // _MOST_EXPANSIONS)
        return self._interiors.put(interior.epoch.number, interior, weight)

    def expanding(self, code: Spans, first: int, last: int) -> Iterator[tuple[int, int]]:
        """For a single pass: the stretches of these ticks in which that code may run, each within
        an epoch that is at hand. They are expanded ahead, on every core, and not stored."""
        blocks = self.index.blocks_within(code)
        numbers = self.epoch_numbers(first, last, Direction.FORWARD) if len(blocks) else ()
        epochs = (self.process.epoch(it) for it in numbers if self.index.ran_any(it, blocks))
        expanders = Pool(lambda: Expander(self.process, self.arch))
        with closing(expanders.map(Expander.expand, epochs, largest_batch=2)) as expanded:
            for epoch, expansion in expanded:
                self.on_progress(epoch.start)
                if not self.expanded(epoch):
                    self._hold(Interior(self.process, epoch, expansion)).is_stored = True
                yield max(epoch.start, first), min(epoch.end, last)

    def _store_later(self, interior: Interior) -> None:
        """Off this thread, and only one at a time: storing must never hold up a seek."""
        if interior.is_stored or (self._storing and self._storing.is_alive()):
            return
        interior.is_stored = True
        stored, index = self.recording.cache, self.process.index
        self._storing = threading.Thread(
            target=lambda: stored.offer(
                cache.EXPANSIONS, index, {interior.epoch.number: interior.expansion.columns()}
            )
        )
        self._storing.start()

    def state(self, time: int) -> Boundary:
        current = self._current
        if current and current.epoch.start < time < current.epoch.end:
            return current
        if not 0 <= time <= self.end:
            raise Error(f"time {time} is outside the recording, which runs from 0 to {self.end}")
        epoch = self.epoch_at(time) if time < self.end else None
        if epoch and time > epoch.start:
            self._current = self.expand(epoch)
            self._store_later(self._current)
            return self._current
        number = epoch.number if epoch else self.process.entry.last_epoch + 1
        return self._boundaries.get(number) or self._boundaries.put(
            number, Boundary(self.process, number)
        )

    def read(self, time: int, address: int, size: int) -> bytes:
        """Objects are read a field at a time, so the last few pages are kept."""
        offset = address % PAGE_BYTES
        if not 0 < size <= PAGE_BYTES - offset:
            return super().read(time, address, size)
        if (page := self._pages_read.get(key := (time, address - offset))) is None:
            try:
                page = super().read(time, address - offset, PAGE_BYTES)
            except UnreadableMemory:
                return super().read(time, address, size)  # so that it names this address
            if len(self._pages_read) >= _PAGES_KEPT:
                self._pages_read.clear()
            self._pages_read[key] = page
        return page[offset : offset + size]

    def span(self, start: int, direction: Direction, limit: int | None) -> tuple[int, int]:
        """The ticks that an iterator covers, as a half-open range."""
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
        return range(self.epoch_at(first).number, self.epoch_at(last - 1).number + 1)[::direction]

    def epoch_at(self, time: int) -> Epoch:
        for epoch in self._recent_epochs:
            if epoch.start <= time < epoch.end:
                return epoch
        self._recent_epochs.appendleft(self.process.epoch_at(time))
        return self._recent_epochs[0]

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
        thread: int | None = None,
    ) -> Iterator[Tick]:
        first, last = self.span(start, direction, limit)
        for epoch in self.epochs(first, last, direction):
            self.on_progress(epoch.start)
            if thread is None or self.expanded(epoch) or self.may_run(thread, epoch):
                yield from self.expand(epoch).ticks(first, last, direction, passing, thread)

    def program_start(self, time: int) -> int:
        """Of the program that is running then: its exec, or else the start of the recording."""
        return max(start for start in (0, *self.process.entry.exec_times) if start <= time)

    def may_run(self, thread: int, epoch: Epoch) -> bool:
        return thread == epoch.thread or any(
            event.thread == thread for event in self.process.events(epoch, (lib.EVENT_SWITCH,))
        )
