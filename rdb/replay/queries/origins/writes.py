"""Finds the tick that last wrote some bytes, even if it left them as they were."""

from __future__ import annotations

from typing import NamedTuple

from rdb._native import ffi, lib
from rdb.emu.arch.dataflow import Cell, bytes_in
from rdb.replay.happenings import SystemCallMade
from rdb.replay.nub import Access, Direction, Kind, Query, Tick
from rdb.replay.queries.origins.machine_code import effect_at, writers_within
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.lru import Lru
from rdb.trace.process import Epoch

_MAPS_ANEW = ("mmap", "mremap", "brk", "shmat")


class Spot(NamedTuple):
    """Some bytes as they are at a time. The thread says whose registers they are."""

    time: int
    thread: int
    cell: Cell


class MemoryWrite(NamedTuple):
    time: int
    cell: Cell
    """The part of what was asked for that it wrote."""
    access: Access
    mapped_by: SystemCallMade | None = None
    """It wrote nothing, but put other pages there."""


class Writes:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._timeline = target.timeline
        self._writers: Lru[tuple[int, int, Cell], list[int]] = Lru(1 << 16)

    def read(self, spot: Spot) -> bytes:
        time, thread, cell = spot
        if cell.in_memory:
            return self._timeline.read(time, cell.start, cell.size)
        return bytes_in(self._timeline.registers(time, thread).slots, cell)

    def thread_start(self, spot: Spot) -> int:
        life = self._target.happenings.threads.get(spot.thread)
        return max(life.start if life else 0, self._timeline.program_start(spot.time))

    def system_call(self, time: int) -> SystemCallMade | None:
        return next(self._target.happenings.system_calls(time, time + 1), None)

    def to_memory(self, spot: Spot) -> MemoryWrite | None:
        timeline, cell, first = self._timeline, spot.cell, self._timeline.program_start(spot.time)
        query = Query(written=Spans([(cell.start, cell.end)]))
        hit = next(timeline.search(query, spot.time, Direction.BACKWARD, first), None)
        if mapping := self._mapping(cell, hit.time if hit else first, spot.time):
            return mapping
        if not hit:
            return None
        hits = timeline.search(query, hit.time, Direction.FORWARD, hit.time + 1)
        start, end = Spans((each.address, each.address + each.size) for each in hits).ranges[0]
        return MemoryWrite(hit.time, Cell.at(start, end - start).overlap(cell) or cell, hit.access)

    def _mapping(self, cell: Cell, first: int, last: int) -> MemoryWrite | None:
        events = self._target.happenings.events((lib.EVENT_MAP,), first, last, Direction.BACKWARD)
        for event in events:
            start, end = event.words(2)
            part = Cell.at(start, end - start).overlap(cell)
            if part and (call := self.system_call(event.time)) and call.name in _MAPS_ANEW:
                old, old_size = call.arguments[:2]
                stays = call.name == "mremap" and call.result == old and part.start < old + old_size
                if not stays:
                    return MemoryWrite(event.time, part, Access.KERNEL_WRITE, call)
        return None

    def to_register(self, spot: Spot) -> Tick | None:
        """None if nothing has since the thread began. A return from a signal handler counts."""
        timeline, (time, thread, cell) = self._timeline, spot
        first, met = self.thread_start(spot), ffi.new("uint64_t[]", lib.MET_PCS)
        while time > first:
            epoch = timeline.epoch_at(time - 1)
            timeline.on_progress(epoch.start)
            if time == epoch.end and spot.time - time > epoch.ticks and self._is_idle(epoch, spot):
                time = epoch.start
                continue
            interior = timeline.expand(epoch)
            if interior.thread(time - 1) != thread:
                time = self._last_turn(thread, first, time)
                continue
            floor = max(first, epoch.start)
            time = epoch.start + lib.expansion_suspect(
                interior.expansion.native,
                time - 1 - epoch.start,
                floor - epoch.start,
                cell.start,
                cell.size,
                met,
            )
            if time < floor:
                time = floor
                continue
            tick = next(interior.ticks(time, time + 1, Direction.FORWARD, None))
            if tick.kind is Kind.SWITCH:
                time = time if tick.thread == thread else self._last_turn(thread, first, time)
            elif self._is_writer(tick, cell):
                return tick
        return None

    def _last_turn(self, thread: int, first: int, time: int) -> int:
        """The time at which the thread last stopped running."""
        switches = self._target.happenings.events(
            (lib.EVENT_SWITCH,), first, time, Direction.BACKWARD
        )
        return next((event.time for event in switches if event.thread == thread), first)

    def _is_writer(self, tick: Tick, cell: Cell) -> bool:
        time, thread, _, kind = tick
        if thread not in self._timeline.threads(time + 1):
            return False
        if self.read(Spot(time, thread, cell)) != self.read(Spot(time + 1, thread, cell)):
            return True
        if kind in (Kind.FAULT, Kind.SIGNAL):
            return False
        if kind is Kind.SYSCALL and self.leaves_handler(tick):
            return True
        flows = (
            each for each in effect_at(self._timeline, time).flows if each.target.overlap(cell)
        )
        flow = next(flows, None)
        return flow is not None and flow.how != "kept"

    def leaves_handler(self, tick: Tick) -> bool:
        after = self._timeline.registers(tick.time + 1, tick.thread).pc
        if 0 <= after - tick.pc <= self._timeline.arch.longest_instruction:
            return False
        call = self.system_call(tick.time)
        return call is not None and call.name == "rt_sigreturn"

    def _is_idle(self, epoch: Epoch, spot: Spot) -> bool:
        """Whether the index shows that the epoch leaves a register alone."""
        timeline = self._timeline
        if not timeline.may_run(spot.thread, epoch):
            return True
        if epoch.event_kinds >> lib.EVENT_SIGNAL & 1:
            return False
        return not any(
            self.writers_within(spot.time, block.start, block.end, spot.cell)
            for block in timeline.index.blocks_run(epoch.number)
        )

    def writers_within(self, time: int, start: int, end: int, cell: Cell) -> list[int]:
        """The addresses of the instructions that may write a register."""
        key = start, end, cell
        if (known := self._writers.get(key)) is None:
            known = self._writers.put(key, list(writers_within(self._timeline, time, *key)))
        return known
