"""libstdc++'s classes that compilers leave to its own debug information, which is seldom there."""

from __future__ import annotations

from rdb.replay.values import types
from rdb.replay.values.types import Field, Kind, Layout, Type

STRING = "std::__cxx11::basic_string<char, std::char_traits<char>"
"""How the name of std::string starts."""
EXCEPTION = "std::exception"
_WITH_MESSAGE = {
    f"std::{name}"
    for name in (
        *("logic_error", "domain_error", "invalid_argument", "length_error", "out_of_range"),
        *("runtime_error", "range_error", "overflow_error", "underflow_error"),
    )
}
_CHARACTER = Type(Kind.CHARACTER, "char", 1, is_signed=True)
TEXT = _CHARACTER.pointer


def layout_of(name: str) -> Layout | None:
    if name.startswith(f"{STRING}, std::allocator"):
        fields = [Field("_M_p", TEXT), Field("_M_string_length", types.UNSIGNED_LONG, 64)]
        return Layout(32, fields, arguments=[_CHARACTER], is_trivial=False)
    if name == EXCEPTION:
        table = Field("_vptr.exception", types.CODE_POINTER.pointer, is_artificial=True)
        return Layout(8, [table], is_trivial=False)
    if name in _WITH_MESSAGE and (base := class_named(EXCEPTION)):
        fields = [Field(None, base, is_base=True), Field("_M_msg", TEXT, 64)]
        return Layout(16, fields, is_trivial=False)
    return None


def class_named(name: str) -> Type | None:
    if not (layout := layout_of(name)):
        return None
    record = Type(Kind.RECORD, name)
    record.tag, record.language, record.layout = "class", "c++", layout
    return record
