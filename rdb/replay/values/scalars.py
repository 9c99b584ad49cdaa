"""The text of numbers, characters, enums and pointers."""

from __future__ import annotations

from rdb.replay.values import floats, strings, types
from rdb.replay.values.datum import Datum, View, encode
from rdb.replay.values.display import Style
from rdb.replay.values.types import Kind, Type


def scalar_text(datum: Datum, style: Style) -> str:
    plain = datum.type.plain
    kind = plain.kind
    if kind is Kind.COMPLEX:
        return f"{scalar_text(datum.element(0), style)} + {scalar_text(datum.element(1), style)}i"
    if style.letter:
        return _in_format(datum, style.letter)
    if kind is Kind.FLOAT:
        return floats.text_of(plain.float_format, datum.contents())
    number = datum.integer()
    if kind is Kind.POINTER:
        return _pointer(datum, style)
    if kind is Kind.MEMBER_POINTER:
        return _member_pointer(datum)
    if kind is Kind.BOOLEAN and number in (0, 1):
        return "true" if number else "false"
    if kind is Kind.ENUM:
        return _enumerator(plain, number)
    if kind is Kind.FLAGS:
        names = [name for name, bit in plain.enumerators.items() if number & bit]
        return " ".join(["[", *names, "]"])
    prefix = strings.text_prefix(datum.type)
    text = _in_format(datum, "x") if style.hexadecimal else str(number)
    if prefix is not None or kind is Kind.CHARACTER:
        return f"{text} {strings.quoted_character(datum.contents(), prefix or '')}"
    return text


def symbolic(view: View, address: int) -> str:
    """With the symbol that it is in, if any."""
    symbol = view.program.symbols.symbol_at(view.frame.time, address) if address else None
    if not symbol:
        return f"{address:#x}"
    offset = address - symbol.address
    return f"{address:#x} <{symbol.name}{f'+{offset}' if offset else ''}>"


def _pointer(datum: Datum, style: Style) -> str:
    address, target = datum.integer(), datum.type.plain.target
    text, prefix = symbolic(datum.view, address), strings.text_prefix(target)
    if prefix is None or not address:
        return text
    return f"{text} {strings.terminated(datum.view, address, target.size, prefix, style)}"


def _member_pointer(datum: Datum) -> str:
    plain = datum.type.plain
    owner, word = plain.owner or plain, int.from_bytes(datum.contents()[:8], "little", signed=True)
    if plain.target.plain.kind is Kind.FUNCTION:
        if word & 1:
            slots = {method.slot: method.name for method in owner.plain.layout.methods}
            name = slots.get(word // 8)
            return (
                f"&virtual {owner.name}::{name}()" if name else f"&virtual table offset {word // 8}"
            )
        return symbolic(datum.view, word) if word else "NULL"
    for member in owner.plain.layout.fields:
        if member.bit_offset == 8 * word and not member.is_base and not member.is_static:
            return f"&{owner.name}::{member.name}"
    return "NULL" if word == -1 else str(word)


def _enumerator(enum: Type, number: int) -> str:
    for name, value in enum.enumerators.items():
        if value == number:
            return name
    if not number or not enum.enumerators or not all(map(_is_flag, enum.enumerators.values())):
        return str(number)
    names = []
    number &= (1 << 8 * enum.size) - 1
    for name, value in enum.enumerators.items():
        if value and number & value == value:
            names.append(name)
            number &= ~value
    return f"({' | '.join([*names, f'unknown: {number:#x}'] if number else names)})"


def _is_flag(number: int) -> bool:
    return number >= 0 and number & number - 1 == 0


def _in_format(datum: Datum, letter: str) -> str:
    plain, data = datum.type.plain, datum.contents()
    if letter == "f":
        form = plain.float_format or {4: "single", 8: "double"}.get(len(data))
        return floats.text_of(form, data) if form else str(datum.integer())
    if letter == "c":
        number = datum.real()
        byte = encode(types.BOOL, number if floats.is_finite(number) else 0)
        return f"{int.from_bytes(byte, signed=plain.is_signed)} {strings.quoted_character(byte)}"
    number = int.from_bytes(data, "little", signed=letter == "d")
    if letter == "a":
        return symbolic(datum.view, datum.integer() % 2**64 if plain.is_integral else number)
    if letter == "z":
        return f"0x{number:0{2 * len(data)}x}"
    if letter == "o":
        return f"0{number:o}" if number else "0"
    return format(number, {"x": "#x", "t": "b"}.get(letter, "d"))
