"""Which programs and libraries a process had loaded, and when. No epoch is expanded."""

from __future__ import annotations

from collections.abc import Iterator

from rdb._native import lib
from rdb.emu.arch.description import Architecture
from rdb.emu.elf.file import PT_LOAD, records
from rdb.replay.symbols.image import Image
from rdb.replay.symbols.model import Module
from rdb.trace.address_map import REGION_BYTES, Region
from rdb.trace.pages import PAGE_BYTES
from rdb.trace.process import Process


def _regions(data: bytes) -> Iterator[Region]:
    return (Region(*record) for record in records("<5Q2I", data))


def _is_file_code(region: Region) -> bool:
    return bool(
        region.frame and region.protection & lib.MAY_EXECUTE and region.flags & lib.REGION_FROM_FILE
    )


class _History:
    """A module lasts from when its code is mapped until the first byte of that is replaced."""

    def __init__(self, process: Process, arch: Architecture) -> None:
        self._process = process
        self._arch = arch
        self._images: dict[int, Image] = {}
        self._live: dict[int, tuple[int, Module]] = {}
        """The file and module, by where the code starts."""
        self.modules: list[Module] = []

    def _replaced_by(self, region: Region) -> list[int]:
        return [
            code
            for code, (file, _) in self._live.items()
            if region.start <= code < region.end and not (region.frame and region.file == file)
        ]

    def is_affected_by(self, region: Region) -> bool:
        return _is_file_code(region) or bool(self._replaced_by(region))

    def apply(self, region: Region, time: int) -> None:
        for code in self._replaced_by(region):
            self._live.pop(code)[1].unloaded = time
        if _is_file_code(region):
            self._load(region, time)

    def _load(self, region: Region, time: int) -> None:
        if region.file not in self._images:
            files = self._process.files
            self._images[region.file] = Image(files, files.entry(region.file), self._arch)
        image = self._images[region.file]
        loads = [segment for segment in image.elf.segments if segment.type == PT_LOAD]
        for segment in loads:
            if segment.is_code and segment.offset // PAGE_BYTES == region.offset // PAGE_BYTES:
                bias = region.start - segment.address // PAGE_BYTES * PAGE_BYTES
                if any(
                    live.image is image and live.bias == bias for _, live in self._live.values()
                ):
                    return
                start = min(load.address for load in loads) // PAGE_BYTES * PAGE_BYTES
                end = max(load.address + load.size for load in loads)
                module = Module(image.path, start + bias, end + bias, bias, image, time)
                self.modules.append(module)
                self._live[region.start] = region.file, module
                return


def load_history(process: Process, arch: Architecture) -> list[Module]:
    """In order of loading."""
    history = _History(process, arch)
    first = process.entry.first_epoch
    for region in process.map_before(first + 1):
        history.apply(region, 0)
    for record in process.store.records(lib.TABLE_MAPS, process.index):
        if first < record.a <= process.entry.last_epoch and (
            record.b or any(map(history.is_affected_by, _regions(record.data)))
        ):
            for event in process.events(process.epoch(record.a), (lib.EVENT_MAP,)):
                for region in _regions(event.payload[:REGION_BYTES]):
                    history.apply(region, event.time + 1)
    return history.modules
