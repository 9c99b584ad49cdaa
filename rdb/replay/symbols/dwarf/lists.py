"""Range lists and location lists. A damaged list ends early."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rdb.emu.elf.cursor import BadDebugInfo, Cursor

if TYPE_CHECKING:
    from rdb.replay.symbols.dwarf.unit import Unit

_AT_RNGLISTS_BASE, _AT_LOCLISTS_BASE = 0x74, 0x8C
_COMMON_KINDS = ("end", "base_index", "indexes", "index_length", "offsets")
_RANGE_KINDS = dict(enumerate((*_COMMON_KINDS, "base", "addresses", "length")))
_LOCATION_KINDS = dict(
    enumerate((*_COMMON_KINDS, "default", "base", "addresses", "length", "view"))
)


def _version_4(unit: Unit, offset: int, has_code: bool) -> Iterator[tuple[int, int, bytes]]:
    cursor = Cursor(
        unit.sections.elf.contents(".debug_loc" if has_code else ".debug_ranges"), offset
    )
    size, base = unit.header.address_size, unit.base_address
    while True:
        start, end = cursor.unsigned(size), cursor.unsigned(size)
        if start == 0 == end:
            return
        if start == (1 << 8 * size) - 1:
            base = end
        else:
            yield base + start, base + end, cursor.take(cursor.unsigned(2)) if has_code else b""


def _version_5(
    unit: Unit, offset: int, is_index: bool, has_code: bool
) -> Iterator[tuple[int, int, bytes]]:
    data = unit.sections.elf.contents(".debug_loclists" if has_code else ".debug_rnglists")
    if is_index:
        width = unit.header.offset_size
        after_header = 2 * width + 4  # where a split unit's table is, though it does not say so
        table = (
            unit.own_number(_AT_LOCLISTS_BASE if has_code else _AT_RNGLISTS_BASE) or after_header
        )
        offset = table + Cursor(data, table + offset * width).unsigned(width)
    cursor = Cursor(data, offset)
    size, base = unit.header.address_size, unit.base_address
    kinds = _LOCATION_KINDS if has_code else _RANGE_KINDS
    while True:
        match kinds.get(cursor.byte()):
            case "offsets":
                start, end = base + cursor.uleb(), base + cursor.uleb()
            case "length":
                start = cursor.unsigned(size)
                end = start + cursor.uleb()
            case "addresses":
                start, end = cursor.unsigned(size), cursor.unsigned(size)
            case "indexes":
                start, end = unit.address(cursor.uleb()), unit.address(cursor.uleb())
            case "index_length":
                start = unit.address(cursor.uleb())
                end = start + cursor.uleb()
            case "default":
                start, end = 0, 2**64
            case "base":
                base = cursor.unsigned(size)
                continue
            case "base_index":
                base = unit.address(cursor.uleb())
                continue
            case "view":
                cursor.uleb()
                cursor.uleb()
                continue
            case _:
                return
        yield start, end, cursor.take(cursor.uleb()) if has_code else b""


def _read(unit: Unit, offset: int, is_index: bool, has_code: bool) -> list[tuple[int, int, bytes]]:
    found: list[tuple[int, int, bytes]] = []
    with contextlib.suppress(BadDebugInfo):
        if unit.header.version >= 5:
            found.extend(_version_5(unit, offset, is_index, has_code))
        else:
            found.extend(_version_4(unit, offset, has_code))
    return found


def ranges(unit: Unit, offset: int, *, is_index: bool) -> list[tuple[int, int]]:
    return [(start, end) for start, end, _ in _read(unit, offset, is_index, has_code=False)]


def locations(unit: Unit, offset: int, *, is_index: bool) -> list[tuple[int, int, bytes]]:
    """A default comes last."""
    return sorted(_read(unit, offset, is_index, has_code=True), key=lambda item: item[1] >= 2**64)
