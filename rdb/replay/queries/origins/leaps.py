"""Short cuts over stretches of a chain that could take millions of hops and tell nothing."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice

from rdb.emu.arch.dataflow import Cell
from rdb.emu.arch.description import Architecture
from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.queries.origins.hops import WORD, Hop, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.symbols.frames import Frame
from rdb.replay.values.earlier import last_within
from rdb.trace.epoch_index import Spans

_LARGEST_FUNCTION = 1 << 18
_MOST_CALLERS = 64
_MOST_VISITS = 1000
_MOST_STORES = 1_000_000


def is_preserved(arch: Architecture, cell: Cell) -> bool:
    """By calls."""
    preserved = (arch.by_dwarf.get(number) for number in arch.unwinding.preserved)
    return any(each and Cell.of(each).holds(cell) for each in preserved)


def _last_own_write(
    hops: Hops, frame: Frame, cell: Cell, ignored: Collection[int] = ()
) -> int | None:
    """The time just after a call's own code last wrote a register, or else that of its entry."""
    function = frame.real_function
    if not function or sum(end - start for start, end in function.ranges) > _LARGEST_FUNCTION:
        return None
    writers = [
        (pc, pc + 1)
        for start, end in function.ranges
        for pc in hops.writes.writers_within(frame.time, start, end, cell)
        if pc not in ignored
    ]
    then = last_within(frame, writers)
    return then.time + ((then.pc, then.pc + 1) in writers) if then else None


def over_calls(hops: Hops, spot: Spot) -> Spot:
    """From a callee that saves a register, over all the other calls that its callers have made."""
    frames = hops.target.native_frame(spot.time).outwards()
    calls = (each for each in frames if each.kind not in ("inlined", "tail"))
    value = hops.writes.read(spot)
    for caller in islice(calls, 1, _MOST_CALLERS):
        time = _last_own_write(hops, caller, spot.cell)
        if time is None or time > spot.time or hops.writes.read(spot._replace(time=time)) != value:
            break
        spot = spot._replace(time=time)
        function = caller.real_function
        if not function or hops.target.timeline.registers(time).pc != function.entry:
            break
    return spot


def over_loop(hops: Hops, cycle: list[Hop]) -> Spot | None:
    """To a pointer as it was before a loop that steps it. The cycle is one round of hops, from an
    instruction back to itself."""
    later, hop = cycle[0], cycle[-1]
    if not hop.source or later.cell != hop.cell or hop.cell.size != WORD:
        return None
    if not any(each.kind == "computed" for each in cycle):
        return None
    if hop.cell.in_memory:
        return _before_stores(hops, hop, later.number - hop.number)
    if any(each.cell.in_memory or each.thread != hop.thread for each in cycle):
        return None
    return _before_increments(hops, cycle)


def _before_increments(hops: Hops, cycle: list[Hop]) -> Spot | None:
    """To the first round since any other instruction wrote the registers that take part."""
    timeline, hop = hops.target.timeline, cycle[-1]
    frame, cells = hops.target.native_frame(hop.time), {each.cell for each in cycle}
    pcs = {timeline.registers(each.time).pc for each in cycle}
    if not frame.real_function or not all(pc in frame.real_function for pc in pcs):
        return None
    time = max(_last_own_write(hops, frame, cell, pcs) or hop.time for cell in cells)
    increment = Query(executed=Spans([(frame.pc, frame.pc + 1)]))
    visits = islice(timeline.search(increment, time, Direction.FORWARD, hop.time), _MOST_VISITS)
    first = next((hit.time for hit in visits if timeline.registers(hit.time).sp == frame.sp), None)
    if first is None or not hop.source:
        return None
    if not all(is_preserved(timeline.arch, cell) for cell in cells):
        # A call in the loop could have written one.
        own = Spans(frame.real_function.ranges)
        leaving = timeline.ticks(first, Direction.FORWARD, hop.time, passing=own, thread=hop.thread)
        if any(tick.kind is not Kind.SWITCH for tick in leaving):
            return None
    return hop.source._replace(time=first)


def _before_stores(hops: Hops, hop: Hop, stride: int) -> Spot | None:
    """Back over the stores that each added the stride."""
    timeline, cell = hops.target.timeline, hop.cell
    pc = timeline.registers(hop.time).pc
    stores = Query(written=Spans([(cell.start, cell.end)]))
    spot, value, count = None, hop.number, 0
    for hit in islice(timeline.search(stores, hop.time + 1, Direction.BACKWARD), _MOST_STORES):
        before = Spot(hit.time, hop.thread, cell)
        is_same_store = timeline.registers(hit.time).pc == pc
        if not stride or not is_same_store or hops.number(before) != value - stride:
            break
        spot, value, count = before, value - stride, count + 1
    return spot if count > 2 else None
