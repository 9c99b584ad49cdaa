"""The writes to one word with their values, from scans alone: many times faster than expanding."""

from __future__ import annotations

import struct
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from rdb._native import ffi, lib
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.selection import Window
from rdb.replay.search import scan_candidates
from rdb.replay.timeline import Timeline
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory
from rdb.trace.process import Epoch

WORD_BYTES = 8
_CHANGE = struct.Struct("<Q8s8sQ")
_MOST_BYTES_HELD = 1 << 15  # for an epoch that was scanned ahead; one with more is scanned again


class Store(NamedTuple):
    time: int
    thread: int
    pc: int
    old: bytes
    new: bytes


def stores(
    timeline: Timeline, address: int, size: int, window: Window, direction: Direction
) -> Iterator[Store | Window]:
    """A Window stands for ticks that need an expansion, as those with a write by the kernel do."""
    query = Query(written=Spans([(address, address + size)]))
    first, last = timeline.span(*window.edges(direction))

    def collect(scanner: Scanner, epoch: Epoch) -> bytes | bool | None:
        """True if they are too many to hold."""
        if len(scanner.hits()):
            return None
        packed = scanner.stores()
        return packed if len(packed) <= _MOST_BYTES_HELD else True

    def rescan(epoch: Epoch) -> bytes:
        def scan(scanner: Scanner) -> bytes:
            scanner.scan(epoch, query, lib.SCAN_STORES)
            return scanner.stores()

        return timeline.write_scanners.run(scan)

    scanned = scan_candidates(timeline, query, first, last, direction, collect, lib.SCAN_STORES)
    with closing(scanned):
        for epoch, found in scanned:
            if found == b"":
                continue
            packed = rescan(epoch) if found is True else found
            changes = _changes(timeline, epoch, packed, address, size) if packed else None
            if changes is None:
                yield Window(max(first, epoch.start), min(last, epoch.end))
                continue
            switches = list(timeline.process.events(epoch, (lib.EVENT_SWITCH,)))
            turns = [event.time for event in switches]
            threads = [*(event.thread for event in switches), epoch.thread]
            for offset in range(0, len(changes), _CHANGE.size)[::direction]:
                pc, old, new, tick = _CHANGE.unpack_from(changes, offset)
                if first <= (time := epoch.start + tick) < last:
                    yield Store(time, threads[bisect_left(turns, time)], pc, old[:size], new[:size])


def _changes(
    timeline: Timeline, epoch: Epoch, packed: bytes, address: int, size: int
) -> memoryview | None:
    """None unless the stores alone explain the word: its page may be mapped anew, for one."""
    for event in timeline.process.events(epoch, (lib.EVENT_MAP,)):
        start, end = event.words(2)
        if start < address + size and address < end:
            return None
    try:
        first, last = (timeline.read(time, address, size) for time in (epoch.start, epoch.end))
    except UnreadableMemory:
        return None
    found = ffi.from_buffer("Store[]", packed)
    word = ffi.new("uint64_t *", int.from_bytes(first, "little"))
    changes = ffi.new("WordChange[]", len(found))
    count = lib.stores_apply(found, len(found), address, size, word, changes)
    is_explained = word[0] == int.from_bytes(last, "little")
    return memoryview(ffi.buffer(changes))[: count * _CHANGE.size] if is_explained else None
