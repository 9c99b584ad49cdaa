"""Whether a freed or overrun heap block is to blame for a crash."""

from __future__ import annotations

from itertools import zip_longest
from typing import NamedTuple

from rdb.emu.arch.dataflow import Reference
from rdb.replay.queries.crash.model import CrashKind, Fact
from rdb.replay.queries.origins.allocations import HEAP_FUNCTIONS
from rdb.replay.queries.origins.blocks import Block, block_of
from rdb.replay.queries.origins.context import context_of
from rdb.replay.queries.origins.hops import Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.queries.why import Step
from rdb.replay.target import Place, Target

_MOST_ACCESSES = 6
_FILLING = ("calloc", "realloc", "reallocarray")


class Misuse(NamedTuple):
    kind: CrashKind | None
    """None for a read of what was never written, which is no kind of crash by itself."""

    facts: list[Fact]


def own_place(target: Target, time: int) -> Place:
    return Place.of(context_of(target.native_frame(time)).frame)


def life_of(target: Target, block: Block) -> list[Fact]:
    made, function, address, size = block.allocation
    what = "the block" if size is None else f"the block of {size:,} bytes"
    facts = [Fact(f"{what} at {address:#x} came from {function}", own_place(target, made))]
    if release := block.release:
        moved = (
            release.moved_to
            and f"realloc freed it, and moved its contents to {release.moved_to:#x}"
        )
        facts.append(Fact(moved or "it was freed", own_place(target, release.time)))
    return facts


def misuse_by(
    target: Target,
    time: int,
    reference: Reference,
    *,
    is_fatal: bool = False,
    written: int | None = None,
) -> Misuse | None:
    """If the access is through a pointer to a freed block, or is a write outside its block,
    or reads what was last `written` before the block was allocated."""
    timeline, cell = target.timeline, reference.cell
    if not reference.base or context_of(target.native_frame(time)).within(HEAP_FUNCTIONS):
        return None
    pointer = Spot(time, timeline.thread(time), reference.base)
    if Hops(target).is_frame_base(pointer) or not (block := block_of(target, pointer, time)):
        return None
    verb, place = "written" if reference.is_write else "read", own_place(target, time)
    offset = cell.start - block.address
    span = f"{cell.size} byte{'s' * (cell.size > 1)} at offset {offset:,}"
    if block.release and block.has_strayed:
        return None
    if block.release:
        use = Fact(f"it was {verb} after that, {span}", place)
        return Misuse("use-after-free", [*life_of(target, block), use])
    is_inside = block.size is not None and 0 <= offset <= block.size - cell.size
    is_blank = block.allocation.function not in _FILLING and not reference.is_write
    if is_inside and is_blank and written is not None and written < block.allocation.time:
        use = Fact(f"it was read uninitialised, {span}", place)
        return Misuse(None, [*life_of(target, block), use])
    if is_inside or block.size is None or not (reference.is_write or is_fatal):
        return None
    side = "before its start" if offset < 0 else "beyond its end"
    use = Fact(f"it was {verb} {side}, {span}", place)
    return Misuse("heap-overflow", [*life_of(target, block), use])


def misuse_along(target: Target, origin: list[Step]) -> Misuse | None:
    """The earliest among the accesses that carried a bad value."""
    hops = Hops(target)
    chain = [hop for step in origin for hop in step.hops]
    accesses = [
        (hop.time, hop.reference, earlier.time if earlier and earlier.cell.in_memory else None)
        for hop, earlier in zip_longest(chain, chain[1:])
        if hop.reference
        and hop.reference.base
        and not target.symbols.module_at(hop.time, hop.reference.cell.start)
        and not hops.is_frame_base(Spot(hop.time, hop.thread, hop.reference.base))
    ]
    found = (
        misuse_by(target, time, reference, written=written)
        for time, reference, written in reversed(accesses[:_MOST_ACCESSES])
    )
    return next(filter(None, found), None)
