"""Java's operators on numbers."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from rdb.replay.languages.hotspot.primitives import Primitive
from rdb.replay.values.arithmetic import COMPARISONS
from rdb.trace.errors import Error

_WIDEST_FIRST = ("double", "float", "long", "int")
_EXACT: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
}
_BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}


def _promoted(*operands: Primitive) -> str:
    kinds = {each.type_name for each in operands}
    return next((kind for kind in _WIDEST_FIRST if kind in kinds), "int")


def _integer(symbol: str, number: float) -> int:
    if not isinstance(number, int):
        raise Error(f"The operator {symbol} needs integers.")
    return number


def _divided(symbol: str, left: float, right: float) -> float:
    if isinstance(left, int) and isinstance(right, int):
        if not right:
            raise Error("Division by zero")
        quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
        return quotient if symbol == "/" else left - quotient * right
    if symbol == "/":
        return left / right if right else left * math.copysign(math.inf, right)
    return math.fmod(left, right) if right and math.isfinite(left) else math.nan


def _shifted(symbol: str, left: Primitive, right: Primitive) -> Primitive:
    kind, number = _promoted(left), _integer(symbol, left.number)
    bits = 64 if kind == "long" else 32
    distance = _integer(symbol, right.number) % bits
    if symbol == "<<":
        return Primitive(kind, number << distance)
    return Primitive(kind, (number % 2**bits if symbol == ">>>" else number) >> distance)


def binary(symbol: str, left: Primitive, right: Primitive) -> Primitive:
    if symbol in ("<<", ">>", ">>>"):
        return _shifted(symbol, left, right)
    kind = _promoted(left, right)
    first, second = (Primitive(kind, each.number).number for each in (left, right))
    if symbol in COMPARISONS:
        return Primitive("boolean", COMPARISONS[symbol](first, second))
    if symbol in _BITWISE:
        kind = "boolean" if left.type_name == right.type_name == "boolean" else kind
        return Primitive(kind, _BITWISE[symbol](_integer(symbol, first), _integer(symbol, second)))
    exact = _EXACT.get(symbol)
    return Primitive(kind, exact(first, second) if exact else _divided(symbol, first, second))


def unary(symbol: str, operand: Primitive) -> Primitive:
    number = operand.number
    if symbol == "!":
        return Primitive("boolean", not number)
    if symbol == "~":
        return Primitive(_promoted(operand), ~_integer(symbol, number))
    return Primitive(_promoted(operand), -number if symbol == "-" else number)
