"""Rebuilds any page as it was at the start of any epoch."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from rdb._native import ffi, lib
from rdb.trace.address_map import Region
from rdb.trace.errors import damaged
from rdb.trace.files import Files
from rdb.trace.lru import Lru
from rdb.trace.store import Store

PAGE_BYTES: int = lib.PAGE_BYTES
_ZEROS = bytes(PAGE_BYTES)
_LONGEST_CHAIN = 255


class RecentChunks:
    """By process and epoch: the last and first frames of its chunks, and by the last, the chunk."""

    def __init__(self) -> None:
        self.spans: Lru[tuple[int, int], list[tuple[int, int]]] = Lru(1 << 16)
        self.chunks: Lru[tuple[int, int, int], bytes] = Lru(96 << 20)  # bytes


class PageHistory:
    """A page's version is the last epoch that changed it, or 0. A forked process numbers its epochs
    on from its parent's, and finds older versions there."""

    def __init__(
        self,
        store: Store,
        files: Files,
        recent: RecentChunks,
        process: int,
        first_epoch: int,
        parent: PageHistory | None,
    ) -> None:
        self._store = store
        self._files = files
        self._process = process
        self._first_epoch = first_epoch
        self._parent = parent
        self._recent = recent

    def version(self, frame: int, before_epoch: int) -> int:
        history: PageHistory | None = self
        while history:
            if version := history._own_version(frame, before_epoch):
                return version
            before_epoch = min(before_epoch, history._first_epoch)
            history = history._parent
        return 0

    def _own_version(self, frame: int, before_epoch: int) -> int:
        group = before_epoch // 64
        while group >= 0:
            record = self._store.at_or_before(lib.TABLE_PAGE_EPOCHS, self._process, frame, group)
            if not record or record.a != frame:
                break
            earlier = (1 << min(before_epoch - 64 * record.b, 64)) - 1
            if mask := int.from_bytes(record.data, "little") & earlier:
                return 64 * record.b + mask.bit_length() - 1
            group = record.b - 1
        return 0

    def changed_pages(self, region: Region, before_epoch: int) -> set[int]:
        """The addresses of those that have a version. The rest are as they were mapped."""
        addresses = set()
        history: PageHistory | None = self
        while history:
            for record in self._store.records(
                lib.TABLE_PAGE_EPOCHS,
                history._process,
                region.frame,
                region.frame_at(region.end - 1),
            ):
                earlier = (1 << min(max(before_epoch - 64 * record.b, 0), 64)) - 1
                if int.from_bytes(record.data, "little") & earlier:
                    addresses.add(region.start + (record.a - region.frame) * PAGE_BYTES)
            before_epoch = min(before_epoch, history._first_epoch)
            history = history._parent
        return addresses

    def _chunk(self, epoch: int, frame: int) -> bytes:
        recent, key = self._recent, (self._process, epoch)
        spans = recent.spans.get(key) or []
        at = bisect_left(spans, (frame, 0))
        if (
            at < len(spans)
            and spans[at][1] <= frame <= spans[at][0]
            and (chunk := recent.chunks.get((*key, spans[at][0])))
        ):
            return chunk
        record = self._store.at_or_after(lib.TABLE_PAGES, self._process, epoch, frame)
        if not record or record.a != epoch:
            raise damaged(f"a page of epoch {epoch} is missing")
        spans = sorted({*spans, (record.b, int.from_bytes(record.data[8:16], "little"))})
        recent.spans.put(key, spans, len(spans))
        return recent.chunks.put((*key, record.b), record.data, max(len(record.data), PAGE_BYTES))

    def chunks(self, epoch: int) -> Iterator[bytes]:
        for record in self._store.records(lib.TABLE_PAGES, self._process, epoch, epoch):
            yield record.data

    def rebuild(
        self, region: Region, address: int, before_epoch: int, page: Any, held: int = -1
    ) -> int:
        """Fills `page`, which holds version `held` unless that is -1. Returns its version."""
        frame = region.frame_at(address)
        version = epoch = self.version(frame, before_epoch)
        if version == held:
            return version
        changes = ffi.new("uint8_t[]", PAGE_BYTES)
        history = self
        for _ in range(_LONGEST_CHAIN):
            if epoch in (held, lib.DELTA_OF_BASE, lib.DELTA_OF_ZEROS):
                break
            while epoch < history._first_epoch and history._parent:
                history = history._parent
            chunk = history._chunk(epoch, frame)
            epoch = lib.page_chunk_apply(chunk, len(chunk), frame, changes)
            if epoch < 0:
                break
        if epoch < 0 or epoch not in (held, lib.DELTA_OF_BASE, lib.DELTA_OF_ZEROS):
            raise damaged(f"the history of the page at {address:#x} is broken")
        if epoch != held:
            ffi.memmove(page, _ZEROS if epoch else self._base(region, address), PAGE_BYTES)
        lib.page_xor(page, changes)
        return version

    def _base(self, region: Region, address: int) -> bytes:
        if not region.flags & lib.REGION_FROM_FILE:
            return _ZEROS
        offset = region.offset + (address & -PAGE_BYTES) - region.start
        return self._files.read(self._files.entry(region.file), offset, PAGE_BYTES).ljust(
            PAGE_BYTES, b"\0"
        )
