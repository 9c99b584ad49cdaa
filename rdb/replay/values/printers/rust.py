"""Rust's structs, tuples and enums in Rust's own syntax, and its strings and pointers."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache

from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.info import Dwarf
from rdb.replay.values import presentation, types
from rdb.replay.values.datum import Datum, from_number
from rdb.replay.values.display import Style
from rdb.replay.values.presentation import LIBRARY, Item, Presentation
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_DEEPEST_WRAPPING = 8
_OP_ADDRESS = b"\x03"
_BYTE = types.BUILT_IN["unsigned char"]


def present_record(whole: Datum) -> Presentation:
    datum = whole.variant()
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


def short_name(datum: Datum) -> str:
    return str(datum.type.plain.name).partition("<")[0].rpartition("::")[2]


def type_argument(datum: Datum) -> Type:
    for argument in datum.type.plain.layout.arguments:
        return argument
    raise Error("the debug information lacks the type's arguments")


def _is_fat_pointer(datum: Datum) -> bool:
    names = [member.name for member in datum.type.plain.layout.fields]
    return names in (["data_ptr", "length"], ["pointer", "vtable"])


def innermost(datum: Datum) -> Datum:
    """The pointer or number within wrappers, whose names change between releases."""
    for _ in range(_DEEPEST_WRAPPING):
        if datum.type.plain.kind is not Kind.RECORD or _is_fat_pointer(datum):
            return datum
        sized = [member for member in datum.type.plain.layout.fields if member.type.size]
        if not sized:
            break
        datum = datum.field(sized[0])
    raise Error("this release of Rust lays the type out in a way that rdb does not know")


def buffer_of(datum: Datum, member: str = "ptr") -> Datum:
    buffer = datum["buf"]
    return innermost((buffer.find("inner") or buffer)[member])


def _string(address: Datum, length: int) -> Presentation:
    return presentation.string(address.at(address.integer(), types.array_of(_BYTE, length)))


_TEXT = r"(str|std::path::Path|std::ffi::os_str::OsStr)"


@LIBRARY.register(rf"(&|&mut |\*const |\*mut ){_TEXT}|alloc::boxed::Box<{_TEXT}[,>].*")
def _str(datum: Datum) -> Presentation:
    return _string(datum["data_ptr"], datum["length"].integer())


@LIBRARY.register(r"&core::ffi::c_str::CStr|alloc::ffi::c_str::CString")
def _c_string(datum: Datum) -> Presentation:
    text = innermost(datum)
    return _string(text["data_ptr"], max(text["length"].integer() - 1, 0))


@LIBRARY.register(r"alloc::string::String|std::path::PathBuf|std::ffi::os_str::OsString")
def _owned_string(datum: Datum) -> Presentation:
    for _ in range(_DEEPEST_WRAPPING):
        datum = datum.find("vec") or datum.find("inner") or datum
    return _string(buffer_of(datum), datum["len"].integer())


@LIBRARY.register(r"(&|&mut |\*const |\*mut )\[.*\]|alloc::boxed::Box<\[.*>")
def _slice(datum: Datum) -> Presentation:
    first, name = datum["data_ptr"], str(datum.type.plain.name)
    length = datum["length"].integer()
    return _bracketed(presentation.contiguous(name, length, first, first.type.plain.target))


@lru_cache(maxsize=8)
def _vtables(dwarf: Dwarf) -> dict[int, Die | None]:
    """The type for which each is. Their names start with `<`, so they are indexed as nameless."""
    return {
        int.from_bytes(code[1:], "little"): die.type.reference("containing_type")
        for die in dwarf.named("", ("variable",))
        if die.type and (code := die.block("location") or b"").startswith(_OP_ADDRESS)
    }


def _implementer(fat: Datum) -> Type:
    """The real type behind a pointer to a trait object."""
    view, table = fat.view, fat["vtable"].integer()
    module = view.program.symbols.module_at(view.frame.time, table)
    die = _vtables(module.image.dwarf).get(table - module.bias) if module else None
    if not die:
        raise Error("the debug information does not describe the trait object's vtable")
    return view.program.types.of(die)


@LIBRARY.register(r"(&|&mut |\*const |\*mut |alloc::boxed::Box<)\(?dyn .*")
def _trait_object(datum: Datum) -> Presentation:
    shown = present_record(datum)
    shown.pointer = from_number(_implementer(datum).pointer, datum.view, datum["pointer"].integer())
    return shown


@LIBRARY.register(r"alloc::(rc::Rc|sync::Arc)<.*>")
def _counted(datum: Datum) -> Presentation:
    pointer = innermost(datum["ptr"])
    is_fat = _is_fat_pointer(pointer)
    inner = (pointer.find("data_ptr") or pointer["pointer"] if is_fat else pointer).target()
    strong, weak = (innermost(inner[name]).integer() for name in ("strong", "weak"))
    content = inner.find("value") or inner["data"]
    if is_fat and (length := pointer.find("length")):
        is_text = re.fullmatch(rf"[\w:]+<{_TEXT}[,>].*", str(datum.type.plain.name))
        array = types.array_of(_BYTE if is_text else content.type, length.integer())
        content = content.retyped(array)
    elif is_fat:
        real, address = _implementer(pointer), content.address or 0
        alignment = datum.view.word(pointer["vtable"].integer() + 2 * types.POINTER_BYTES)
        content = content.at(address + -address % (alignment or 1), real)
    text = f"{short_name(datum)}(strong={strong}, weak={weak - 1})"
    return presentation.wrapper(text, "value", content)


@LIBRARY.register(r"core::cell::(Ref)?Cell<.*>")
def _cell(datum: Datum) -> Presentation:
    text = short_name(datum)
    if flag := datum.find("borrow"):
        count = innermost(flag).integer()
        text += f"(borrow={count})" if count >= 0 else f"(borrow_mut={-count})"
    return presentation.wrapper(text, "value", datum["value"]["value"])


@LIBRARY.register(r"core::cell::Ref(Mut)?<.*>")
def _borrowed(datum: Datum) -> Presentation:
    pointer = innermost(datum["value"])
    content = pointer if _is_fat_pointer(pointer) else pointer.target()
    return presentation.wrapper(short_name(datum), "value", content)


@LIBRARY.register(r"std::sync::(poison::)?(mutex::Mutex|rwlock::RwLock)<.*>")
def _lock(datum: Datum) -> Presentation:
    return presentation.wrapper(short_name(datum), "data", datum["data"]["value"])


@LIBRARY.register(r"core::num::nonzero::NonZero.*|core::sync::atomic::Atomic[UI]\w+")
def _number(datum: Datum) -> Presentation:
    return presentation.standing_for(innermost(datum))
