"""What the queries share in choosing rows: a span of time, and a condition."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from rdb.replay.nub import Direction
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.replay.values.value import Leaf, Value
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.values.evaluator import Evaluator

_Row = TypeVar("_Row")
_LITERAL = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_NAME = re.compile(r"(?<![\w$.])(?<!->)[^\W\d]\w*")
_ASSIGNMENT = re.compile(r"(?<![=!<>])=(?!=)")
_UNKNOWN = Leaf("<unknown>", is_known=False)


class Window(NamedTuple):
    """The times from `first` up to `last`."""

    first: int = 0
    last: int = 2**63

    @classmethod
    def of(cls, target: Target, since: int | str | None, until: int | str | None) -> Window:
        """Both WHENs are in it."""
        first = 0 if since is None else target.resolve(since)
        last = target.timeline.end if until is None else target.resolve(until)
        if first > last:
            raise Error(f"the range starts at time {first}, after its end at {last}; swap the two")
        return cls(first, last + 1)

    def within(self, other: Window) -> Window:
        return Window(max(self.first, other.first), min(self.last, other.last))

    def edges(self, direction: Direction) -> tuple[int, Direction, int]:
        """As the nub's iterators take them."""
        start, limit = (self.first, self.last)[::direction]
        return start, direction, limit


ALWAYS = Window()


def program_at(target: Target, time: int) -> Window:
    """From one exec to the next."""
    later = (start for start in target.timeline.process.entry.exec_times if start > time)
    return Window(target.timeline.program_start(time), min(later, default=ALWAYS.last))


def chosen(
    rows: Callable[[Direction], Iterator[_Row]], first: int | None, last: int | None
) -> Iterator[_Row]:
    """The first or last so many, or all, oldest first."""
    if last is None:
        return islice(rows(Direction.FORWARD), first)
    return reversed(list(islice(rows(Direction.BACKWARD), last)))


def names_in(expression: str) -> list[str]:
    """Those that may be the program's variables: not members, registers or `$names`."""
    return _NAME.findall(_LITERAL.sub("", expression))


class Condition:
    """An expression about a row, whose own values it sees as `$names`."""

    def __init__(self, target: Target, text: str, own_names: Collection[str]) -> None:
        code = _LITERAL.sub("", text)
        if _ASSIGNMENT.search(code):
            raise Error(f"`{text}` assigns, and a recording cannot change; to compare, use `==`")
        self._evaluator = target.evaluator
        self._evaluate = target.evaluator.compile(text)
        self.text = text
        self.dollar_names = set(re.findall(r"\$(\w+)", code))
        known = {*own_names, *target.evaluator.convenience, *target.timeline.arch.by_name}
        if unknown := [it for it in self.dollar_names - known if it[0].isalpha()]:
            own = " or ".join(f"`${name}`" for name in own_names)
            raise Error(
                f"there is no `${min(unknown)}` here; use {own + ' or ' if own else ''}a register"
            )

    def holds(self, frame: Frame, values: Mapping[str, Value | None]) -> bool:
        """Raises Error if it cannot be evaluated there."""
        with bound(self._evaluator, values):
            result = self._evaluate(frame)
        if result.number is None:
            raise Error(f"`{self.text}` is {result.text}, which is neither true nor false")
        return bool(result.number)


@contextmanager
def bound(evaluator: Evaluator, values: Mapping[str, Value | None]) -> Iterator[None]:
    """Meanwhile, expressions see these as `$names`."""
    convenience = evaluator.convenience
    hidden = {name: convenience[name] for name in values if name in convenience}
    convenience.update({name: value or _UNKNOWN for name, value in values.items()})
    try:
        yield
    finally:
        for name in values:
            del convenience[name]
        convenience.update(hidden)
