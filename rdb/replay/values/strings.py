"""Characters and strings, quoted and folded as gdb does it."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from itertools import groupby

from rdb.replay.values.datum import View
from rdb.replay.values.display import Style
from rdb.replay.values.tokens import ESCAPES
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import UnreadableMemory
from rdb.trace.pages import PAGE_BYTES

_NAMED = {chr(code): f"\\{letter}" for letter, code in ESCAPES.items()}
_PREFIXES = {"wchar_t": "L", "char16_t": "u", "char32_t": "U"}
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Cn", "Co", "Zl", "Zp")
LONGEST = 1 << 16


def text_prefix(element: Type) -> str | None:
    """What goes before the quote; None unless arrays of the type are text."""
    while True:
        if element.name in _PREFIXES:
            return _PREFIXES[element.name]
        if element.plain is element:
            is_text = element.kind is Kind.CHARACTER and element.language != "rust"
            return "" if is_text and element.size == 1 else None
        element = element.target


def _escaped(character: str, quote: str) -> str:
    if character in (quote, "\\"):
        return f"\\{character}"
    if unicodedata.category(character) not in _UNPRINTABLE:
        return character
    if character in _NAMED:
        return _NAMED[character]
    if "\ud800" <= character < "\udc80" or "\udcff" < character <= "\udfff":
        return f"\\x{ord(character):x}"
    return "".join(f"\\{byte:03o}" for byte in character.encode(errors="surrogateescape"))


def _characters(data: bytes, width: int) -> str:
    if width == 1:
        return data.decode(errors="surrogateescape")
    return data.decode(f"utf-{8 * width}-le" if width in (2, 4) else "latin-1", "replace")


def quoted_character(data: bytes, prefix: str = "") -> str:
    characters, code = _characters(data, len(data)), int.from_bytes(data, "little")
    is_invalid = characters == "\ufffd" and code != ord(characters)
    inner = f"\\x{code:x}" if is_invalid else "".join(_escaped(each, "'") for each in characters)
    return f"{prefix}'{inner}'"


def quoted(
    data: bytes, style: Style, width: int = 1, prefix: str = "", is_cut: bool = False
) -> str:
    """Long runs stand apart, as in `"ab", 'c' <repeats 30 times>`."""
    segments: list[str] = []
    is_open, shown = False, 0
    for character, run in groupby(_characters(data, width)):
        if shown >= style.elements:
            is_cut = True
            break
        count = len(list(run))
        shown += count
        if count > style.repeats:
            single = _escaped(character, "'")
            segments.append(f"'{single}' <repeats {count} times>")
        elif is_open:
            segments[-1] = segments[-1][:-1] + _escaped(character, '"') * count + '"'
        else:
            segments.append('"' + _escaped(character, '"') * count + '"')
        is_open = count <= style.repeats
    return prefix + (", ".join(segments) or '""') + "..." * is_cut


def read_terminated(
    read: Callable[[int, int], bytes], address: int, width: int, most: int
) -> tuple[bytes, UnreadableMemory | None]:
    """Up to `most` characters before a null one, and what stopped the reading, if anything."""
    data = b""
    while len(data) < most * width:
        at = address + len(data)
        size = min(most * width - len(data), max(-at % PAGE_BYTES // width, 1) * width, 256)
        try:
            chunk = read(at, size)
        except UnreadableMemory as error:
            return data, error
        for end in range(0, size, width):
            if not any(chunk[end : end + width]):
                return data + chunk[:end], None
        data += chunk
    return data, None


def terminated(view: View, address: int, width: int, prefix: str, style: Style) -> str:
    most = min(style.elements, LONGEST)
    data, error = read_terminated(view.read, address, width, most + 1)
    if len(data) > most * width:
        return quoted(data[: most * width], style, width, prefix, is_cut=True)
    text = quoted(data, style, width, prefix) if data or not error else ""
    return text + (unreadable(error) if error else "")


def unreadable(error: UnreadableMemory) -> str:
    return (
        f"<unknown: not recorded at {error.address:#x}>" if error.unknown else f"<error: {error}>"
    )
