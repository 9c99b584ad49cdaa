"""The half of a nub that answers for one time: threads, registers, memory and mappings."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Sequence

from rdb._native import ffi, lib
from rdb.emu.arch.description import Architecture, Registers
from rdb.replay.nub import Mapping
from rdb.replay.states import Boundary
from rdb.trace.address_map import AddressMap
from rdb.trace.errors import Error, UnreadableMemory, damaged
from rdb.trace.files import Files
from rdb.trace.pages import PAGE_BYTES


class StateReader(ABC):
    def __init__(self, arch: Architecture, files: Files) -> None:
        self.arch = arch
        self.files = files
        self._listed: weakref.WeakKeyDictionary[AddressMap, list[Mapping]] = (
            weakref.WeakKeyDictionary()
        )

    @abstractmethod
    def state(self, time: int) -> Boundary:
        """One that answers for this time."""

    def thread(self, time: int) -> int:
        return self.state(time).thread(time)

    def threads(self, time: int) -> Sequence[int]:
        return sorted(self.state(time).threads(time))

    def registers(self, time: int, thread: int | None = None) -> Registers:
        state = self.state(time)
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
        state = self.state(time)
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
        return self.list_mappings(self.state(time).address_map(time))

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
            file = self.files.entry(region.file) if region.file else None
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
