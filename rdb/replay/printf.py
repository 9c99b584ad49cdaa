"""C's printf over expressions, for the printf and dprintf commands."""

from __future__ import annotations

import re
from collections.abc import Callable

from rdb.replay.code import read_string
from rdb.replay.symbols.frames import Frame
from rdb.replay.values.access import string_of
from rdb.replay.values.display import show
from rdb.replay.values.evaluator import Evaluator
from rdb.replay.values.native import NativeValue
from rdb.replay.values.tokens import ESCAPES
from rdb.replay.values.types import Kind
from rdb.replay.values.value import Value
from rdb.trace.errors import Error

_QUOTED = re.compile(r'\s*"((?:[^"\\]|\\.)*)"\s*(?:,(.*))?', re.DOTALL)
_CONVERSION = re.compile(r"%([-+ #0]*\d{0,4}(?:\.\d{0,4})?)(hh|h|ll|l|z|j|t|L)?(.?)", re.DOTALL)
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|.""", re.DOTALL)
_ESCAPES = {"e": "\x1b", **{letter: chr(code) for letter, code in ESCAPES.items()}}
_BITS = {"hh": 8, "h": 16, None: 32}
_LONGEST_STRING = 1 << 16


def unescape(text: str) -> str:
    def replace(match: re.Match[str]) -> str:
        return (
            chr(int(match[1], 8)) if match[1][0] in "01234567" else _ESCAPES.get(match[1], match[1])
        )

    return re.sub(r"\\([0-7]{1,3}|.)", replace, text, flags=re.DOTALL)


def split_at_commas(text: str) -> list[str]:
    """But for those within brackets or quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def compile_printf(evaluator: Evaluator, text: str) -> Callable[[Frame], str]:
    """`text` is a quoted format and its arguments."""
    match = _QUOTED.fullmatch(text)
    if not match:
        raise Error('Bad format string: write it in double quotes, as in "total=%d\\n", total')
    template = unescape(match[1])
    letters = [each[3] for each in _CONVERSION.finditer(template) if each[3] != "%"]
    if wrong := [letter for letter in letters if not letter or letter not in "diuxXocspfFeEgGV"]:
        raise Error(f"Unrecognized format specifier '{wrong[0]}' in printf")
    arguments = [evaluator.compile(part) for part in split_at_commas(match[2])] if match[2] else []
    if len(arguments) != len(letters):
        raise Error("Wrong number of arguments for specified format-string")

    def render(frame: Frame) -> str:
        values = (argument(frame) for argument in arguments)
        return _CONVERSION.sub(
            lambda each: "%" if each[3] == "%" else _convert(each, next(values), frame), template
        )

    return render


def _text_of(value: Value, frame: Frame) -> bytes | None:
    """Of a library's string, or at an address, or in an array."""
    if isinstance(value, NativeValue) and value.datum.referent().type.plain.kind is Kind.RECORD:
        return string_of(value.datum)
    if isinstance(value.number, int):
        return read_string(frame.nub, frame.time, value.number, _LONGEST_STRING)
    is_array = isinstance(value, NativeValue) and value.number is None
    return read_string(frame.nub, frame.time, *value.extent) if is_array and value.extent else None


def _convert(conversion: re.Match[str], value: Value, frame: Frame) -> str:
    flags, size, letter = conversion.groups()
    number, as_text = value.number, f"%{flags}s"
    if letter == "s" and number == 0:
        return as_text % "(null)"
    if letter == "s" and (text := _text_of(value, frame)) is not None:
        return as_text % text.decode(errors="surrogateescape")
    if letter in "sV" or number is None:
        return as_text % (
            value.text.removeprefix('"').removesuffix('"') if letter == "s" else show(value)
        )
    if letter in "fFeEgG":
        return f"%{flags}{letter}" % number
    if number != number or abs(number) == float("inf"):
        return as_text % number
    bits = 64 if letter == "p" else _BITS.get(size, 64)
    whole = int(number) % (1 << bits)
    if letter in "di":
        return f"%{flags}d" % (whole - (whole >> bits - 1 << bits))
    if letter in "cp":
        return as_text % (chr(whole % 256) if letter == "c" else hex(whole) if whole else "(nil)")
    return (f"%{flags}{letter}" % whole).replace("0o", "0")
