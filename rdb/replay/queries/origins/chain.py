"""Hop after hop, back to where a value was made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from rdb.emu.arch.dataflow import Cell
from rdb.replay.queries.origins.hops import Hop, Hops, is_stack_register
from rdb.replay.queries.origins.leaps import is_preserved, over_calls, over_loop
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.target import Place
from rdb.trace.errors import Error, TraceError

SPLIT = "only this part was written here"
_MOST_HOPS = 100_000
_MOST_ROUNDS = 300  # of a loop that moves a pointer
_MOST_PIECES = 64
_LONGEST_CARRY = 16  # hops through registers, within a copy that is made piece by piece
_SAVES_BEFORE_LEAP = 3
_MOST_SAVES = 500


def chain(hops: Hops, spot: Spot, *, is_pointer: bool = False) -> Iterator[Hop]:
    """Newest first, without the saving and restoring of registers. Only the last has no source."""
    rounds: Counter[int] = Counter()
    passed: list[Hop] = []
    seen_at: dict[int, int] = {}
    saves = 0
    ahead: Hop | None = None
    try:
        for _ in range(_MOST_HOPS):
            hop, ahead = ahead or _whole(hops, spot, is_pointer), None
            if hop.kind == "computed" and hops.is_constant(hop):
                hop = replace(hop, kind="constant", source=None, others=())
            if hop.source and _may_restore(hops, hop):
                ahead = _whole(hops, hop.source, is_pointer)
                if ahead.source and ahead.source.cell == hop.cell and ahead.thread == hop.thread:
                    saves += 1
                    spot = ahead.source
                    if saves > _MOST_SAVES:
                        break
                    if saves >= _SAVES_BEFORE_LEAP:
                        spot = over_calls(hops, spot)
                    ahead = None
                    continue
            saves = 0
            pc = hops.target.timeline.registers(hop.time).pc
            rounds[pc] += 1
            passed.append(hop)
            if rounds[pc] == 2 and not ahead and (first := over_loop(hops, passed[seen_at[pc] :])):
                hop = replace(
                    hop, source=first, note="in a loop, whose earlier rounds are left out"
                )
            seen_at[pc] = len(passed) - 1
            if not hop.is_plumbing:
                yield hop
            if not hop.source:
                return
            spot = hop.source
            if hop.kind == "computed" and rounds[pc] > _MOST_ROUNDS:
                break
        reason = "the chain goes on, but is too long to follow at once"
    except TraceError:
        raise
    except Error as error:
        reason = str(error)
    yield Hop(
        spot.time,
        spot.thread,
        spot.cell,
        hops.writes.read(spot),
        "unknown",
        others=(spot,),
        note=reason,
    )


def _may_restore(hops: Hops, hop: Hop) -> bool:
    if hop.kind != "copy" or hop.cell.in_memory or not (hop.source and hop.source.cell.in_memory):
        return False
    if hop.syscall:
        return True
    arch = hops.target.timeline.arch
    if not hop.reference or not is_stack_register(hops.target, hop.reference.base):
        return False
    return is_preserved(arch, hop.cell)


def _whole(hops: Hops, spot: Spot, is_pointer: bool, *, is_piece: bool = False) -> Hop:
    """Treats a copy or a fill that was made piece by piece as one. Otherwise the chain splits."""
    hop = hops.before(spot, is_pointer=is_pointer)
    if hop.cell == spot.cell:
        return hop
    pieces = _pieces(hops, spot, hop)
    data = hops.writes.read(spot)
    is_fill = len(set(data)) == 1 and len({each.time for each in pieces}) == 1
    if is_fill or (pieces and all(each.kind == "syscall" for each in pieces)):
        return replace(hop, cell=spot.cell, data=data)
    roots = [_root(hops, each, joins=not is_piece) for each in pieces]
    if sources := [root.source for root in roots if root.kind == "copy" and root.source]:
        start = sources[0].cell.start
        is_in_order = len(sources) == len(pieces) and all(
            source.cell == Cell.at(start + piece.cell.start - spot.cell.start, piece.cell.size)
            for source, piece in zip(sources, pieces, strict=True)
        )
        joined = min(sources)._replace(cell=Cell.at(start, spot.cell.size))
        if is_in_order and hops.writes.read(joined) == data:
            return replace(hop, cell=spot.cell, data=data, source=joined)
    if len({(root.time, root.cell) for root in roots}) == 1 or (
        roots and all(root.kind == "constant" for root in roots) and _is_one_place(hops, roots)
    ):
        return replace(hop, cell=spot.cell, data=data)
    rest = tuple(spot._replace(cell=each) for each in _around(spot.cell, hop.cell))
    return replace(hop, others=hop.others + rest, note=hop.note or SPLIT)


def _is_one_place(hops: Hops, roots: list[Hop]) -> bool:
    return len({Place.of(hops.target.native_frame(root.time))[3:] for root in roots}) == 1


def _around(whole: Cell, part: Cell) -> list[Cell]:
    before = whole.part(0, part.start - whole.start)
    return [each for each in (before, part.part(part.size, whole.end - part.end)) if each.size]


def _pieces(hops: Hops, spot: Spot, newest: Hop) -> list[Hop]:
    """The last write to each part, by address. It is empty if there are too many."""
    pieces, waiting = [newest], _around(spot.cell, newest.cell)
    while waiting and len(pieces) < _MOST_PIECES:
        cell = waiting.pop()
        pieces.append(hops.before(spot._replace(cell=cell)))
        waiting += _around(cell, pieces[-1].cell)
    return [] if waiting else sorted(pieces, key=lambda each: each.cell)


def _root(hops: Hops, hop: Hop, *, joins: bool) -> Hop:
    """The hop at which a piece came into the registers."""
    for _ in range(_LONGEST_CARRY):
        if hop.kind != "copy" or not hop.source or hop.source.cell.in_memory:
            break
        earlier = (
            _whole(hops, hop.source, False, is_piece=True) if joins else hops.before(hop.source)
        )
        if earlier.cell != hop.source.cell:
            break
        hop = earlier
    return hop
