"""A local that was never set holds what some earlier call left on the stack. That is its origin."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

from rdb.replay.queries.homes import RED_ZONE_BYTES
from rdb.replay.queries.origins.hops import Hop, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.symbols.frames import Frame
from rdb.replay.values.earlier import at_entry

_NOTE = "never set in this call, so it is whatever was on the stack"
_MOST_FRAMES = 32
_LARGEST_STACK = 1 << 23


def until_uninitialised(hops: Hops, spot: Spot, chain: Iterable[Hop]) -> Iterator[Hop]:
    """The chain from `spot`, cut where it reads a frame's memory from before the frame's call."""
    for hop in chain:
        if hop.cell == spot.cell and (entry := _entry_since(hops, spot, hop.time)):
            yield Hop(
                entry.time, entry.thread, hop.cell, hop.data, "initial", note=_NOTE, reader=spot
            )
            return
        yield hop
        spot = hop.source or spot


def _entry_since(hops: Hops, spot: Spot, written: int) -> Frame | None:
    """Of the call whose frame holds the spot, if that began after the write."""
    timeline, address = hops.target.timeline, spot.cell.start
    if not spot.cell.in_memory or spot.thread != timeline.thread(spot.time):
        return None
    if not -RED_ZONE_BYTES <= address - timeline.registers(spot.time).sp < _LARGEST_STACK:
        return None
    frames = islice(hops.target.native_frame(spot.time).outwards(), _MOST_FRAMES)
    owner = next((it for it in frames if it.kind == "normal" and address < (it.cfa or 0)), None)
    if not owner or not owner.source or not is_own_frame(owner):
        return None
    entry = at_entry(owner, spot.time - written)
    is_return_address = address + timeline.arch.call_pushes >= (owner.cfa or 0)
    return entry if entry and entry.time > written and not is_return_address else None
