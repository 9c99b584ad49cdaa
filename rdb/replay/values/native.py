"""The program's objects behind the type-free seam: their summaries and their children."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

from rdb.replay.values import floats, presentation, types
from rdb.replay.values.conversion import most_derived
from rdb.replay.values.datum import BitField, Datum, from_value
from rdb.replay.values.display import Style
from rdb.replay.values.formatting import text_of, trouble
from rdb.replay.values.presentation import Item, Presentation
from rdb.replay.values.printers import presentation_of
from rdb.replay.values.type_names import brief_name_of, name_of
from rdb.replay.values.types import Field, Kind
from rdb.replay.values.value import Child, Leaf, Value
from rdb.trace.errors import Error

_SUMMARY_CHARACTERS = 120
_MOST_VIRTUAL_FUNCTIONS = 1000
_POSTFIX = re.compile(r"(?:[\w$.]|::|->|\[\d+\]|\((?:[^()]|\([^()]*\))*\)(?![\w$(*&]))+")


class NativeValue:
    def __init__(self, datum: Datum, expression: str) -> None:
        self.datum = datum
        self.expression = expression

    def render(self, style: Style, typed: bool) -> str:
        return text_of(self.datum, style, typed)

    @cached_property
    def text(self) -> str:
        datum = self.datum
        plain = datum.type.plain
        inner = plain.target.plain if plain.kind is Kind.REFERENCE else plain
        if inner.kind not in (Kind.RECORD, Kind.ARRAY) or not self.count:
            return text_of(datum, Style())
        text = text_of(datum, Style(elements=_SUMMARY_CHARACTERS, depth=2, room=40))
        return text if len(text) <= _SUMMARY_CHARACTERS else f"{text[:_SUMMARY_CHARACTERS]}..."

    @property
    def type_name(self) -> str:
        return brief_name_of(self.datum.type)

    @property
    def identity(self) -> Hashable | None:
        opened = _opened(self.datum) if self.count else None
        if not opened or opened.address is None:
            return None
        return opened.address, name_of(opened.type.plain)

    @cached_property
    def _outline(self) -> Presentation:
        return outline(self.datum)

    @property
    def count(self) -> int:
        return self._outline.count

    def children(self, start: int, count: int) -> Sequence[Child]:
        parent = self.expression if _POSTFIX.fullmatch(self.expression) else f"({self.expression})"
        children = []
        index = max(start, 0)
        try:
            for item in self._outline.items(start, count):
                numbered = f"({parent}, {index})"
                path = (
                    item.template.replace("{}", parent) if item.template else f"$_child{numbered}"
                )
                key = as_value(item.key, f"$_key{numbered}") if item.key else None
                label = f"[{key.text}]" if key else item.label
                children.append(Child(label, path, as_value(item.datum, path), key))
                index += 1
        except Error as error:
            broken = Leaf(trouble(error), is_known=False)
            children.append(Child(f"[{index}]", f"$_child({parent}, {index})", broken))
        return children

    @property
    def extent(self) -> tuple[int, int] | None:
        try:
            datum = self.datum.referent()
        except Error:
            return None
        if datum.address is not None:
            return datum.address, datum.type.size
        if isinstance(place := datum.place, BitField):
            return place.address, (place.shift + place.bits + 7) // 8
        return None

    @property
    def number(self) -> int | float | None:
        try:
            datum = self.datum
            if datum.type.plain.is_integral:
                return datum.integer()
            datum = datum.referent()
            plain = datum.type.plain
            if plain.kind is Kind.FLOAT:
                return floats.nearest_float(datum.real())
            if plain.kind is Kind.FUNCTION:
                return datum.address
            return datum.integer() if plain.is_integral or plain.kind is Kind.POINTER else None
        except Error:
            return None

    @property
    def is_known(self) -> bool:
        datum = self.datum
        try:
            if datum.data is None and datum.address is not None:
                datum.view.read(datum.address, min(datum.type.size, 1 << 16))
        except Error:
            return False
        return not datum.missing


def as_value(datum: Datum, expression: str) -> Value:
    return datum.foreign or NativeValue(datum, expression)


def _opened(datum: Datum) -> Datum:
    """A pointer to a struct has the struct's own children."""
    datum = datum.referent()
    plain = datum.type.plain
    if plain.kind is Kind.POINTER and plain.target.plain.kind is Kind.RECORD:
        return datum.target()
    return datum


def outline(datum: Datum) -> Presentation:
    """Its children."""
    try:
        return _outline(datum.referent())
    except Error:
        return Presentation("")


def _outline(datum: Datum) -> Presentation:
    plain = datum.type.plain
    if shown := presentation_of(datum):
        return shown
    if plain.kind is Kind.ARRAY:
        return presentation.sequence("", plain.length or 0, datum.element)
    if plain.kind is Kind.RECORD:
        return presentation.listing("", list(_members(datum)))
    if plain.kind is not Kind.POINTER or not (0 in datum.implied or datum.integer()):
        return Presentation("")
    target = datum.target()
    kind = target.type.plain.kind
    if kind is Kind.RECORD:
        return _through_pointer(_outline(target))
    if kind in (Kind.VOID, Kind.FUNCTION, Kind.UNTYPED):
        return Presentation("")
    return presentation.listing("", [Item("*", target, None, "*{}")])


def _through_pointer(inner: Presentation) -> Presentation:
    def fetch(start: int, stop: int) -> Iterator[Item]:
        for item in inner.fetch(start, stop):
            template = item.template and item.template.replace("{}", "(*{})")
            yield item._replace(template=template and template.replace("(*{}).", "{}->"))

    return Presentation("", inner.count, fetch)


def _members(datum: Datum) -> Iterator[Item]:
    if not datum.is_base and (whole := most_derived(datum)):
        yield Item(f"[dynamic type: {whole.type.plain.name}]", whole)
    for member in datum.type.plain.layout.fields:
        try:
            yield _member(datum, member)
        except Error as error:
            broken = from_value(datum.view, Leaf(trouble(error), is_known=False))
            yield Item(member.name or "", broken)


def _member(datum: Datum, member: Field) -> Item:
    part = datum.field(member)
    if member.is_base:
        return Item(f"<{member.type.plain.name}>", part)
    if not member.name:
        return Item(f"<anonymous {member.type.plain.tag}>", part)
    if member.name.startswith("_vptr"):
        return Item("[vtable]", _vtable(part))
    return Item(member.name, part, None, f"{{}}.{member.name}")


def _vtable(pointer: Datum) -> Datum:
    """Its slots are those that hold functions, up to the end of its symbol."""
    view, table = pointer.view, pointer.integer()
    symbols, time = view.program.symbols, view.frame.time
    symbol = symbols.symbol_at(time, table - 1)
    if not symbol:
        return pointer
    length = 0
    while table + 8 * length < symbol.address + symbol.size and length < _MOST_VIRTUAL_FUNCTIONS:
        target = symbols.symbol_at(time, view.word(table + 8 * length))
        if not target or not target.is_function:
            break
        length += 1
    return pointer.at(table, types.array_of(types.CODE_POINTER, length))
