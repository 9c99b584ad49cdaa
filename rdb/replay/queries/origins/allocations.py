"""A pointer begins where an allocator returns it. How the allocator found it is of no interest."""

from __future__ import annotations

from itertools import islice
from typing import NamedTuple

from rdb.replay.queries.origins.chain import chain
from rdb.replay.queries.origins.context import Context, arguments_of, context_of, plain_name
from rdb.replay.queries.origins.hops import WORD, Hop, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.target import Target

_SIZE_ARGUMENTS = {
    **dict.fromkeys(("malloc", "valloc", "operator new", "operator new[]"), (0,)),
    **dict.fromkeys(("realloc", "aligned_alloc", "memalign"), (1,)),
    "calloc": (0, 1),
    "reallocarray": (1, 2),
}
_ALLOCATORS = frozenset(_SIZE_ARGUMENTS)
HEAP_FUNCTIONS = _ALLOCATORS | {"free", "cfree", "operator delete", "operator delete[]"}
_MOST_HOPS = 300


class Allocation(NamedTuple):
    time: int
    function: str
    address: int
    size: int | None


def allocation_by(hop: Hop, context: Context, later: Context | None) -> Allocation | None:
    """If the hop is the one by which a chain enters an allocator. `later` is where it came from."""
    if hop.cell.in_memory or hop.cell.size != WORD or hop.kind == "unknown":
        return None
    if not (allocator := context.within(_ALLOCATORS)) or (later and later.within(_ALLOCATORS)):
        return None
    name, size = str(plain_name(allocator)), None
    if arguments := arguments_of(allocator):
        first, *second = (arguments[index] for index in _SIZE_ARGUMENTS[name])
        size = first * second[0] if second else first
    # realloc of nothing jumps to malloc, and leaves no frame of its own.
    called = context.called
    return Allocation(
        hop.time, called if called and called in _ALLOCATORS else name, hop.number, size
    )


def allocation_behind(target: Target, pointer: Spot) -> Allocation | None:
    """It unwinds the stack only where the allocator's module sets a register."""
    if not (malloc := target.symbols.find_symbol(pointer.time, "malloc")):
        return None
    later = None
    for hop in islice(chain(Hops(target), pointer, is_pointer=True), _MOST_HOPS):
        pc = target.timeline.registers(hop.time).pc
        if not hop.cell.in_memory and target.symbols.module_at(hop.time, pc) is malloc.module:
            context = context_of(target.native_frame(hop.time))
            outside = context_of(target.native_frame(later.time)) if later else None
            if allocation := allocation_by(hop, context, outside):
                return allocation
        later = hop
    return None
