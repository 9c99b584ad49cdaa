"""The answers to queries. They are apart from the analyses' own, which are free to change."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, starmap
from types import MappingProxyType
from typing import TYPE_CHECKING, Generic, TypeVar

from rdb.replay.nub import Direction
from rdb.replay.values.public import Value

if TYPE_CHECKING:
    from rdb.replay.checks import findings
    from rdb.replay.queries import calls, changes, events, trail, why
    from rdb.replay.values import value as seam

_Row = TypeVar("_Row", covariant=True)
_ROWS_SHOWN = 10


class Rows(Generic[_Row]):
    """The answer to a query, oldest first. Each row is worked out when it is reached.

    It is an iterator, and `reversed` gives one that starts from the newest. Printing it shows the
    first few rows, and takes none from it.
    """

    __slots__ = ("_rest", "_search")

    def __init__(self, search: Callable[[Direction], Iterator[_Row]]) -> None:
        self._search = search
        self._rest: Iterator[_Row] | None = None

    def __iter__(self) -> Iterator[_Row]:
        return self

    def __next__(self) -> _Row:
        self._rest = self._rest or self._search(Direction.FORWARD)
        return next(self._rest)

    def __reversed__(self) -> Iterator[_Row]:
        return self._search(Direction.BACKWARD)

    def __repr__(self) -> str:
        rows = [repr(row) for row in islice(self._search(Direction.FORWARD), _ROWS_SHOWN + 1)]
        rows[_ROWS_SHOWN:] = ["..."] * (len(rows) > _ROWS_SHOWN)
        return "<rdb.Rows" + ("".join(f"\n  {row}" for row in rows) or ": none") + ">"


@dataclass(frozen=True, repr=False)
class Place:
    """Where a thread was at a time. What is unknown is None."""

    time: int
    thread: int
    pc: int
    function: str | None
    file: str | None
    line: int | None

    def _described(self, what: str) -> str:
        where = f" at {self.file.rpartition('/')[2]}:{self.line}" if self.file else ""
        name = type(self).__name__
        return f"<rdb.{name} time {self.time} in {self.function or hex(self.pc)}{where}{what}>"

    def __repr__(self) -> str:
        return self._described("")


@dataclass(frozen=True, repr=False)
class Access(Place):
    """A write or a read. A read has the same value as `old` and `new`. Unknown ones are None."""

    access: str
    old: Value | None
    new: Value | None
    syscall: str | None
    by: str
    """`program`, `kernel`, or `outside` for another process."""

    def __repr__(self) -> str:
        what = f"read {self.new}" if self.access == "read" else f"{self.old} -> {self.new}"
        return self._described(
            f": {what}" + f" by {self.syscall or self.by}" * (self.by != "program")
        )


@dataclass(frozen=True, repr=False)
class Step(Place):
    """A line, function or instruction of a trail."""

    depth: int

    def __repr__(self) -> str:
        return self._described(f", depth {self.depth}")


@dataclass(frozen=True, repr=False)
class Call(Place):
    """A call of a function, or an execution of a line. What is unknown is None."""

    arguments: Mapping[str, Value]
    values: Mapping[str, Value]
    """Of the expressions that were asked for."""
    result: Value | None
    end: int | None
    duration: int | None
    outcome: str | None
    """`returned`, `unwound`, `unfinished`, `inlined` or `unknown`."""
    caller: str | None
    """The name of its function."""

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self.arguments.items())
        result = "" if self.result is None else f" = {self.result}"
        values = "".join(f", {name} = {value}" for name, value in self.values.items())
        return self._described(f": ({arguments}){result}" * bool(self.outcome) + values)


@dataclass(frozen=True, repr=False)
class Event(Place):
    """A system call, a signal, output, or a thread, library or process that comes or goes."""

    pid: int
    kind: str
    name: str
    text: str
    arguments: tuple[str, ...]
    result: int | None
    error: str | None
    data: bytes | None

    def __repr__(self) -> str:
        return f"<rdb.Event time {self.time}: {self.text}>"


@dataclass(frozen=True, repr=False)
class Origin(Place):
    """One step by which a value got where it is."""

    value: str
    kind: str
    """`copy`, `computed`, `constant`, `syscall`, `initial`, or `unknown` where rdb lost track."""
    destination: str
    source: str | None
    syscall: str | None

    def __repr__(self) -> str:
        return self._described(f": {self.destination} = {self.value} ({self.kind})")


@dataclass(frozen=True)
class Related:
    """Another moment that explains a finding."""

    label: str
    """Such as "allocated" or "freed"."""
    time: int
    stack: tuple[Place, ...]
    pid: int | None
    """Set if it was in an ancestor, before the fork. The time is then that process's."""


@dataclass(frozen=True, repr=False)
class Finding:
    """One error, however many times it happened. Stacks are innermost first."""

    kind: str
    message: str
    time: int
    """Of the first time that it happened."""
    count: int
    stack: tuple[Place, ...]
    related: tuple[Related, ...]

    def __repr__(self) -> str:
        return f"<rdb.Finding {self.kind} at time {self.time}: {self.message}>"


def _value(value: seam.Value | None) -> Value | None:
    return Value(value) if value else None


def _named(variables: Sequence[seam.Variable]) -> Mapping[str, Value]:
    return MappingProxyType({name: Value(value, name) for name, value in variables})


def access_of(change: changes.Change) -> Access:
    old, new = _value(change.old), _value(change.new)
    return Access(*change.place, change.access, old, new, change.syscall, change.writer)


def step_of(step: trail.Step) -> Step:
    return Step(*step.place, step.depth)


def call_of(call: calls.Invocation) -> Call:
    return Call(
        *call.place,
        _named(call.arguments),
        _named(call.printed),
        _value(call.result),
        call.end,
        call.duration,
        call.outcome,
        call.caller.function if call.caller else None,
    )


def event_of(event: events.Event) -> Event:
    return Event(
        *event.place,
        event.pid,
        event.kind,
        event.name,
        event.text,
        tuple(event.arguments),
        event.result,
        event.error,
        event.data,
    )


def origin_of(step: why.Step) -> Origin:
    return Origin(*step.place, step.value, step.kind, step.destination, step.source, step.syscall)


def finding_of(found: findings.Finding) -> Finding:
    related = tuple(
        Related(other.label, other.time, tuple(starmap(Place, other.stack)), other.pid)
        for other in found.related
    )
    stack = tuple(starmap(Place, found.stack))
    return Finding(found.kind, found.message, found.time, found.count, stack, related)
