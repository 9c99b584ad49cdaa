"""How a printer shows an object in place of its members."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

from rdb.replay.values import strings
from rdb.replay.values.datum import Datum
from rdb.replay.values.display import Style
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error


class Item(NamedTuple):
    label: str
    datum: Datum
    key: Datum | None = None
    template: str | None = None
    """Its expression, with `{}` for the parent's. By default it is reached by its number."""


@dataclass
class Presentation:
    text: str
    count: int = 0
    fetch: Callable[[int, int], Iterable[Item]] = lambda start, stop: ()
    """The items from `start` up to `stop`. It may raise part of the way."""
    form: Literal["array", "labelled", "map"] = "labelled"
    is_indexed: bool = False
    """Whether `[n]` is the nth item."""
    size: int | None = None
    """What `.size()` gives."""
    string: Datum | None = None
    """The array of characters, if it is shown as a string."""
    pointer: Datum | None = None
    """What `*` and `->` follow."""
    content: Datum | None = None
    """What `*` gives, for a wrapper that holds its value."""
    render: Callable[[Style, Callable[[Datum], str]], str] | None = None
    """Its whole text, given the way to print a part, if that is not `text = {items}`."""

    def items(self, start: int, count: int) -> Iterable[Item]:
        start = max(start, 0)
        stop = min(start + count, self.count)
        return self.fetch(start, stop) if start < stop else ()


Printer = Callable[[Datum], Presentation | None]


def listing(text: str, items: Sequence[Item]) -> Presentation:
    return Presentation(text, len(items), lambda start, stop: items[start:stop])


def sequence(text: str, count: int, element: Callable[[int], Datum]) -> Presentation:
    def fetch(start: int, stop: int) -> Iterator[Item]:
        return (Item(f"[{n}]", element(n), None, f"{{}}[{n}]") for n in range(start, stop))

    return Presentation(text, count, fetch, "array", is_indexed=True, size=count)


def contiguous(text: str, count: int, first: Datum, element: Type) -> Presentation:
    """`first` is the pointer to the elements."""
    address = first.integer()
    return sequence(text, count, lambda index: first.at(address + index * element.size, element))


def mapping(text: str, count: int, entry: Callable[[int], tuple[Datum, Datum]]) -> Presentation:
    """`entry` gives a key and its value."""

    def fetch(start: int, stop: int) -> Iterator[Item]:
        for index in range(start, stop):
            key, value = entry(index)
            yield Item(f"[{index}]", value, key)

    return Presentation(text, count, fetch, "map", size=count)


def wrapper(text: str, label: str, content: Datum) -> Presentation:
    """`*` and `.` see through it."""
    shown = listing(text, [Item(label, content, None, "*{}")])
    shown.content = content
    return shown


def standing_for(content: Datum) -> Presentation:
    """A wrapper of which only the content is printed."""
    shown = wrapper("", "*", content)
    shown.render = lambda style, text_of: text_of(content)
    return shown


def string(characters: Datum) -> Presentation:
    return Presentation("", size=characters.type.length, string=characters)


def string_text(characters: Datum, style: Style) -> str:
    element, length = characters.type.target, characters.type.length or 0
    shown = min(length, style.elements, strings.LONGEST)
    data = characters.view.read(characters.address or 0, shown * element.size)
    return strings.quoted(
        data, style, element.size, strings.text_prefix(element) or "", is_cut=shown < length
    )


class Chain:
    """The addresses of a linked container's nodes, walked as far as they are asked for."""

    def __init__(self, nodes: Iterator[int]) -> None:
        self._nodes = nodes
        self._known: list[int] = []
        self._seen: set[int] = set()
        self._error: Error | None = None

    def reach(self, count: int) -> int:
        """How many of the first `count` there are."""
        try:
            for node in islice(self._nodes, 0 if self._error else max(count - len(self._known), 0)):
                if node in self._seen:
                    raise Error(f"the container is corrupt: it loops back to {node:#x}")
                self._seen.add(node)
                self._known.append(node)
        except Error as error:
            self._error = error
        return min(count, len(self._known) + bool(self._error))

    def __getitem__(self, index: int) -> int:
        self.reach(index + 1)
        if index >= len(self._known):
            raise self._error or Error(
                f"the container is corrupt: it ends after {len(self._known)}"
            )
        return self._known[index]


class Printers:
    """Later ones come first."""

    def __init__(self) -> None:
        self._entries: list[tuple[re.Pattern[str], Printer]] = []
        self._chosen: dict[str, list[Printer]] = {}

    def add(self, pattern: str, printer: Printer) -> None:
        self._entries.insert(0, (re.compile(pattern), printer))
        self._chosen.clear()

    def register(self, pattern: str) -> Callable[[Printer], Printer]:
        def decorate(printer: Printer) -> Printer:
            self.add(pattern, printer)
            return printer

        return decorate

    def candidates(self, named: Type) -> Iterator[Printer]:
        """For each name of the type, from the outermost typedef in."""
        while True:
            if named.name and named.kind not in (Kind.QUALIFIED, Kind.REFERENCE):
                if named.name not in self._chosen:
                    self._chosen[named.name] = [
                        printer
                        for pattern, printer in self._entries
                        if pattern.fullmatch(named.name)
                    ]
                yield from self._chosen[named.name]
            if named.plain is named:
                return
            named = named.target


USER = Printers()
LIBRARY = Printers()
