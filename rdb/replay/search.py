"""Finds accesses over many epochs, looking at as few of them as it can."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import chain
from typing import TYPE_CHECKING, TypeVar

from rdb._native import lib
from rdb.replay.engine.expansion import Expansion
from rdb.replay.engine.hits import Hits
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Hit, Query
from rdb.trace import cache
from rdb.trace.process import Epoch

if TYPE_CHECKING:
    from rdb.replay.timeline import Timeline

_Result = TypeVar("_Result")

_MOST_HITS_HELD = 10_000  # for an epoch that was scanned ahead; one with more is expanded
_FIRST_WINDOW = 4096


def search(
    timeline: Timeline, query: Query, first: int, last: int, direction: Direction
) -> Iterator[Hit]:
    if 0 < last - first <= _FIRST_WINDOW:
        # For a step's worth of ticks that are at hand, looking is quicker than asking the indexes.
        epoch = timeline.epoch_at(first)
        if last <= epoch.end and timeline.expanded(epoch):
            yield from _search_expansion(timeline, query, epoch, first, last, direction)
            return
    if not query.read and not query.written:
        # The index of blocks is nearly exact, and whoever finds a hit goes on to look at it.
        for epoch in _candidates(timeline, query, first, last, direction):
            yield from _search_expansion(timeline, query, epoch, first, last, direction)
        return

    def collect(scanner: Scanner, epoch: Epoch) -> Hits | None:
        hits = scanner.hits()
        return hits if len(hits) <= _MOST_HITS_HELD else None

    with closing(scan_candidates(timeline, query, first, last, direction, collect)) as scanned:
        for epoch, hits in scanned:
            if hits is None:
                yield from _search_expansion(timeline, query, epoch, first, last, direction)
            else:
                yield from hits.between(epoch.start, first, last, direction)


def scan_candidates(
    timeline: Timeline,
    query: Query,
    first: int,
    last: int,
    direction: Direction,
    collect: Callable[[Scanner, Epoch], _Result | None],
    extras: int = 0,
) -> Generator[tuple[Epoch, _Result | None], None, None]:
    """Scans, on every core, the epochs that the indexes cannot rule out, and adds to the indexes
    on the way. One that is expanded already is not scanned, and comes with None."""
    candidates = _candidates(timeline, query, first, last, direction)
    # Starting the scanners' threads costs more than most searches in an epoch that is at hand.
    for epoch in candidates:
        if not timeline.expanded(epoch):
            candidates = chain([epoch], candidates)
            break
        yield epoch, None
    else:
        return

    written: dict[int, list[bytes]] = {}

    def scan(scanner: Scanner, epoch: Epoch) -> _Result | None:
        if timeline.expanded(epoch):
            return None
        is_new = not timeline.recording.cache.has(
            cache.WRITTEN, timeline.process.index, epoch.number
        )
        scanner.scan(epoch, query, extras | (lib.SCAN_WRITTEN if is_new else 0))
        if is_new:
            written[epoch.number] = [scanner.written()]
        return collect(scanner, epoch)

    pool = timeline.scanners if query.read or query.executed else timeline.write_scanners
    scanned = pool.map(scan, candidates)
    try:
        for result in scanned:
            yield result
            if len(written) >= 256:
                _store_written(timeline, written)
    finally:
        scanned.close()
        _store_written(timeline, written)


def _store_written(timeline: Timeline, written: dict[int, list[bytes]]) -> None:
    taken = {number: written.pop(number) for number in list(written)}
    timeline.recording.cache.offer(cache.WRITTEN, timeline.process.index, taken)


def _candidates(
    timeline: Timeline, query: Query, first: int, last: int, direction: Direction
) -> Iterator[Epoch]:
    index, process = timeline.index, timeline.process
    blocks = index.blocks_within(query.executed) if query.executed else ()

    def may_write(number: int) -> bool:
        if not index.touches(number, query.written, writes_only=True):
            return False
        known = timeline.recording.cache.get(cache.WRITTEN, process.index, number)
        return known is None or query.written.meets(known)

    if not (len(blocks) or query.read or query.written):
        return
    for number in timeline.epoch_numbers(first, last, direction):
        may_hit = (
            (len(blocks) and index.ran_any(number, blocks))
            or (query.read and index.touches(number, query.read, writes_only=False))
            or (query.written and may_write(number))
        )
        if may_hit or number % 256 == 0:
            epoch = process.epoch(number)
            timeline.on_progress(epoch.start)
            if may_hit and epoch.ticks:
                yield epoch


def _search_expansion(
    timeline: Timeline, query: Query, epoch: Epoch, first: int, last: int, direction: Direction
) -> Iterator[Hit]:
    return search_in_windows(timeline.expand(epoch).expansion, query, epoch, first, last, direction)


def search_in_windows(
    expansion: Expansion, query: Query, epoch: Epoch, first: int, last: int, direction: Direction
) -> Iterator[Hit]:
    """They grow, so that a hit close by costs little."""
    low, high = max(first, epoch.start), min(last, epoch.end)
    window = _FIRST_WINDOW
    while low < high:
        if direction is Direction.FORWARD:
            near, far = low, (low := min(low + window, high))
        else:
            far, near = high, (high := max(high - window, low))
        hits = expansion.search(query, near - epoch.start, far - epoch.start)
        yield from hits.between(epoch.start, near, far, direction)
        window *= 4
