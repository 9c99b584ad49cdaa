"""The values of the Python interface. What is here without an underscore stays working."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TypeVar

from rdb.replay.values import value as seam
from rdb.replay.values.access import child_named, indexed, member_of
from rdb.replay.values.datum import Datum, from_value
from rdb.replay.values.display import show
from rdb.replay.values.native import NativeValue, as_value
from rdb.replay.values.presentation import USER, Item, Presentation
from rdb.trace.errors import Error


class Value:
    """What an expression gave at one moment. `str` is the text that `print` shows."""

    __slots__ = ("_label", "_value")

    def __init__(self, value: seam.Value, label: str = "") -> None:
        self._value = value
        self._label = label

    @property
    def label(self) -> str:
        """Its name among its parent's children."""
        return self._label

    @property
    def count(self) -> int:
        """Of children."""
        return self._value.count

    def children(self, start: int = 0, count: int = 200) -> list[Value]:
        return [Value(child.value, child.label) for child in self._value.children(start, count)]

    def __getitem__(self, key: str | int) -> Value:
        """A member by name or an element by number, as `.`, `->` and `[]` give them."""
        inner = self._value
        label = key if isinstance(key, str) else f"[{key}]"
        if not isinstance(inner, NativeValue):
            return Value(child_named(inner, key), label)
        if isinstance(key, str):
            part, path = member_of(inner.datum, key), f"({inner.expression}).{key}"
        else:
            number = from_value(inner.datum.view, seam.Leaf(str(key), key))
            part, path = indexed(inner.datum, number), f"({inner.expression}){label}"
        return Value(as_value(part, path), label)

    def __iter__(self) -> Iterator[Value]:
        for start in range(0, self.count, _PAGE):
            page = self.children(start, _PAGE)
            yield from page
            if len(page) < _PAGE:
                return

    def _number(self) -> int | float:
        number = self._value.number
        if number is None:
            raise Error(f"{self._value.text} is not a number")
        return number

    def __int__(self) -> int:
        return int(self._number())

    def __index__(self) -> int:
        number = self._number()
        if not isinstance(number, int):
            raise TypeError(f"{self._value.text} is not an integer")
        return number

    def __float__(self) -> float:
        return float(self._number())

    def __bool__(self) -> bool:
        return bool(self._number())

    def _compared(self) -> int | float | str:
        number = self._value.number
        return str(self) if number is None else number

    def __eq__(self, other: object) -> bool:
        """By number, or failing that by text. What is unknown equals nothing else."""
        if isinstance(other, Value):
            return self is other or (self._value.is_known and self == other._compared())
        return self._value.is_known and self._compared() == other

    def __hash__(self) -> int:
        return hash(self._compared())

    def __format__(self, how: str) -> str:
        is_for_number = how[-1:] in tuple("bdeEfFgGnoxX%,_")
        return format(self._number() if is_for_number else str(self), how)

    def __str__(self) -> str:
        return show(self._value, typed=False)

    def __repr__(self) -> str:
        return f"<rdb.Value {f'{self._label} = ' * bool(self._label)}{self._value.text}>"


_PAGE = 256
_Children = Sequence[object] | Mapping[str, object]
_Function = TypeVar("_Function", bound=Callable[[Value], str | tuple[str, _Children] | None])
_running: list[tuple[object, int | None, str | None]] = []
_DEEPEST = 12


def printer(pattern: str) -> Callable[[_Function], _Function]:
    """Makes a function the printer of each type whose whole name matches a regular expression.

    The function gets a Value and returns its text, or its text and its children: a sequence, or a
    mapping from labels. It returns None to leave a value to be printed as usual.
    """
    try:
        re.compile(pattern)
    except (re.error, TypeError) as error:
        raise Error(f"rdb.printer needs a regular expression for a type's name: {error}") from None

    def register(function: _Function) -> _Function:
        USER.add(pattern, lambda datum: _present(function, datum))
        return function

    return register


def _present(function: Callable[[Value], object], datum: Datum) -> Presentation | None:
    # A printer that looks at its own argument sees it as it would be without that printer.
    call = (function, datum.address, datum.type.plain.name)
    if call in _running or len(_running) > _DEEPEST:
        return None
    _running.append(call)
    try:
        result = function(Value(NativeValue(datum, "$")))
        if result is None:
            return None
        text, children = result if isinstance(result, tuple) else (result, ())
        count = len(children)
    except Exception as error:
        return Presentation(f"<error: {_blame(function, error)}>")
    finally:
        _running.pop()

    def fetch(start: int, stop: int) -> Iterator[Item]:
        try:
            if isinstance(children, Mapping):
                for label in islice(children, start, stop):
                    yield Item(str(label), _as_datum(children[label], datum))
            else:
                for index in range(start, stop):
                    yield Item(f"[{index}]", _as_datum(children[index], datum))
        except Exception as error:
            raise Error(_blame(function, error)) from None

    form = "labelled" if isinstance(children, Mapping) else "array"
    return Presentation(str(text), count, fetch, form)  # type: ignore[arg-type]


def _blame(function: object, error: Exception) -> str:
    cause = error if isinstance(error, Error) else f"{type(error).__name__}: {error}"
    return f"printer {getattr(function, '__name__', function)} failed: {cause}"


def _as_datum(child: object, parent: Datum) -> Datum:
    if not isinstance(child, Value):
        number = child if isinstance(child, int | float) else None
        return from_value(parent.view, seam.Leaf(str(child), number))
    inner = child._value
    return inner.datum if isinstance(inner, NativeValue) else from_value(parent.view, inner)
