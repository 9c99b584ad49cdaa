"""A value as front ends see it, whatever its language: text, and children fetched in pages."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rdb.trace.errors import Error


class Value(Protocol):
    """It belongs to one time. No member raises for memory that cannot be read."""

    @property
    def text(self) -> str:
        """One line. An aggregate's is a summary."""

    @property
    def type_name(self) -> str | None:
        """For display only."""

    @property
    def identity(self) -> Hashable | None:
        """Equal for two values with the very same children, which is how cycles are spotted."""

    @property
    def count(self) -> int:
        """Of children. A corrupt container may have fewer than it claims."""

    def children(self, start: int, count: int) -> Sequence[Child]: ...

    @property
    def extent(self) -> tuple[int, int] | None:
        """Its address and size, if it is in memory."""

    @property
    def number(self) -> int | float | None: ...

    @property
    def is_known(self) -> bool: ...


class Child(NamedTuple):
    label: str
    expression: str
    """Evaluates to `value`, in the frame of the parent."""
    value: Value
    key: Value | None = None


class Variable(NamedTuple):
    name: str
    value: Value


@dataclass(frozen=True)
class Leaf:
    """A value that is only text, such as the reason why there is no better one."""

    text: str
    number: int | float | None = None
    is_known: bool = True
    type_name: str | None = None
    identity: None = None
    extent: None = None
    count: int = 0

    def children(self, start: int, count: int) -> Sequence[Child]:
        return ()


def failure(reason: object) -> Leaf:
    return Leaf(f"<error: {reason}>", is_known=False)


def is_true(value: Value) -> bool:
    """Of a condition."""
    if value.number is None:
        raise Error(f"The condition is {value.text}, which is neither true nor false.")
    return bool(value.number)
