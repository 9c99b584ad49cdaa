"""An epoch in the making: a machine that runs ahead, and the events that it has been fed."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from typing import Any

from rdb._native import ffi, lib
from rdb.replay.engine.machine import Machine
from rdb.replay.whatif.future import ORIGIN_EPOCH, Entry, Future, Program
from rdb.trace.address_map import AddressMap, Region
from rdb.trace.errors import UnreadableMemory
from rdb.trace.events import Event, pack_event
from rdb.trace.pages import PAGE_BYTES

_BYTES_PER_AREA: int = ffi.sizeof("Area")
_BYTES_PER_VERSION = 64  # in the index of a Future, roughly


class Draft:
    """It follows the last epoch of `future`, which knows nothing of it until `commit`."""

    def __init__(self, machine: Machine, future: Future, most_ticks: int) -> None:
        self._machine, self._native, self._future = machine, machine.native, future
        self._before = before = future.last
        self.epoch = before.epoch._replace(
            number=before.epoch.number + 1, start=before.epoch.end, ticks=most_ticks
        )
        self.thread = before.epoch.thread
        self.events: list[Event] = []
        self.programs = [(0, before.programs[-1][1])]
        self.event_bytes = 0
        self._parked = before.parked
        machine.begin(self.epoch.number, most_ticks)

    @property
    def tick(self) -> int:
        return int(lib.pilot_tick(self._native))

    @property
    def registers(self) -> list[int]:
        return list(ffi.unpack(lib.pilot_registers(self._native), len(self.epoch.registers)))

    @property
    def program(self) -> Program:
        return self.programs[-1][1]

    @program.setter
    def program(self, program: Program) -> None:
        self.programs.append((self.tick + 1, program))

    def run(self) -> Any:
        """Returns a Halt."""
        halt = lib.pilot_run(self._native)
        if halt.reason == lib.HALT_LOAD_FAILED:
            self._machine.check(self.epoch, lib.REPLAY_LOAD_FAILED)
        return halt

    def repeat(self, events: Sequence[Event], programs: list[tuple[int, Program]], to: int) -> None:
        """Runs the first `to` ticks of an epoch again."""
        for event in events:
            if event.time < self.epoch.start + to:
                self._feed(event)
        self.programs = [(tick, program) for tick, program in programs if tick <= to]
        self._machine.check(self.epoch, lib.pilot_run_to(self._native, to))

    def _feed(self, event: Event) -> None:
        if event.kind == lib.EVENT_SWITCH:
            (following,) = event.words(1, event.detail_offset)
            if following != self.thread:
                self._parked = {**self._parked, self.thread: tuple(self.registers)}
            self.thread = following
        packed = pack_event(event, self.epoch.start)
        self._machine.check(self.epoch, lib.machine_feed(self._native, packed, len(packed)))
        self.events.append(event)
        self.event_bytes += len(packed)

    def add(self, kind: int, payload: bytes, flags: int = 0) -> None:
        self._feed(Event(self.epoch.start + self.tick, kind, flags, self.thread, payload))

    def step(self, kind: int, pc_slot: int, after: Sequence[int], detail: bytes = b"") -> None:
        """Takes a tick, which ends on these registers."""
        before = self.registers
        changes = {
            slot: old ^ new
            for slot, (old, new) in enumerate(zip(before, after, strict=True))
            if old != new
        }
        changed = sum(1 << slot for slot in changes).to_bytes(16, "little")
        step = struct.pack(f"<Q16s{len(changes)}Q", before[pc_slot], changed, *changes.values())
        self.add(kind, step + detail)

    def completed(self, halt: Any, result: int = 0) -> list[int]:
        """The registers after the instruction that it halted at."""
        after = ffi.new("uint64_t[]", lib.MAX_SLOTS)
        lib.pilot_complete(self._native, ffi.addressof(halt), result, after)
        return list(ffi.unpack(after, len(self.epoch.registers)))

    def regions(self, start: int = 0, end: int = 2**64) -> list[Region]:
        """The parts of the mappings that lie in a range."""
        mappings, found = lib.pilot_map(self._native), []
        for index in range(lib.address_map_search(mappings, start % 2**64), mappings.count):
            area = mappings.areas + index
            if max(area.region.start, start) >= end:
                break
            part = lib.area_slice(area, start, min(end, area.region.end))
            found.append(Region.of(part.region))
        return found

    def map(self, region: Region) -> None:
        self.add(lib.EVENT_MAP, struct.pack("<5Q2I", *region))

    def read(self, address: int, size: int) -> bytes:
        """As the program could. Raises UnreadableMemory."""
        pieces = []
        for at, length in page_pieces(address, size):
            page = lib.pilot_page(self._native, at) if at < 2**64 else None
            if not page:
                self._machine.check(self.epoch, lib.pilot_run_to(self._native, self.tick))
                is_unknown = any(
                    region.protection and not region.flags & lib.REGION_PAST_FILE
                    for region in self.regions(at, at + 1)
                )
                raise UnreadableMemory(at, is_unknown)
            pieces.append(ffi.buffer(page + at % PAGE_BYTES, length)[:])
        return b"".join(pieces)

    def write(self, address: int, data: bytes, how: int = lib.WRITE_BY_KERNEL) -> None:
        """To mapped memory, whatever its protection."""
        for at, length in page_pieces(address, len(data)):
            (region,) = self.regions(at & -PAGE_BYTES, (at & -PAGE_BYTES) + PAGE_BYTES)
            if region.flags & lib.REGION_PRISTINE:
                self.map(region._replace(flags=region.flags & ~lib.REGION_PRISTINE))
            piece = data[at - address : at - address + length]
            self.add(lib.EVENT_WRITE, struct.pack("<QQ", at, length) + piece, how)

    def commit(self) -> None:
        before, native, size = self._before, self._native, ffi.new("size_t *")
        taken = ffi.gc(lib.pilot_take_pages(native, ORIGIN_EPOCH + 1, size), lib.pilot_free_pages)
        chunk = ffi.buffer(taken, size[0])[:]
        self._machine.check(self.epoch, lib.machine_check_pages(native, chunk, len(chunk)))
        weight = before.weight + len(chunk) + self.event_bytes
        weight += _BYTES_PER_VERSION * int.from_bytes(chunk[:8], "little")
        mappings = before.mappings
        if any(event.kind == lib.EVENT_MAP for event in self.events):
            mappings = AddressMap()
            lib.address_map_copy(mappings.native, lib.pilot_map(native))
            weight += _BYTES_PER_AREA * mappings.native.capacity
        epoch = self.epoch._replace(
            ticks=self.tick,
            event_parts=1,
            page_chunks=1,
            thread=self.thread,
            registers=tuple(self.registers),
            other_threads=tuple({before.epoch.thread, *before.epoch.other_threads} - {self.thread}),
        )
        events = b"".join(pack_event(event, epoch.start) for event in self.events)
        entry = Entry(epoch, events, chunk, mappings, self._parked, self.programs, weight)
        self._machine.check(epoch, lib.machine_finish(native))
        self._future.append(entry)


def page_pieces(address: int, size: int) -> Iterator[tuple[int, int]]:
    """A range, cut where pages end."""
    end = address + size
    while address < end:
        length = min(end - address, PAGE_BYTES - address % PAGE_BYTES)
        yield address, length
        address += length
