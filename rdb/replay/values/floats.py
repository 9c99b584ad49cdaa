"""Binary floating point, exactly, in formats that the host may lack."""

from __future__ import annotations

import math
import struct
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

Real = int | float | Fraction
"""Only a finite number that is wider than a double, and not zero, is a Fraction."""


class _Format(NamedTuple):
    exponent_bits: int
    fraction_bits: int
    digits: int
    integer_bits: int = 0
    """x87 stores the leading one."""

    @property
    def bias(self) -> int:
        return (1 << self.exponent_bits - 1) - 1

    @property
    def mantissa_bits(self) -> int:
        return self.fraction_bits + self.integer_bits

    def split(self, data: bytes) -> tuple[int, int, int]:
        bits = int.from_bytes(data, "little")
        upper = bits >> self.mantissa_bits
        return (
            upper >> self.exponent_bits & 1,
            upper & (1 << self.exponent_bits) - 1,
            bits & (1 << self.mantissa_bits) - 1,
        )


_FORMATS = {
    "half": _Format(5, 10, 5),
    "bfloat": _Format(8, 7, 4),
    "single": _Format(8, 23, 9),
    "double": _Format(11, 52, 17),
    "x87": _Format(15, 63, 21, 1),
    "quad": _Format(15, 112, 36),
}
_HOST = {"single": struct.Struct("<f"), "double": struct.Struct("<d")}


def decode(name: str, data: bytes) -> Real:
    if host := _HOST.get(name):
        return float(host.unpack_from(data)[0])
    form = _FORMATS[name]
    sign, exponent, mantissa = form.split(data)
    if exponent == 2 * form.bias + 1:
        is_nan = mantissa & (1 << form.fraction_bits) - 1
        return math.copysign(math.nan if is_nan else math.inf, -sign)
    if exponent and not form.integer_bits:
        mantissa |= 1 << form.fraction_bits
    if not mantissa:
        return -0.0 if sign else 0.0
    scale = Fraction(2) ** (max(exponent, 1) - form.bias - form.fraction_bits)
    return (-mantissa if sign else mantissa) * scale


def encode(name: str, size: int, number: Real) -> bytes:
    """Rounds to the nearest, and to even on a tie."""
    if name == "double" and isinstance(number, float):
        return _HOST[name].pack(number)
    form = _FORMATS[name]
    one, top = 1 << form.fraction_bits, 2 * form.bias + 1
    sign = math.copysign(1, number) < 0 if isinstance(number, float) else number < 0
    if isinstance(number, float) and not math.isfinite(number):
        exponent, mantissa = top, one | (one >> 1 if math.isnan(number) else 0)
    else:
        exact = abs(Fraction(number))
        power = exact.numerator.bit_length() - exact.denominator.bit_length()
        power = max(power - (exact < Fraction(2) ** power), 1 - form.bias)
        mantissa = round(exact / Fraction(2) ** (power - form.fraction_bits))
        if mantissa == 2 * one:
            mantissa, power = one, power + 1
        exponent = power + form.bias if mantissa >= one else 0
        if exponent >= top:
            exponent, mantissa = top, one
    mantissa &= (1 << form.mantissa_bits) - 1
    bits = (sign << form.exponent_bits | exponent) << form.mantissa_bits | mantissa
    return bits.to_bytes(size, "little")


def nearest_float(number: Real) -> float:
    return float(decode("double", encode("double", 8, number)))


def is_finite(number: Real) -> bool:
    return not isinstance(number, float) or math.isfinite(number)


def text_of(name: str, data: bytes) -> str:
    """As `%g` would, with enough digits to tell any two numbers apart."""
    form, number = _FORMATS[name], decode(name, data)
    if isinstance(number, float):
        if math.isnan(number):
            sign, _, mantissa = form.split(data)
            return f"{'-' * sign}nan({mantissa:#x})"
        return f"{number:.{form.digits}g}"
    context = Context(prec=form.digits)
    rounded = context.divide(Decimal(number.numerator), Decimal(number.denominator))
    rounded = rounded.normalize(context)
    power = rounded.adjusted()
    if -4 <= power < form.digits:
        return f"{rounded:f}"
    return f"{rounded.scaleb(-power, context):f}e{power:+03d}"
