"""The text that `print` shows for a value of any language."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from rdb.replay.values.value import Value
from rdb.trace.errors import Error

LETTERS = "xduotcafszr"
_PARTS_PER_ELEMENT = 50
_DEEPEST = 50


@dataclass
class Style:
    """How to print one value, and how much room is left for it."""

    letter: str | None = None
    elements: int = 200
    repeats: int = 10
    depth: int = 20
    pretty: bool = False
    hexadecimal: bool = False
    """For integers."""
    indexes: bool = False
    """Whether each element of an array has its index."""
    stops_at_null: bool = False
    statics: bool = True
    dynamic_types: bool = False
    """Whether `print` shows the whole object of which a base class is part."""
    raw: bool = False
    """Without printers."""
    recalls: bool = True
    """Whether to search for the last value of a variable that is optimised out."""
    level: int = 0
    room: int = 10_000
    """Parts that may yet be printed, so that nesting cannot multiply the limit on elements."""
    open: set[Hashable] = field(default_factory=set)

    def braces(self, parts: list[str], opening: str = "{", closing: str = "}") -> str:
        if not self.pretty or not parts:
            return opening + ", ".join(parts) + closing
        body = ",\n".join(parts).replace("\n", "\n  ")
        return f"{opening}\n  {body}\n{closing}"


def show(
    value: Value,
    letter: str | None = None,
    *,
    typed: bool = True,
    brief: bool = False,
    style: Style | None = None,
) -> str:
    """`typed` puts a pointer's type before it, as `print` does and `info locals` does not. `brief`
    is for the arguments in a backtrace, where an aggregate is `...`. `style` is not changed."""
    if letter and (len(letter) > 1 or letter not in LETTERS):
        raise Error(f'Undefined output format "{letter}". Use one of {" ".join(LETTERS)}.')
    style = style or Style()
    style = replace(
        style,
        letter=None if letter in ("r", "s", "") else letter,
        depth=0 if brief else min(style.depth, _DEEPEST),
        raw=letter == "r",
        recalls=not brief,
        room=max(style.elements, 200) * _PARTS_PER_ELEMENT,
        open=set(),
    )
    return render(value, style, typed and not brief)


def render(value: Value, style: Style, typed: bool = False) -> str:
    """A value with a `render` method of its own decides for itself."""
    if own := getattr(value, "render", None):
        return str(own(style, typed))
    style.room -= 1
    if style.letter and style.letter in "xotd" and isinstance(number := value.number, int):
        text = format(number, {"x": "#x", "o": "#o", "t": "b", "d": "d"}[style.letter])
        return text.replace("0o", "0")
    identity = value.identity
    if not value.count or style.level >= style.depth or style.room < 0 or identity in style.open:
        return value.text
    if identity is not None:
        style.open.add(identity)
    style.level += 1
    parts = [
        f"{f'[{render(child.key, style)}]' if child.key else child.label} = "
        + render(child.value, style)
        for child in value.children(0, style.elements)
    ]
    style.level -= 1
    style.open.discard(identity)
    return f"{value.text} = " + style.braces(
        parts, closing="...}" if value.count > len(parts) else "}"
    )
