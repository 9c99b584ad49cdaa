"""Numbers, characters and booleans, and how Java writes them."""

from __future__ import annotations

import math
import struct
from decimal import Decimal

from rdb.replay.languages.hotspot.naming import Naming
from rdb.replay.values.value import Child, Leaf

SHAPES = {
    kind: struct.Struct(f"<{code}")
    for kind, code in zip(
        ("boolean", "byte", "char", "short", "int", "long", "float", "double"),
        "?bHhiqfd",
        strict=True,
    )
}
NULL = Leaf("null", 0)
_ESCAPES = {"\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r", "\\": "\\"}
UNESCAPES = {letter: character for character, letter in _ESCAPES.items()}
_MOST_FLOAT_DIGITS = 9


def _escaped(character: str, quote: str) -> str:
    if character in _ESCAPES or character == quote:
        return "\\" + _ESCAPES.get(character, quote)
    if character.isprintable():
        return character
    units = character.encode("utf-16-be", "surrogatepass")
    return "\\u" + units.hex(" ", 2).replace(" ", "\\u")


def quoted(text: str, quote: str = '"') -> str:
    return quote + "".join(_escaped(character, quote) for character in text) + quote


def _single(number: float) -> float:
    try:
        return float(*SHAPES["float"].unpack(SHAPES["float"].pack(number)))
    except OverflowError:
        return math.copysign(math.inf, number)


def _real_text(number: float, kind: str) -> str:
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    if kind == "float":
        shorter = (float(f"{number:.{digits}e}") for digits in range(_MOST_FLOAT_DIGITS))
        number = next(each for each in shorter if _single(each) == number)
    if not number or 1e-3 <= abs(number) < 1e7:
        return repr(number)
    mantissa, _, exponent = f"{Decimal(repr(number)).normalize():e}".partition("e")
    return f"{mantissa if '.' in mantissa else mantissa + '.0'}E{int(exponent)}"


def _converted(number: float, kind: str) -> int | float:
    """As a cast does: integers wrap round, and reals stop at the limits."""
    if kind in ("float", "double"):
        return float(number) if kind == "double" else _single(number)
    if isinstance(number, float):
        limit = 2**63 if kind == "long" else 2**31
        number = 0 if math.isnan(number) else int(max(-limit, min(number, limit - 1)))
    shape = SHAPES[kind]
    return int(*shape.unpack((int(number) % 2**64).to_bytes(8, "little")[: shape.size]))


class Primitive:
    is_known = True
    identity = None
    count = 0

    def __init__(
        self,
        kind: str,
        number: float,
        extent: tuple[int, int] | None = None,
        naming: Naming | None = None,
    ) -> None:
        self.type_name = kind
        self.number = _converted(number, kind)
        self.extent = extent
        self.naming = naming

    @property
    def text(self) -> str:
        if isinstance(self.number, float):
            return _real_text(self.number, self.type_name)
        if self.type_name == "boolean":
            return "true" if self.number else "false"
        return quoted(chr(self.number), "'") if self.type_name == "char" else str(self.number)

    def children(self, start: int, count: int) -> list[Child]:
        return []
