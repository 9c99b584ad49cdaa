"""The life of the heap block that a pointer was made for, found without reading the whole run."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.replay.call_stack import call_of_frame
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.origins.allocations import Allocation, allocation_by
from rdb.replay.queries.origins.chain import chain
from rdb.replay.queries.origins.context import context_of
from rdb.replay.queries.origins.hops import WORD, Hop, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans

_MOST_HOPS = 300
_MOST_HEADER_READS = 2000
_LONGEST_RELEASE = 20_000  # ticks from the call to its look at the block's header


class Release(NamedTuple):
    time: int
    function: str
    moved_to: int | None = None


class Block(NamedTuple):
    allocation: Allocation
    size: int | None
    """Its latest, since `realloc` may leave it where it is."""
    release: Release | None
    has_strayed: bool
    """Whether the pointer was ever outside it, as one that is moved over to another block is."""

    @property
    def address(self) -> int:
        return self.allocation.address


def block_of(target: Target, pointer: Spot, until: int) -> Block | None:
    """By where the pointer came from, so that a later block at the same address does not count."""
    allocation, hops = _allocation_behind(target, pointer)
    if not allocation or not allocation.address:
        return None
    size, release = _fate(target, allocation, until)
    has_strayed = not all(0 <= hop.number - allocation.address <= (size or 0) for hop in hops)
    return Block(allocation, size, release, has_strayed)


def _allocation_behind(target: Target, pointer: Spot) -> tuple[Allocation | None, list[Hop]]:
    """It unwinds the stack only where the allocator's module sets a register."""
    passed: list[Hop] = []
    if not (malloc := target.symbols.find_symbol(pointer.time, "malloc")):
        return None, passed
    for hop in islice(chain(Hops(target), pointer, is_pointer=True), _MOST_HOPS):
        pc = target.timeline.registers(hop.time).pc
        if not hop.cell.in_memory and target.symbols.module_at(hop.time, pc) is malloc.module:
            context = context_of(target.native_frame(hop.time))
            outside = context_of(target.native_frame((passed[-1] if passed else pointer).time))
            if allocation := allocation_by(hop, context, outside):
                return allocation, passed
        passed.append(hop)
    return None, passed


def _fate(target: Target, allocation: Allocation, until: int) -> tuple[int | None, Release | None]:
    timeline, address, size = target.timeline, allocation.address, allocation.size
    size_argument = convention_of(timeline.arch).arguments["integer"][1]
    for time, name in _releases(target, address, allocation.time + 1, until):
        if name == "free":
            return size, Release(time, name)
        frame = target.native_frame(time)
        end = target.calls.ending(call_of_frame(frame.thread, frame.cfa or 0), time + 1, until)
        result = end and timeline.registers(end.time, frame.thread)[timeline.arch.unwinding.result]
        asked = timeline.registers(time)[size_argument]
        if result == address:
            size = asked
        elif result or (end and not asked):
            return size, Release(time, name, result)
    return size, None


def _releases(target: Target, address: int, first: int, last: int) -> Iterator[tuple[int, str]]:
    """The calls of free and realloc with this address. Both read the word before the block, and
    that is far quicker to search for than their every call."""
    timeline = target.timeline
    symbols = {name: target.symbols.find_symbol(first, name) for name in ("free", "realloc")}
    names = {symbol.address: name for name, symbol in symbols.items() if symbol}
    entries = Query(executed=Spans((entry, entry + 1) for entry in names))
    argument = convention_of(timeline.arch).arguments["integer"][0]
    header = Query(read=Spans([(address - WORD, address)]))
    for read in islice(timeline.search(header, first, Direction.FORWARD, last), _MOST_HEADER_READS):
        floor = max(first, read.time - _LONGEST_RELEASE)
        calls = timeline.search(entries, read.time, Direction.BACKWARD, floor)
        thread = timeline.thread(read.time)
        call = next((each for each in calls if timeline.thread(each.time) == thread), None)
        if call and timeline.registers(call.time)[argument] == address:
            first = call.time + 1
            yield call.time, names[call.address]
