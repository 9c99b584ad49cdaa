"""Which epochs a search can skip."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.trace.errors import damaged
from rdb.trace.process import Process

_SPAN_BYTES: int = ffi.sizeof("Span")
_HIGHEST = 2**64 - 1


class Spans:
    """Address ranges, sorted and merged as the C side wants them."""

    def __init__(self, ranges: Iterable[tuple[int, int]] = ()) -> None:
        self.ranges: list[tuple[int, int]] = []
        for start, end in sorted((max(start, 0), min(end, _HIGHEST)) for start, end in ranges):
            if self.ranges and start <= self.ranges[-1][1]:
                self.ranges[-1] = (self.ranges[-1][0], max(end, self.ranges[-1][1]))
            elif start < end:
                self.ranges.append((start, end))
        self.native: Any = ffi.new("Span[]", self.ranges)

    def __len__(self) -> int:
        return len(self.ranges)

    def __contains__(self, address: int) -> bool:
        return address < _HIGHEST and bool(
            lib.spans_overlap(self.native, len(self), address, address + 1)
        )

    def meets(self, stored: bytes) -> bool:
        """Whether any overlaps a stored list of spans."""
        others, count = ffi.from_buffer("Span[]", stored), len(stored) // _SPAN_BYTES
        return any(lib.spans_overlap(others, count, start, end) for start, end in self.ranges)


class BlockRun(NamedTuple):
    start: int
    end: int
    instructions: int
    runs: int


class EpochIndex:
    def __init__(self, process: Process) -> None:
        self._store = process.store
        self._process = process.index

    @cached_property
    def _definitions(self) -> Any:
        stored = b"".join(
            record.data for record in self._store.whole_table(lib.TABLE_BLOCKS, self._process)
        )
        return ffi.from_buffer("BlockDefinition[]", stored)

    def touches(self, epoch: int, spans: Spans, *, writes_only: bool) -> bool:
        """Whether the epoch accessed a page that holds any of the spans."""
        pages = self._store.need(lib.TABLE_TOUCHED, self._process, epoch)
        return bool(lib.touched_any(pages, len(pages), spans.native, len(spans), writes_only))

    def blocks_within(self, spans: Spans) -> Any:
        """The blocks that hold any of the spans, for `ran_any`."""
        blocks = self._definitions
        ids = ffi.new("uint64_t[]", len(blocks))
        count = lib.blocks_within(blocks, len(blocks), spans.native, len(spans), ids)
        return ffi.new("uint64_t[]", sorted(ffi.unpack(ids, count)))

    def ran_any(self, epoch: int, blocks: Any) -> bool:
        ran = self._store.need(lib.TABLE_BLOCKS_RUN, self._process, epoch)
        return bool(lib.blocks_ran_any(ran, len(ran), blocks, len(blocks)))

    @cached_property
    def _by_id(self) -> dict[int, tuple[int, int, int]]:
        return {
            block.id: (block.pc, block.pc + block.bytes, block.instructions)
            for block in self._definitions
        }

    def blocks_run(self, epoch: int) -> Iterator[BlockRun]:
        ran = self._store.need(lib.TABLE_BLOCKS_RUN, self._process, epoch)
        ids, runs = ffi.new("uint64_t[]", len(ran)), ffi.new("uint64_t[]", len(ran))
        count = lib.blocks_run_decode(ran, len(ran), ids, runs)
        if count < 0 or any(ids[index] not in self._by_id for index in range(count)):
            raise damaged(f"the blocks of epoch {epoch} cannot be read")
        for block, times in zip(ffi.unpack(ids, count), ffi.unpack(runs, count), strict=True):
            yield BlockRun(*self._by_id[block], times)

    def total_runs(self, epochs: Iterable[int], spans: Spans) -> Iterator[BlockRun]:
        """Of the blocks that hold any of the spans, over all these epochs."""
        ids = self.blocks_within(spans)
        totals = ffi.new("uint64_t[]", len(ids))
        for epoch in epochs:
            ran = self._store.need(lib.TABLE_BLOCKS_RUN, self._process, epoch)
            if not lib.blocks_run_add(ran, len(ran), ids, len(ids), totals):
                raise damaged(f"the blocks of epoch {epoch} cannot be read")
        for block, times in zip(ids, totals, strict=True):
            if times:
                yield BlockRun(*self._by_id[block], times)
