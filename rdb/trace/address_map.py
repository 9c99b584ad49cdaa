"""The mappings of a process at one time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.trace.errors import damaged

REGION_BYTES: int = ffi.sizeof("Region")


class Region(NamedTuple):
    start: int
    end: int
    frame: int
    file: int
    offset: int
    protection: int
    flags: int

    @classmethod
    def of(cls, native: Any) -> Region:
        return cls(
            native.start,
            native.end,
            native.frame,
            native.file,
            native.offset,
            native.protection,
            native.flags,
        )

    def frame_at(self, address: int) -> int:
        return self.frame + ((address - self.start) >> 12)


class AddressMap:
    def __init__(self, original: AddressMap | None = None) -> None:
        self.native = ffi.gc(ffi.new("AddressMap *"), lib.address_map_clear)
        if original:
            lib.address_map_copy(self.native, original.native)
        self._last = Region(0, 0, 0, 0, 0, 0, 0)

    def apply(self, regions: bytes) -> None:
        """Only before the map is shared."""
        count = len(regions) // REGION_BYTES
        if not lib.address_map_apply(self.native, ffi.from_buffer("Region[]", regions), count):
            raise damaged("a mapping makes no sense")

    def find(self, address: int) -> Region | None:
        last = self._last
        if last.start <= address < last.end:
            return last
        area = lib.address_map_find(self.native, address)
        if not area:
            return None
        self._last = last = Region.of(area.region)
        return last

    def __iter__(self) -> Iterator[Region]:
        return (Region.of(self.native.areas[index].region) for index in range(self.native.count))
