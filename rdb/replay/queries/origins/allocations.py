"""A pointer begins where an allocator returns it. How the allocator found it is of no interest."""

from __future__ import annotations

from typing import NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.replay.queries.origins.context import Context, plain_name
from rdb.replay.queries.origins.hops import WORD, Hop
from rdb.replay.values.earlier import at_entry

_SIZE_ARGUMENTS = {
    **dict.fromkeys(("malloc", "valloc", "operator new", "operator new[]"), (0,)),
    **dict.fromkeys(("realloc", "aligned_alloc", "memalign"), (1,)),
    "calloc": (0, 1),
    "reallocarray": (1, 2),
}
_ALLOCATORS = frozenset(_SIZE_ARGUMENTS)
HEAP_FUNCTIONS = _ALLOCATORS | {"free", "cfree", "operator delete", "operator delete[]"}


_LONGEST_CALL = 5_000_000  # ticks searched for the start of an allocator's call


class Allocation(NamedTuple):
    time: int
    """When the allocator was entered, or failing that, some time within it."""
    function: str
    address: int
    size: int | None


def allocation_by(hop: Hop, context: Context, later: Context) -> Allocation | None:
    """If the hop is the one by which a chain enters an allocator. `later` is where it came from."""
    if hop.cell.in_memory or hop.cell.size != WORD or hop.kind == "unknown":
        return None
    if not (allocator := context.within(_ALLOCATORS)) or later.within(_ALLOCATORS):
        return None
    name, size = str(plain_name(allocator)), None
    if entry := at_entry(allocator, _LONGEST_CALL):
        registers = entry.nub.registers(entry.time)
        arguments = convention_of(entry.nub.arch).arguments["integer"]
        first, *second = (registers[arguments[index]] for index in _SIZE_ARGUMENTS[name])
        size = first * second[0] if second else first
    # realloc of nothing jumps to malloc, and leaves no frame of its own.
    called = context.called
    name = called if called and called in _ALLOCATORS else name
    return Allocation(entry.time if entry else hop.time, name, hop.number, size)
