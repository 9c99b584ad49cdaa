"""The text of a whole object, as gdb prints it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from rdb.replay.values import display, strings
from rdb.replay.values.conversion import most_derived, pointer
from rdb.replay.values.datum import Datum
from rdb.replay.values.display import Style
from rdb.replay.values.presentation import Presentation, string_text
from rdb.replay.values.printers import presentation_of
from rdb.replay.values.scalars import scalar_text, symbolic
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import Field, Kind, Type
from rdb.trace.errors import Error, UnreadableMemory

_LARGEST_CHUNK = 1 << 20
_LONGEST_RUN_BYTES = 1 << 28
_PREFETCHED_BYTES = 4096
_TEXT_TYPES = ("char", "wchar_t", "char16_t", "char32_t")


def trouble(error: Error) -> str:
    if isinstance(error, UnreadableMemory):
        return strings.unreadable(error)
    return f"<error: {str(error).rstrip('.')}>"


def text_of(datum: Datum, style: Style, typed: bool = False) -> str:
    """`typed` is for the outermost value of `print`."""
    style.room -= 1
    level = style.level
    try:
        if datum.foreign:
            return display.render(datum.foreign, style)
        if datum.missing and _is_unknown(datum):
            return _absence(datum, style, typed)
        if typed and style.dynamic_types:
            datum = _with_dynamic_type(datum)
        if _is_reference_to_printed(datum, style):
            return text_of(datum.target(), style)
        text = _known_text(datum, style, typed)
        return _type_prefix(datum, style) + text if typed else text
    except Error as error:
        return trouble(error)
    finally:
        style.level = level


def _with_dynamic_type(datum: Datum) -> Datum:
    kind = datum.type.plain.kind
    whole = most_derived(datum.target() if kind in (Kind.POINTER, Kind.REFERENCE) else datum)
    if whole and kind is Kind.POINTER:
        return pointer(whole, whole.type)
    return whole or datum


def _is_reference_to_printed(datum: Datum, style: Style) -> bool:
    plain = datum.type.plain
    return plain.kind is Kind.REFERENCE and not style.raw and bool(presentation_of(datum.target()))


def _is_unknown(datum: Datum) -> bool:
    if datum.type.plain.kind not in (Kind.RECORD, Kind.ARRAY):
        return True
    return not datum.implied and datum.missing.bit_count() >= 8 * datum.type.size


def _absence(datum: Datum, style: Style, typed: bool) -> str:
    if 0 in datum.implied:
        text = "<synthetic pointer>"
        if datum.type.plain.kind is Kind.REFERENCE and style.depth:
            text += f": {text_of(datum.target(), style)}"
        return _type_prefix(datum, style) + text if typed else text
    if style.recalls and datum.retry:
        return text_of(datum.retry(), style, typed)
    last = datum.recall() if style.recalls and datum.recall else None
    if not last or (last.datum.missing and _is_unknown(last.datum)):
        return datum.reason
    text = text_of(last.datum, replace(style, recalls=False))
    return f"{datum.reason} (last value, at time {last.time}: {text})"


def _type_prefix(datum: Datum, style: Style) -> str:
    given, plain = datum.type, datum.type.plain
    is_method = (
        plain.kind is Kind.MEMBER_POINTER and plain.size > 8 and datum.contents()[0] % 2 == 0
    )
    if is_method and not style.letter:
        return f"({name_of(given)}) "
    if style.letter or plain.kind not in (Kind.POINTER, Kind.REFERENCE):
        return ""
    unqualified = given.target if given.kind is Kind.QUALIFIED else given
    target = unqualified.target
    while target.kind is Kind.QUALIFIED:
        target = target.target
    if unqualified.kind is Kind.POINTER and target.name in _TEXT_TYPES:
        return ""
    return f"({name_of(given)}) "


def _known_text(datum: Datum, style: Style, typed: bool) -> str:
    plain = datum.type.plain
    kind = plain.kind
    if not style.raw and (shown := presentation_of(datum)):
        return _presented(shown, style)
    if kind is Kind.REFERENCE:
        return f"@{datum.integer():#x}: {text_of(datum.target(), style)}"
    if kind is Kind.FUNCTION:
        if style.letter == "a":
            return symbolic(datum.view, datum.address or 0)
        if style.letter:
            return f"{datum.view.read(datum.address or 0, 1)[0]:#x}"
        return f"{{{name_of(datum.type)}}} {symbolic(datum.view, datum.address or 0)}"
    if kind is Kind.VOID:
        return "void" if plain.size else str(plain.name)
    if kind is Kind.UNTYPED:
        return str(plain.name)
    if kind not in (Kind.ARRAY, Kind.RECORD):
        return scalar_text(datum, style)
    if not style.depth:
        return "..."
    if kind is Kind.ARRAY:
        return _array(datum, style)
    return _record(datum, style, set())


def _is_too_deep(style: Style) -> bool:
    style.level += 1
    return style.level > style.depth or style.room < 0


def _presented(shown: Presentation, style: Style) -> str:
    if shown.string:
        return string_text(shown.string, style)
    if shown.count and _is_too_deep(style):
        return "..." if not style.depth else f"{shown.text} {{...}}".lstrip()
    if shown.render:
        return shown.render(style, lambda part: text_of(part, style))
    if not shown.count:
        return shown.text
    parts: list[str] = []
    try:
        for item in shown.items(0, style.elements):
            label = f"[{text_of(item.key, style)}]" if item.key else item.label
            text = text_of(item.datum, style)
            is_bare = shown.form == "array" and not style.indexes
            parts.append(text if is_bare else f"{label} = {text}")
            if style.room < 0 or (shown.form == "array" and text.startswith("<error")):
                break
    except Error as error:
        parts.append(trouble(error))
    if parts and len(parts) < shown.count:
        parts[-1] += "..."
    body = f"{{{', '.join(parts)}}}" if shown.form == "array" else style.braces(parts)
    return f"{shown.text} = {body}" if shown.text else body


def _prefetch(datum: Datum) -> None:
    """One read is quicker than one for each member, and a wild pointer gives one error."""
    if datum.data is None and datum.address is not None and datum.type.size:
        datum.view.read(datum.address, 1)
        if datum.type.size <= _PREFETCHED_BYTES:
            with suppress(UnreadableMemory):
                datum.contents()


def _record(datum: Datum, style: Style, virtual_bases: set[str | None]) -> str:
    layout = datum.type.plain.layout
    if not layout.is_complete:
        return "<incomplete type>"
    if _is_too_deep(style):
        return "{...}"
    _prefetch(datum)
    parts = []
    for member in layout.fields:
        if member.is_static and not style.statics:
            continue
        if member.locate:
            if member.type.plain.name in virtual_bases:
                continue
            virtual_bases.add(member.type.plain.name)
        level = style.level
        try:
            text = _member(datum, member, style, virtual_bases)
        except Error as error:
            text = trouble(error)
        style.level = level
        label = f"<{member.type.plain.name}>" if member.is_base else member.name
        parts.append(f"{'static ' * member.is_static}{label} = {text}" if label else text)
    if all(member.is_base for member in layout.fields):
        parts.append("<No data fields>")
    return style.braces(parts)


def _member(datum: Datum, member: Field, style: Style, virtual_bases: set[str | None]) -> str:
    part = datum.field(member)
    if member.is_base and not part.missing and (style.raw or not presentation_of(part)):
        return _record(part, style, virtual_bases)
    if not member.is_static or _element_of(part.type).kind is not Kind.RECORD:
        return text_of(part, style)
    if (part.address, member.name) in style.open:
        return "<same as static member of an already seen type>"
    style.open.add((part.address, member.name))
    text = text_of(part, style)
    style.open.discard((part.address, member.name))
    return text


def _element_of(array: Type) -> Type:
    while array.plain.kind is Kind.ARRAY:
        array = array.plain.target
    return array.plain


def _array(datum: Datum, style: Style) -> str:
    plain = datum.type.plain
    element, length = plain.target, plain.length or 0
    is_rust = plain.language == "rust"
    if not length or not element.size:
        if datum.address is None or is_rust:
            return "[]" if is_rust else "{}"
        return scalar_text(Datum(element.pointer, datum.view, number=datum.address), style)
    _prefetch(datum)
    prefix = strings.text_prefix(element)
    if prefix is not None and not style.letter and not datum.missing and not plain.is_vector:
        return _characters(datum, style, prefix)
    if _is_too_deep(style):
        return "{...}"
    parts: list[str] = []
    index = shown = 0
    while index < length and shown < style.elements and (style.room >= 0 or not index):
        run = _run_length(datum, index, length)
        parts.append(f"[{index}] = " * style.indexes + text_of(datum.element(index), style))
        if run > style.repeats:
            parts[-1] += f" <repeats {run} times>"
        index += run if run > style.repeats else 1
        shown += style.repeats if run > style.repeats else 1
        if not run:
            break
    body = ", ".join(parts) + "..." * (index < length)
    return f"[{body}]" if is_rust else f"{{{body}}}"


def _characters(datum: Datum, style: Style, prefix: str) -> str:
    width = datum.type.plain.target.size
    size = min(datum.type.size, _LARGEST_CHUNK)
    error = ""
    try:
        data = datum.data or datum.view.read(datum.address or 0, size)
    except UnreadableMemory as failure:
        data = datum.view.read(datum.address or 0, max(failure.address - (datum.address or 0), 0))
        error = trouble(failure)
    is_cut = len(data) < datum.type.size
    nulls = (at for at in range(0, len(data), width) if not any(data[at : at + width]))
    if style.stops_at_null and (end := next(nulls, None)) is not None:
        data, is_cut, error = data[:end], False, ""
    elif not is_cut and not any(data[-width:]):
        data = data[:-width]
    return strings.quoted(data, style, width, prefix, is_cut and not error) + error


def _run_length(array: Datum, index: int, length: int) -> int:
    """How many elements from this one on are equal to it; none if it cannot be read."""
    size = array.type.plain.target.size
    if array.missing:
        first = array.element(index)
        others = (array.element(other) for other in range(index, min(length, index + 10_000)))
        run = 0
        for other in others:
            if (other.data, other.missing) != (first.data, first.missing) or array.implied:
                break
            run += 1
        return max(run, 1)

    def read(start: int, count: int) -> bytes:
        if array.data is not None:
            return array.data[start * size : (start + count) * size]
        return array.view.read((array.address or 0) + start * size, count * size)

    if size > _LARGEST_CHUNK:
        return 1
    try:
        model = read(index, 1)
    except UnreadableMemory:
        return 0
    run = step = 1
    while (step := min(step, length - index - run)) and run * size < _LONGEST_RUN_BYTES:
        try:
            is_same = read(index + run, step) == model * step
        except UnreadableMemory:
            is_same = False
        run += step * is_same
        step = min(2 * step, _LARGEST_CHUNK // size) if is_same else step // 2
    return run
