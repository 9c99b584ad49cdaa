"""A row of a history."""

from __future__ import annotations

from typing import Literal, NamedTuple

from rdb.replay.target import Place
from rdb.replay.values.display import show
from rdb.replay.values.native import NativeValue
from rdb.replay.values.types import Kind
from rdb.replay.values.value import Value

_MOST_MEMBERS = 256
_DEEPEST_PART = 16


class Part(NamedTuple):
    expression: str
    old: Value | None
    new: Value | None


class Change(NamedTuple):
    """A write, even of the same value, or a read. What it writes is there one tick later."""

    place: Place
    access: Literal["read", "write"]
    old: Value | None
    new: Value | None
    """None where unknown. A read has the same value for both. `number` is the one to plot."""
    writer: Literal["program", "kernel", "outside"] = "program"
    """`outside` is another process, at some time up to this one."""
    syscall: str | None = None
    extent: tuple[int, int] | None = None
    """The address and size of the part of an aggregate that was accessed."""
    raw_part: Part | None = None
    """Of bytes that have no type."""

    def part(self) -> Part | None:
        """The innermost member or element that holds all that was accessed."""
        found, old, new = self.raw_part, self.old, self.new
        for _ in range(_DEEPEST_PART):
            index = _child_holding(new, self.extent) if new and self.extent else None
            if not new or index is None:
                break
            child = new.children(index, 1)[0]
            if "$_" in child.expression or (old and old.count != new.count):
                break  # a container's insides, which have no names worth showing
            old = next((each.value for each in old.children(index, 1)), None) if old else None
            found, new = Part(child.expression, old, child.value), child.value
        return found


def _child_holding(value: Value, accessed: tuple[int, int]) -> int | None:
    if not isinstance(value, NativeValue) or not (whole := value.extent) or not value.count:
        return None
    plain = value.datum.type.plain
    if plain.kind is Kind.ARRAY and plain.target.plain.kind is not Kind.CHARACTER:
        first, count = (accessed[0] - whole[0]) // max(plain.target.size, 1), 1
    elif plain.kind is Kind.RECORD:
        first, count = 0, _MOST_MEMBERS
    else:
        return None
    holders = [
        index
        for index, child in enumerate(value.children(first, count), first)
        if (extent := child.value.extent)
        and whole[0] <= extent[0] <= accessed[0]
        and sum(accessed) <= sum(extent) <= sum(whole)
    ]
    return holders[0] if len(holders) == 1 else None


def differ(old: Value, new: Value) -> bool:
    return old is not new and _likeness(old) != _likeness(new)


def _likeness(value: Value) -> object:
    number = value.number
    return number if isinstance(number, int) else show(value)
