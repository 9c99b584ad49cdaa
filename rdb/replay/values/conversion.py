"""Casts, and the conversions that C makes unasked."""

from __future__ import annotations

from rdb.replay.values import floats, types
from rdb.replay.values.datum import Datum, base_path, encode, from_number
from rdb.replay.values.floats import Real
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_ADDRESSES = (Kind.POINTER, Kind.MEMBER_POINTER)


def decayed(datum: Datum) -> Datum:
    """What an operator sees: no reference, and a pointer for an array or a function."""
    plain = datum.type.plain
    if plain.is_integral:
        return datum
    if plain.kind is Kind.REFERENCE:
        return decayed(datum.target())
    if plain.kind is Kind.ARRAY and not plain.is_vector:
        return pointer(datum, plain.target)
    if plain.kind is Kind.FUNCTION:
        return pointer(datum, datum.type)
    if plain.kind is Kind.UNTYPED:
        raise untyped(datum)
    if datum.foreign and (number := datum.foreign.number) is not None:
        if isinstance(number, float):
            return from_number(types.DOUBLE, datum.view, number)
        for size in (8, 16):
            if number.bit_length() < 8 * size:
                return from_number(types.integer_of(size, True), datum.view, number)
    return datum


def symbol_name(datum: Datum) -> str:
    frame = datum.view.frame
    symbol = datum.view.program.symbols.symbol_at(frame.time, datum.address or 0)
    return f"'{symbol.name}'" if symbol else "The symbol"


def untyped(datum: Datum) -> Error:
    return Error(f"{symbol_name(datum)} has unknown type; cast it to its declared type.")


def pointer(datum: Datum, target: Type) -> Datum:
    if datum.address is None and not datum.view.is_dry:
        if datum.missing:
            datum.contents()
        raise Error("Attempt to take address of value not located in memory.")
    return Datum(target.pointer, datum.view, None, None, datum.address or 0)


def is_true(datum: Datum) -> bool:
    plain = datum.type.plain
    if plain.is_integral:
        return datum.integer() != 0
    return complex_parts(decayed(datum)) != (0, 0)


def number_of(datum: Datum) -> Real:
    plain = datum.type.plain
    if plain.is_integral or plain.kind in (Kind.FLOAT, *_ADDRESSES):
        return datum.real()
    raise Error("Argument to arithmetic operation not a number or boolean.")


def integer_of(datum: Datum) -> int:
    datum = decayed(datum)
    if datum.type.plain.kind is Kind.FLOAT:
        raise Error("Integer-only operation on floating point number.")
    return int(number_of(datum))


def complex_parts(datum: Datum) -> tuple[Real, Real]:
    if datum.type.plain.kind is Kind.COMPLEX:
        return datum.element(0).real(), datum.element(1).real()
    return number_of(datum), 0


def from_parts(complex_type: Type, like: Datum, real: Real, imaginary: Real) -> Datum:
    part = complex_type.plain.target.plain
    return Datum(complex_type, like.view, None, encode(part, real) + encode(part, imaginary))


def cast(datum: Datum, wanted: Type) -> Datum:
    plain, view = wanted.plain, datum.view
    datum = datum.referent()
    given = datum.type.plain
    if plain.kind is Kind.VOID:
        return Datum(wanted, view, None, b"")
    if given.kind is Kind.UNTYPED:
        return Datum(wanted, view, datum.address)
    if plain.kind is Kind.REFERENCE:
        address = cast(pointer(datum, datum.type), plain.target.pointer).integer()
        return from_number(wanted, view, address)
    if plain.kind in (Kind.RECORD, Kind.ARRAY):
        return _cast_aggregate(datum, wanted)
    datum = decayed(datum)
    given = datum.type.plain
    if plain.kind is Kind.BOOLEAN:
        return from_number(wanted, view, is_true(datum))
    if given.kind in (Kind.RECORD, Kind.ARRAY, Kind.FOREIGN):
        return _cast_aggregate(datum, wanted)
    real, imaginary = complex_parts(datum)
    if plain.kind is Kind.COMPLEX:
        return from_parts(wanted, datum, real, imaginary)
    if plain.kind is Kind.POINTER and given.kind is Kind.POINTER and real:
        real = _adjusted(datum.target(), plain.target.plain)
    elif plain.kind is Kind.FUNCTION:
        return Datum(wanted, view, integer_of(datum))
    elif plain.kind is not Kind.FLOAT and not floats.is_finite(real):
        raise Error("Cannot convert infinity or NaN to an integer.")
    return from_number(wanted, view, real)


def _cast_aggregate(datum: Datum, wanted: Type) -> Datum:
    plain, given = wanted.plain, datum.type.plain
    if plain.kind is given.kind is Kind.RECORD and (path := base_path(given, plain)):
        return datum.along(path)
    if plain.kind is Kind.ARRAY and plain.length is None and plain.target.size:
        wanted = types.array_of(plain.target, given.size // plain.target.size)
    if not datum.foreign and (wanted.size == given.size or datum.address is not None):
        return datum.retyped(wanted)
    raise Error(f"Invalid cast to {name_of(wanted)}.")


def _adjusted(target: Datum, wanted: Type) -> int:
    """The address of the same object as another class of its hierarchy."""
    given, address = target.type.plain, target.address or 0
    if given.kind is wanted.kind is Kind.RECORD and given is not wanted:
        if path := base_path(given, wanted):
            return target.along(path).address or 0
        if path := base_path(wanted, given):
            if not any(step.locate for step in path):
                return address - sum(step.bit_offset for step in path) // 8
            return as_class(target, wanted) or address
    return address


def most_derived(datum: Datum) -> Datum | None:
    """The whole object that its vtable says it is part of, if that is of another class."""
    plain, view = datum.type.plain, datum.view
    if not plain.has_vtable or datum.address is None:
        return None
    try:
        table = view.word(datum.address)
        symbol = view.program.symbols.symbol_at(view.frame.time, table - 1)
        if not symbol or not symbol.name.startswith("vtable for "):
            return None
        whole = view.program.scope(view.frame).find_type(
            symbol.name.removeprefix("vtable for "), "class"
        )
        if not whole or whole.plain.name == plain.name:
            return None
        return datum.at(datum.address + view.word(table - 16), whole)
    except Error:
        return None


def as_class(datum: Datum, wanted: Type) -> int:
    """The address that dynamic_cast gives, which is zero if the object is not of that class."""
    whole = most_derived(datum) or datum
    if wanted.kind is Kind.VOID or whole.type.plain.name == wanted.name:
        return whole.address or 0
    path = base_path(whole.type.plain, wanted)
    return (whole.along(path).address or 0) if path else 0
