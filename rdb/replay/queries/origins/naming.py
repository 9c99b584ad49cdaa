"""What the program calls some bytes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from rdb.emu.arch.dataflow import Cell, register_holding
from rdb.emu.arch.description import Register
from rdb.replay.queries.origins.hops import mapping_at
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.queries.own_code import is_own_frame, source_text
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.replay.values.datum import Datum, InRegister
from rdb.replay.values.native import NativeValue
from rdb.replay.values.types import Kind
from rdb.replay.values.value import Value, Variable
from rdb.trace.errors import Error

_FRAMES_SEARCHED = 12
_DEEPEST_MEMBER = 8
_MOST_MEMBERS = 200
_LONGEST_LINE = 400
_FURTHEST_ELEMENT = 1 << 24
_SUFFIX = r"(?:\.|->)[A-Za-z_]\w*|\[(?:[\w .>]|[-+*](?![-+=]))+\]"
_PATH = re.compile(rf"(?<![\w.>])(?=([A-Za-z_]\w*)((?:{_SUFFIX})*))")
_X87_BYTES = 10
_INTEGERS = {1: "char", 2: "short", 4: "int", 8: "long"}


def register_cell(value: Value) -> Cell | None:
    place = value.datum.place if isinstance(value, NativeValue) else None
    if not isinstance(value, NativeValue) or not isinstance(place, InRegister):
        return None
    frame = value.datum.view.frame
    whole = Cell.holding(place.register, frame.nub.registers(frame.time, frame.thread).slots)
    return whole.part(place.shift // 8, (place.shift % 8 + place.bits + 7) // 8)


def significant_bytes(datum: Datum) -> int:
    """Nothing writes the padding of an x87 `long double`."""
    plain = datum.type.plain
    return _X87_BYTES if plain.kind is Kind.FLOAT and plain.float_format == "x87" else plain.size


def register_at(target: Target, spot: Spot) -> Register:
    return register_holding(target.timeline.registers(spot.time, spot.thread), spot.cell)


def raw_expression(target: Target, spot: Spot) -> str:
    """One that works in any frame."""
    cell = spot.cell
    if not cell.in_memory:
        return f"${register_at(target, spot).name}"
    if integer := _INTEGERS.get(cell.size):
        return f"*({integer} *){cell.start:#x}"
    return f"*(char *){cell.start:#x}@{cell.size}"


def name_of(target: Target, frame: Frame, cell: Cell, *, is_passed: bool = False) -> str | None:
    """In a frame of the program's own. A register's must be the innermost real one.

    `is_passed` says that a library reached the cell, through some pointer that the line gave it.
    """
    if not cell.in_memory:
        named = (
            name
            for name, value in _variables(target, frame)
            if (held := register_cell(value)) and held.start == cell.start
        )
        return next(named, None)
    written = list(_on_the_line(target, frame))
    for name, value in (*written, *_declared(target, frame, cell)):
        if path := _path_to(name, value, cell):
            return path
    code = _code(target, frame)
    elements = (
        (distance, path)
        for name, value in written
        for distance, path in _element(target, frame, name, value, cell)
        if is_passed or not distance or re.search(rf"{re.escape(name)}\)?\s*(\[|\+|->)", code)
    )
    if nearest := min(elements, default=None):
        return nearest[1]
    if symbol := target.symbols.symbol_at(frame.time, cell.start):
        offset = cell.start - symbol.address
        return f"{symbol.name}+{offset}" if offset else symbol.name
    return None


def _variables(target: Target, frame: Frame) -> list[Variable]:
    if not frame.function or not frame.function.has_debug_info or not is_own_frame(frame):
        return []
    return target.evaluator.locals(frame) + target.evaluator.arguments(frame)


def _evaluated(target: Target, frame: Frame, expression: str) -> Iterator[Variable]:
    with suppress(Error):
        yield Variable(expression, target.evaluator.evaluate(expression, frame))


def _code(target: Target, frame: Frame) -> str:
    """Its line, without strings and comments."""
    source = frame.source
    text = (source and is_own_frame(frame) and source_text(target, source.file, source.line)) or ""
    return re.sub(r'"(?:\\.|[^"\\])*"|//.*|/\*.*', "", text[:_LONGEST_LINE])


def _on_the_line(target: Target, frame: Frame) -> Iterator[Variable]:
    """What the statement mentions, in its own words. None of these can assign or call."""
    known = {name for name, _ in _variables(target, frame)}
    for name, suffixes in dict.fromkeys(_PATH.findall(_code(target, frame))):
        if name in known or "this" in known or _is_global(frame, name):
            parts = re.findall(_SUFFIX, suffixes)
            for count in range(len(parts), -1, -1):
                yield from _evaluated(target, frame, name + "".join(parts[:count]))


def _is_global(frame: Frame, name: str) -> bool:
    """Looking for a name that is nowhere, such as a keyword, would read every library's DWARF."""
    function = frame.function
    if not function or not function.die:
        return False
    scopes = (*frame.scopes, function.die.unit.root)
    return any(
        child.tag == "variable" and child.name == name
        for scope in scopes
        for child in scope.children
    )


