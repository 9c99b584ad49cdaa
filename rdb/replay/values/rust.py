"""Rust's structs, tuples and enums in Rust's own syntax, and its standard containers."""

from __future__ import annotations

from collections.abc import Callable

from rdb.replay.values import presentation, types
from rdb.replay.values.datum import Datum
from rdb.replay.values.display import Style
from rdb.replay.values.presentation import LIBRARY, Item, Presentation
from rdb.replay.values.types import Kind
from rdb.trace.errors import Error

_DEEPEST_WRAPPING = 8


def active_variant(datum: Datum) -> Datum:
    """Of an enum; anything else is itself."""
    layout = datum.type.plain.layout
    if not layout.variants:
        return datum
    tag = None
    if layout.discriminant:
        tag = int.from_bytes(datum.field(layout.discriminant).contents(), "little")
    variant = layout.variants.get(tag) or layout.variants.get(None)
    if not variant:
        raise Error(f"the enum has no variant {tag}")
    return datum.field(variant)


def present_record(whole: Datum) -> Presentation:
    datum = active_variant(whole)
    name = datum.type.plain.name or ""
    members = datum.type.plain.layout.fields
    is_tuple = all(str(member.name).startswith("__") for member in members)
    labels = [str(member.name).removeprefix("__" * is_tuple) for member in members]
    items = [
        Item(label, datum.field(member), None, f"{{}}.{label}")
        for label, member in zip(labels, members, strict=True)
    ]

    def render(style: Style, text_of: Callable[[Datum], str]) -> str:
        if not items:
            return name
        if is_tuple:
            heading = "" if name.startswith("(") else name
            return f"{heading}({', '.join(text_of(item.datum) for item in items)})"
        return f"{name} " + style.braces([f"{item.label}: {text_of(item.datum)}" for item in items])

    shown = presentation.listing(name, items)
    shown.render = render
    return shown


def _bracketed(shown: Presentation) -> Presentation:
    def render(style: Style, text_of: Callable[[Datum], str]) -> str:
        parts = [
            text_of(item.datum) for item in shown.items(0, min(style.elements, max(style.room, 1)))
        ]
        return f"{shown.text} [{', '.join(parts)}{'...' * (len(parts) < shown.count)}]"

    shown.render = render
    return shown


def _string(address: Datum, length: Datum) -> Presentation:
    array = types.array_of(types.BUILT_IN["unsigned char"], length.integer())
    return presentation.string(address.at(address.integer(), array))


def _innermost(datum: Datum) -> Datum:
    """The pointer or number within wrappers, whose names change between releases."""
    for _ in range(_DEEPEST_WRAPPING):
        if datum.type.plain.kind is not Kind.RECORD:
            return datum
        sized = [member for member in datum.type.plain.layout.fields if member.type.size]
        if not sized:
            break
        datum = datum.field(sized[0])
    raise Error("this release of Rust lays the type out in a way that rdb does not know")


def _buffer(datum: Datum, member: str) -> Datum:
    buffer = datum["buf"]
    return _innermost((buffer.find("inner") or buffer)[member])


@LIBRARY.register(r"&(mut )?str|alloc::boxed::Box<str\b.*>")
def _str(datum: Datum) -> Presentation:
    return _string(datum["data_ptr"], datum["length"])


@LIBRARY.register(r"alloc::string::String")
def _owned_string(datum: Datum) -> Presentation:
    return _string(_buffer(datum["vec"], "ptr"), datum["vec"]["len"])


@LIBRARY.register(r"&(mut )?\[.*\]|alloc::boxed::Box<\[.*>")
def _slice(datum: Datum) -> Presentation | None:
    if datum.type.plain.kind is not Kind.RECORD:
        return None
    first, name = datum["data_ptr"], str(datum.type.plain.name)
    length = datum["length"].integer()
    return _bracketed(presentation.contiguous(name, length, first, first.type.plain.target))


@LIBRARY.register(r"alloc::vec::Vec<.*>")
def _vec(datum: Datum) -> Presentation | None:
    length, arguments = datum["len"].integer(), datum.type.plain.layout.arguments
    if not arguments:
        return None
    return presentation.contiguous(
        f"Vec(size={length})", length, _buffer(datum, "ptr"), arguments[0]
    )


@LIBRARY.register(r"alloc::(rc::Rc|sync::Arc)<.*>")
def _counted(datum: Datum) -> Presentation:
    inner = _innermost(datum["ptr"]).target()
    strong, weak = (_innermost(inner[name]).integer() for name in ("strong", "weak"))
    content = inner.find("value") or inner["data"]
    kind = str(datum.type.plain.name).partition("<")[0].rpartition("::")[2]
    text = f"{kind}(strong={strong}, weak={weak - 1})"
    shown = presentation.listing(text, [Item("value", content, None, "*{}")])
    shown.content = content
    return shown
