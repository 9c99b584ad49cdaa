"""Classes that compilers leave to the C++ library's debug information, which is seldom there."""

from __future__ import annotations

import struct

from rdb.replay.values import types
from rdb.replay.values.types import Field, Kind, Layout, Type

STRING = "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator"
LIBCXX_STRING = "std::__1::basic_string<char, std::__1::char_traits<char>, std::__1::allocator"
"""How the name of std::string starts, in libstdc++ and in libc++."""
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
    if name.startswith(STRING):
        fields = [Field("_M_p", TEXT), Field("_M_string_length", types.UNSIGNED_LONG, 64)]
        return Layout(32, fields, arguments=[_CHARACTER], is_trivial=False)
    if name.startswith(LIBCXX_STRING):
        words = Field("__words", types.array_of(types.UNSIGNED_LONG, 3))
        return Layout(24, [words], arguments=[_CHARACTER], is_trivial=False)
    if name == EXCEPTION:
        table = Field("_vptr.exception", types.CODE_POINTER.pointer, is_artificial=True)
        return Layout(8, [table], is_trivial=False)
    if name in _WITH_MESSAGE and (base := class_named(EXCEPTION)):
        fields = [Field(None, base, is_base=True), Field("_M_msg", TEXT, 64)]
        return Layout(16, fields, is_trivial=False)
    return None


def string_at(name: str, address: int, length: int) -> bytes:
    """With a capacity, as if its characters were on the heap."""
    if name.startswith(LIBCXX_STRING):
        return struct.pack("<3Q", length + 2 | 1, length, address)
    return struct.pack("<4Q", address, length, length, 0)


def class_named(name: str) -> Type | None:
    if not (layout := layout_of(name)):
        return None
    record = Type(Kind.RECORD, name)
    record.tag, record.language, record.layout = "class", "c++", layout
    return record
