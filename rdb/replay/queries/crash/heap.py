"""The life of the heap block that a pointer was made for, found without reading the whole run."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.emu.arch.dataflow import Reference
from rdb.replay.call_stack import call_of_frame
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.crash.model import CrashKind, Fact
from rdb.replay.queries.origins.allocations import HEAP_FUNCTIONS, allocation_behind
from rdb.replay.queries.origins.context import context_of
from rdb.replay.queries.origins.hops import WORD, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.queries.why import Step
from rdb.replay.target import Place, Target
from rdb.trace.epoch_index import Spans

_MOST_ACCESSES = 6
_MOST_HEADER_READS = 2000
_LONGEST_RELEASE = 20_000  # ticks from the call to its look at the block's header


class Block(NamedTuple):
    address: int
    size: int | None
    allocated: Fact
    freed: Fact | None = None

    @property
    def life(self) -> list[Fact]:
        return [self.allocated, *filter(None, [self.freed])]


class Misuse(NamedTuple):
    kind: CrashKind
    facts: list[Fact]


def own_place(target: Target, time: int) -> Place:
    return Place.of(context_of(target.native_frame(time)).frame)


def block_of(target: Target, pointer: Spot, until: int) -> Block | None:
    """By where the pointer came from, so that a later block at the same address does not count."""
    allocation = allocation_behind(target, pointer)
    if not allocation or not allocation.address:
        return None
    made, function, address, size = allocation
    what = "the block" if size is None else f"the block of {size:,} bytes"
    origin = Fact(f"{what} at {address:#x} came from {function}", own_place(target, made))
    block = Block(address, size, origin)
    timeline = target.timeline
    arguments = convention_of(timeline.arch).arguments["integer"]
    for time, name in _releases(target, address, made, until):
        if name == "realloc":
            frame = target.native_frame(time)
            end = target.calls.ending(call_of_frame(frame.thread, frame.cfa or 0), time + 1, until)
            result = (
                end and timeline.registers(end.time, frame.thread)[timeline.arch.unwinding.result]
            )
            size = timeline.registers(time)[arguments[1]]
            if result == address:
                block = block._replace(size=size)
            if result is None or result == address or (size and not result):
                continue
            text = f"realloc freed it, and moved its contents to {result:#x}"
        else:
            text = "it was freed"
        return block._replace(freed=Fact(text, own_place(target, time)))
    return block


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


def misuse_by(
    target: Target, time: int, reference: Reference, *, is_fatal: bool = False
) -> Misuse | None:
    """If the access is through a pointer to a freed block, or is a write outside its block."""
    timeline, cell = target.timeline, reference.cell
    if not reference.base or context_of(target.native_frame(time)).within(HEAP_FUNCTIONS):
        return None
    pointer = Spot(time, timeline.thread(time), reference.base)
    if Hops(target).is_frame_base(pointer) or not (block := block_of(target, pointer, time)):
        return None
    verb, place = "written" if reference.is_write else "read", own_place(target, time)
    offset = cell.start - block.address
    span = f"{cell.size} byte{'s' * (cell.size > 1)} at offset {offset:,}"
    if block.freed:
        use = Fact(f"it was {verb} after that, {span}", place)
        return Misuse("use-after-free", [*block.life, use])
    if block.size is None or not (reference.is_write or is_fatal):
        return None
    if offset >= 0 and offset + cell.size <= block.size:
        return None
    side = "before its start" if offset < 0 else "beyond its end"
    use = Fact(f"it was {verb} {side}, {span}", place)
    return Misuse("heap-overflow", [*block.life, use])


def misuse_along(target: Target, origin: list[Step]) -> Misuse | None:
    """The earliest among the accesses that carried a bad value."""
    hops = Hops(target)
    accesses = [
        (hop.time, hop.reference)
        for step in origin
        for hop in step.hops
        if hop.reference
        and hop.reference.base
        and not target.symbols.module_at(hop.time, hop.reference.cell.start)
        and not hops.is_frame_base(Spot(hop.time, hop.thread, hop.reference.base))
    ]
    found = (misuse_by(target, *access) for access in reversed(accesses[:_MOST_ACCESSES]))
    return next(filter(None, found), None)