def _declared(target: Target, frame: Frame, cell: Cell) -> Iterator[Variable]:
    if symbol := target.symbols.symbol_at(frame.time, cell.start):
        if symbol.module.is_own and symbol.module.has_debug_info and not symbol.is_function:
            yield from _evaluated(target, frame, re.sub(r"\.\d+$", "", symbol.name))
        return
    for each in islice(frame.outwards(), _FRAMES_SEARCHED):
        if each.cfa is None or not each.sp - 256 <= cell.start:
            return
        if cell.start < each.cfa + 256 and each.function:
            scope = "" if each is frame else f"{each.function.name}::"
            yield from (Variable(scope + name, value) for name, value in _variables(target, each))


def _holds(value: Value, cell: Cell) -> bool:
    return value.extent is not None and Cell.at(*value.extent).holds(cell)


def _path_to(name: str, value: Value, cell: Cell) -> str | None:
    """Down to the smallest member that holds all of the cell."""
    if not _holds(value, cell) or not isinstance(value, NativeValue):
        return None
    inner: Value = NativeValue(value.datum, name)
    for _ in range(_DEEPEST_MEMBER):
        start, size = inner.extent or (0, 0)
        if not isinstance(inner, NativeValue):
            break
        kind = inner.datum.type.plain.kind
        if kind is Kind.ARRAY and inner.count and size:
            children = inner.children((cell.start - start) * inner.count // size, 1)
        else:
            children = inner.children(0, _MOST_MEMBERS) if kind is Kind.RECORD else ()
        child = next((each for each in children if _holds(each.value, cell)), None)
        if not child or "$" in child.expression:
            break
        name, inner = child.expression, child.value
    start, size = inner.extent or (0, 0)
    size = significant_bytes(inner.datum) if isinstance(inner, NativeValue) else size
    first, last = cell.start - start, cell.end - start - 1
    if cell.size >= size:
        return name
    return f"byte {first} of {name}" if first == last else f"bytes {first} to {last} of {name}"


def _element(
    target: Target, frame: Frame, name: str, value: Value, cell: Cell
) -> Iterator[tuple[int, str]]:
    """With its distance, if the cell is in what a pointer or an array leads to."""
    if not isinstance(value, NativeValue):
        return
    plain = value.datum.type.plain
    start = value.number if plain.kind is Kind.POINTER else value.extent and value.extent[0]
    if plain.kind not in (Kind.POINTER, Kind.ARRAY) or not isinstance(start, int) or not start:
        return
    if mapping_at(target, frame.time, start) != mapping_at(target, frame.time, cell.start):
        return
    size, distance = plain.target.size, cell.start - start
    if size <= 1 < cell.size and cell.size in _INTEGERS and 0 <= distance < _FURTHEST_ELEMENT:
        yield (
            distance,
            f"*({_INTEGERS[cell.size]} *)" + (f"({name} + {distance})" if distance else name),
        )
    elif size and 0 <= distance < _FURTHEST_ELEMENT:
        index = distance // size
        for text, element in _evaluated(target, frame, f"{name}[{index}]" if index else f"*{name}"):
            if path := _path_to(text, element, cell):
                yield distance, path.replace(f"(*{name}).", f"{name}->")
