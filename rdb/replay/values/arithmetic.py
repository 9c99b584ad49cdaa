"""C's operators on numbers and pointers."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

from rdb.replay.values import floats, types
from rdb.replay.values.conversion import cast, complex_parts, from_parts, number_of
from rdb.replay.values.datum import Datum, from_number
from rdb.replay.values.floats import Real
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

Operation = Callable[[Datum, Datum], Datum]

COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FIELD: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


def _divide(left: int, right: int) -> int:
    if not right:
        raise Error("Division by zero")
    return left // right if (left < 0) == (right < 0) else -(-left // right)


def _remainder(left: int, right: int) -> int:
    return left % right if left >= 0 < right else left - right * _divide(left, right)


_INTEGER: dict[str, Callable[[int, int], int]] = {
    **_FIELD,
    "/": _divide,
    "%": _remainder,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
}


def promoted(plain: Type) -> Type:
    if plain.size < 4:
        return types.INT
    if plain.name in ("long long", "unsigned long long"):
        return plain
    return types.integer_of(plain.size, plain.is_signed)


def common_type(left: Type, right: Type) -> Type:
    """By the usual arithmetic conversions."""
    if left.is_integral and right.is_integral:
        return max(
            promoted(left), promoted(right), key=lambda each: (each.size, not each.is_signed)
        )
    for each in (left, right):
        if not each.is_integral and each.kind not in (Kind.FLOAT, Kind.COMPLEX):
            raise Error("Argument to arithmetic operation not a number or boolean.")
    return max(
        left, right, key=lambda each: (each.kind is Kind.COMPLEX, not each.is_integral, each.size)
    )


@lru_cache(maxsize=1024)
def operation(sign: str, left: Type, right: Type, truth: Type) -> Operation:
    """For decayed operands of these plain types. `truth` is the type of a comparison."""
    if left.is_integral and right.is_integral:
        return _on_integers(sign, left, right, truth)
    if Kind.POINTER in (left.kind, right.kind) or left.kind is Kind.MEMBER_POINTER:
        return _on_pointers(sign, left, right, truth)
    common = common_type(left, right)
    if sign in COMPARISONS:
        compare = COMPARISONS[sign]
        if common.kind is Kind.COMPLEX and sign not in ("==", "!="):
            raise Error("Complex numbers have no order.")
        return lambda a, b: from_number(
            truth, a.view, compare(complex_parts(cast(a, common)), complex_parts(cast(b, common)))
        )
    if sign not in _FIELD:
        raise Error("Integer-only operation on floating point number.")
    if common.kind is Kind.COMPLEX:
        return lambda a, b: _on_complex(sign, common, a, b)
    return lambda a, b: from_number(
        common, a.view, _on_reals(sign, cast(a, common).real(), cast(b, common).real())
    )


def _on_integers(sign: str, left: Type, right: Type, truth: Type) -> Operation:
    is_shift = sign in ("<<", ">>")
    result = promoted(left) if is_shift else common_type(left, right)
    bits = 8 * result.size
    mask = (1 << bits) - 1
    operand_mask = -1 if result.is_signed else mask
    half = 1 << bits - 1 if result.is_signed else 0
    if compare := COMPARISONS.get(sign):
        return lambda a, b: Datum(
            truth,
            a.view,
            None,
            None,
            1 if compare(a.integer() & operand_mask, b.integer() & operand_mask) else 0,
        )
    combine = _INTEGER[sign]

    def apply(a: Datum, b: Datum) -> Datum:
        second = b.integer() if is_shift else b.integer() & operand_mask
        if is_shift and not 0 <= second < bits:
            raise Error(f"A shift by {second} is undefined for {bits} bits; cast to a wider type.")
        number = combine(a.integer() & operand_mask, second)
        return Datum(result, a.view, None, None, (number + half & mask) - half)

    return apply


def _on_reals(sign: str, left: Real, right: Real) -> Real:
    if left and right and floats.is_finite(left) and floats.is_finite(right):
        return Fraction(_FIELD[sign](Fraction(left), Fraction(right)))
    if sign in "+-" and not (left and right):
        if left and floats.is_finite(left):
            return left
        if right and floats.is_finite(right):
            return right if sign == "+" else -right
    # The result is zero, infinite or NaN, so only the signs of finite operands matter.
    a, b = (x if isinstance(x, float) else 1.0 if x > 0 else -1.0 for x in (left, right))
    if sign == "/" and not b:
        return math.copysign(math.inf, b) * a
    return float(_FIELD[sign](a, b))


def _on_complex(sign: str, common: Type, left: Datum, right: Datum) -> Datum:
    a, b = (complex(*map(floats.nearest_float, complex_parts(x))) for x in (left, right))
    if sign == "/" and not b:
        raise Error("Division by zero")
    result = _FIELD[sign](a, b)
    return from_parts(common, left, result.real, result.imag)


def stride_of(pointer: Type) -> int:
    target = pointer.target.plain
    if target.kind is Kind.RECORD and not target.layout.is_complete:
        raise Error(f'Cannot perform pointer math on incomplete type "{target.name}".')
    return target.size or 1


def _on_pointers(sign: str, left: Type, right: Type, truth: Type) -> Operation:
    if compare := COMPARISONS.get(sign):
        return lambda a, b: from_number(truth, a.view, compare(*_addresses(a, b)))
    if sign == "-" and left.kind is right.kind:
        stride = stride_of(left)
        if stride != stride_of(right):
            raise Error("Cannot subtract pointers to types of different sizes; cast one of them.")
        return lambda a, b: from_number(
            types.LONG, a.view, _divide(types.LONG.wrap(a.integer() - b.integer()), stride)
        )
    if sign in ("+", "-") and right.is_integral:
        stride = stride_of(left) * (1 if sign == "+" else -1)
        return lambda a, b: from_number(a.type, a.view, a.integer() + stride * b.integer())
    if sign == "+" and left.is_integral:
        add = _on_pointers(sign, right, left, truth)
        return lambda a, b: add(b, a)
    raise Error("Argument to arithmetic operation not a number or boolean.")


def _addresses(left: Datum, right: Datum) -> tuple[int, int]:
    if left.type.plain.kind is right.type.plain.kind:
        right = cast(right, left.type)
    first, second = (types.UNSIGNED_LONG.wrap(int(number_of(each))) for each in (left, right))
    return first, second


def unary(sign: str, datum: Datum) -> Datum:
    plain = datum.type.plain
    if plain.is_integral:
        number = datum.integer()
        number = {"+": number, "-": -number, "~": ~number}[sign]
        return from_number(promoted(plain), datum.view, number)
    if sign == "+" and plain.kind in (Kind.FLOAT, Kind.COMPLEX, Kind.POINTER):
        return Datum(datum.type, datum.view, None, datum.contents())
    if plain.kind is Kind.COMPLEX:
        real, imaginary = complex_parts(datum)
        return from_parts(datum.type, datum, -real if sign == "-" else real, -imaginary)
    if plain.kind is Kind.FLOAT and sign == "-":
        return from_number(datum.type, datum.view, -datum.real())
    raise Error(f"The operand of {sign} is not {'an integer' if sign == '~' else 'a number'}.")
