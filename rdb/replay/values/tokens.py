"""Splits an expression into tokens, and reads its literals."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import NamedTuple

from rdb.trace.errors import Error

_LONGEST = 10_000
_TOKEN = re.compile(
    r"""\s*(?:
      (?P<index>(?<=[\w)\]]\.)\d+)
    | (?P<number>0[xX](?:[pP][-+]|[\w.])*|(?:\d|(?<![\w)\]])\.\d)(?:[eE][-+]|\w|\.(?!\.))*)
    | (?P<name>[^\W\d][\w$]*|\(anonymous\ namespace\))
    | (?P<dollar>\$\$?\w*)
    | (?P<string>"(?:\\.|[^"\\])*")
    | (?P<character>'(?:\\(?:[0-7]{1,3}|x[0-9a-fA-F]+|.)|[^'\\])')
    | (?P<quoted>'[^']+')
    | (?P<sign><<=|>>=|->\*|\.\.\.?|::|->|\.\*|\+\+|--|<<|>>|&&|\|\||[-+*/%&|^<>=!]=
        |[-+*/%&|^<>=!~?:,.@()\[\]{}`])
    )""",
    re.VERBOSE | re.DOTALL,
)
_INTEGER = re.compile(r"(0x[0-9a-f]+|0b[01]+|0[0-7]*|[1-9][0-9]{0,60})(u?(?:ll?)?|ll?u)")
_DECIMAL = re.compile(
    r"((?:\d{1,999}\.\d{0,999}|\.\d{1,999}|\d{1,999}(?=e))(?:e[-+]?\d{1,4})?)([fl]?)"
)
_HEXADECIMAL = re.compile(r"0x([0-9a-f]+)\.?([0-9a-f]*)p([-+]?\d{1,5})([fl]?)")
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|x[0-9a-fA-F]+|.)", re.DOTALL)
ESCAPES = {"a": 7, "b": 8, "t": 9, "n": 10, "v": 11, "f": 12, "r": 13}
_FLOAT_TYPES = {"": "double", "f": "float", "l": "long double"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int


def tokenize(expression: str) -> list[Token]:
    """The last is of the kind `end`."""
    if len(expression) > _LONGEST:
        raise Error(f"The expression is too long; keep it under {_LONGEST} characters.")
    tokens, position, end = [], 0, len(expression.rstrip())
    while position < end:
        match = _TOKEN.match(expression, position)
        if not match:
            character = expression[position:].lstrip()[0]
            if character in "'\"":
                raise Error(f"Unmatched {character} in expression.")
            raise Error(f"Invalid character {character!r} in expression.")
        kind = str(match.lastgroup)
        tokens.append(Token(kind, match[kind], match.start(kind)))
        position = match.end()
    return [*tokens, Token("end", "", end)]


def number_of(text: str) -> tuple[int | Fraction, str]:
    """With the name of its type."""
    lower = text.lower().replace("_", "")
    if match := _INTEGER.fullmatch(lower):
        digits, suffix = match.groups()
        is_octal = digits[0] == "0" and digits.isdigit()
        number = int(digits, 8 if is_octal else 0)
        long = "long long" if "ll" in suffix else "long"
        for name, bits in (("int", 32), (long, 64))["l" in suffix :]:
            if "u" not in suffix and number < 1 << bits - 1:
                return number, name
            if ("u" in suffix or digits[0] == "0" or bits == 64) and number < 1 << bits:
                return number, f"unsigned {name}"
        raise Error("Numeric constant too large.")
    if match := _DECIMAL.fullmatch(lower):
        return Fraction(match[1]), _FLOAT_TYPES[match[2]]
    if match := _HEXADECIMAL.fullmatch(lower):
        scale = Fraction(2) ** (int(match[3]) - 4 * len(match[2]))
        return int(match[1] + match[2], 16) * scale, _FLOAT_TYPES[match[4]]
    raise Error(f'Invalid number "{text}".')


def bytes_of(quoted: str) -> bytes:
    return _ESCAPE.sub(_unescape, quoted[1:-1].encode(errors="replace"))


def _unescape(match: re.Match[bytes]) -> bytes:
    code = match[1].decode("latin-1")
    if code[0] in "01234567":
        return bytes([int(code, 8) & 0xFF])
    if len(code) > 1:
        return bytes([int(code[1:], 16) & 0xFF])
    return bytes([27 if code == "e" else ESCAPES.get(code, ord(code))])
