"""Reaching the parts of an object: members, elements and the targets of pointers."""

from __future__ import annotations

from collections.abc import Iterator

from rdb.replay.values import strings, types
from rdb.replay.values.arithmetic import operation, stride_of
from rdb.replay.values.conversion import cast, decayed, integer_of, is_true, most_derived
from rdb.replay.values.datum import LARGEST_READ, Datum, View, from_number, from_value
from rdb.replay.values.native import as_value, outline
from rdb.replay.values.overloads import path_to_method
from rdb.replay.values.presentation import Item, Presentation
from rdb.replay.values.printers import presentation_of
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import Kind
from rdb.replay.values.value import Child, Value
from rdb.trace.errors import Error

_MOST_SEARCHED = 200_000
_PAGE = 256
_DEEPEST_POINTER = 8


def member_of(datum: Datum, name: str, view: View | None = None) -> Datum:
    """`.` and `->` are alike, as in gdb, and see through smart pointers."""
    for _ in range(_DEEPEST_POINTER):
        plain = datum.type.plain
        if plain.kind in (Kind.POINTER, Kind.REFERENCE):
            datum = datum.target(view)
        elif plain.kind is Kind.RECORD:
            if found := _own_member(datum, name):
                return found
            shown = presentation_of(datum)
            if inner := (shown and (shown.pointer or shown.content)) or most_derived(datum):
                datum = inner
            elif labelled := shown and _labelled(shown, name):
                return labelled
            elif path_to_method(plain, name) is not None:
                raise Error(f"{name} is a method; call it, as in {name}().")
            elif not plain.layout.is_complete:
                raise Error(f"The debug information does not describe {name_of(plain)}.")
            else:
                break
        elif plain.kind is Kind.ARRAY:
            datum = datum.element(0)
        elif datum.foreign:
            return from_value(datum.view, child_named(datum.foreign, name))
        else:
            raise Error(
                f"Attempt to extract a component of a value that is not a structure: {name}."
            )
    raise Error(f"There is no member named {name}.")


def _own_member(datum: Datum, name: str) -> Datum | None:
    if datum.type.plain.language == "rust":
        return datum.variant().find(f"__{name}" if name.isdigit() else name)
    if "::" in name:
        owner, _, member = name.rpartition("::")
        base = datum.view.program.scope(datum.view.frame).find_type(owner, "class")
        return cast(datum, base).find(member) if base else None
    return datum.find(name)


def _labelled(shown: Presentation, name: str) -> Datum | None:
    return next((item.datum for item in shown.items(0, _PAGE) if item.label == name), None)


def dereferenced(datum: Datum, view: View) -> Datum:
    datum = datum.referent()
    plain = datum.type.plain
    if plain.kind is Kind.ARRAY:
        return datum.element(0)
    if plain.kind is Kind.RECORD and (shown := presentation_of(datum)):
        if shown.content:
            return shown.content
        datum = shown.pointer or datum
    datum = decayed(datum)
    plain = datum.type.plain
    if plain.is_integral:
        return Datum(types.LONG, view, datum.integer() % 2**64)
    if plain.kind is not Kind.POINTER or plain.target.plain.kind is Kind.VOID:
        raise Error("Attempt to take contents of a non-pointer value.")
    return datum.target(view)


def indexed(datum: Datum, index: Datum, view: View | None = None) -> Datum:
    datum = datum.referent()
    plain = datum.type.plain
    if datum.foreign:
        key = as_value(index.referent(), "")
        text = _comparable(index)
        wanted = key.number if text is None else text.decode(errors="replace")
        return from_value(
            datum.view, child_named(datum.foreign, key.text if wanted is None else wanted)
        )
    if (
        plain.kind is Kind.POINTER
        and plain.language == "rust"
        and plain.target.kind in (Kind.ARRAY, Kind.RECORD)
    ):
        return indexed(datum.target(view), index, view)
    if plain.kind is Kind.ARRAY:
        return datum.element(integer_of(index))
    if plain.kind is Kind.POINTER:
        number = integer_of(index)
        if not number:
            return dereferenced(datum, view or datum.view)
        address = datum.integer() + number * stride_of(plain)
        return Datum(plain.target, view or datum.view, address % 2**64)
    if plain.is_integral and index.type.plain.kind in (Kind.ARRAY, Kind.POINTER):
        return indexed(index, datum, view)
    if shown := presentation_of(datum):
        return _presented_element(shown, index, view)
    raise Error(f"Cannot subscript something of type `{name_of(datum.type)}'.")


def sliced(datum: Datum, start: int, stop: int | None = None) -> Datum:
    """Rust's `x[start..stop]`, as an array."""
    datum = datum.referent()
    plain = datum.type.plain
    if plain.language == "rust" and plain.target.kind in (Kind.ARRAY, Kind.RECORD):
        datum = datum.target() if plain.kind is Kind.POINTER else datum
    shown = presentation_of(datum)
    length = shown.size if shown else datum.type.plain.length
    stop = length if stop is None else stop
    if stop is None or not 0 <= start < stop <= (stop if length is None else length):
        raise Error("The range is empty, or not within the value.")
    first, last = (
        indexed(datum, from_number(types.LONG, datum.view, n)) for n in (start, stop - 1)
    )
    if (
        first.address is None
        or last.address != first.address + (stop - 1 - start) * first.type.size
    ):
        raise Error("Only elements that lie side by side in memory can be sliced.")
    return first.at(first.address, types.array_of(first.type, stop - start))


def _presented_element(shown: Presentation, index: Datum, view: View | None) -> Datum:
    if shown.pointer:
        return indexed(shown.pointer, index, view)
    if shown.form == "map":
        for item in shown.items(0, _MOST_SEARCHED):
            if item.key and are_equal(item.key, index):
                return item.datum
        where = f" among its first {_MOST_SEARCHED}" * (shown.count > _MOST_SEARCHED)
        raise Error(f"The map has no such key{where}.")
    number = integer_of(index)
    if shown.string and 0 <= number <= (shown.size or 0):
        return shown.string.element(number)
    return _nth(shown, number).datum


def _nth(shown: Presentation, number: int) -> Item:
    for item in shown.items(number, int(number >= 0)):
        return item
    raise Error(f"There is no element {number}: there are {shown.size or shown.count}.")


def nth_child(datum: Datum, number: int, wants_key: bool) -> Datum:
    if datum.foreign:
        for child in datum.foreign.children(number, 1):
            if found := child.key if wants_key else child.value:
                return from_value(datum.view, found)
    else:
        item = _nth(outline(datum), number)
        if part := item.key if wants_key else item.datum:
            return part
    raise Error(f"There is no {'key' if wants_key else 'child'} {number}.")


def _all_children(value: Value) -> Iterator[Child]:
    for start in range(0, min(value.count, _MOST_SEARCHED), _PAGE):
        yield from value.children(start, _PAGE)


def child_named(value: Value, key: str | float) -> Value:
    """For values without types: by label, by key or, in a sequence, by position."""
    if isinstance(key, int) and -value.count <= key < value.count:
        for child in value.children(key % value.count, 1):
            if not child.key:
                return child.value
    spellings = (str(key), f"[{key}]", f'"{key}"', f"'{key}'") if isinstance(key, str) else ()
    for child in _all_children(value):
        if child.label in spellings or (
            child.key and (child.key.text in spellings or child.key.number == key)
        ):
            return child.value
    raise Error(f"There is no member named {key}." if spellings else f"There is no element {key}.")


def string_of(datum: Datum) -> bytes | None:
    """The text of a C string, an array of characters or a library's string."""
    datum = datum.referent()
    plain = datum.type.plain
    if plain.kind is Kind.RECORD:
        shown = presentation_of(datum)
        return shown.string.contents() if shown and shown.string else None
    if plain.kind not in (Kind.ARRAY, Kind.POINTER) or strings.text_prefix(plain.target) != "":
        return None
    if plain.kind is Kind.ARRAY and plain.length:
        return datum.contents().partition(b"\0")[0]
    data, error = strings.read_terminated(datum.view.read, integer_of(datum), 1, LARGEST_READ)
    if error:
        raise error
    return data


def text_for_comparing(left: Datum, right: Datum) -> tuple[bytes, bytes] | None:
    """Strings are compared by their text where an address would mean nothing: if one of them is a
    literal or a library's string."""
    if not any(each.type.plain.kind is Kind.RECORD or _is_literal(each) for each in (left, right)):
        return None
    first, second = (_comparable(each) for each in (left, right))
    return None if first is None or second is None else (first, second)


def _is_literal(datum: Datum) -> bool:
    return datum.type.plain.kind is Kind.ARRAY and datum.address is None


def _comparable(datum: Datum) -> bytes | None:
    if datum.foreign:
        text = datum.foreign.text
        return text[1:-1].encode(errors="replace") if text[:1] in ("'", '"') else None
    return string_of(datum)


def are_equal(left: Datum, right: Datum) -> bool:
    """As `==`, but strings are equal by their text, and other aggregates by their bytes."""
    left, right = left.referent(), right.referent()
    kinds = (left.type.plain.kind, right.type.plain.kind)
    if Kind.RECORD in kinds or Kind.ARRAY in kinds:
        texts = string_of(left), string_of(right)
        if None not in texts:
            return texts[0] == texts[1]
        if kinds[0] is kinds[1] and left.type.size == right.type.size:
            return left.contents() == right.contents()
    left, right = decayed(left), decayed(right)
    return is_true(operation("==", left.type.plain, right.type.plain, types.INT)(left, right))


def library_method(
    datum: Datum, name: str, arguments: list[Datum], truth: types.Type
) -> Datum | None:
    """The result of a container's method that only reads. Most are never compiled out of line."""
    shown = presentation_of(datum)
    if not shown:
        return None
    view = datum.view
    if name == "at" and len(arguments) == 1:
        return _presented_element(shown, arguments[0], None)
    if arguments:
        return None
    if shown.size is not None:
        if name in ("size", "length", "len"):
            return from_number(types.STANDARD["size_t"], view, shown.size)
        if name in ("empty", "is_empty", "has_value"):
            return from_number(truth, view, bool(shown.size) == (name == "has_value"))
        if name in ("front", "back") and (shown.is_indexed or shown.string):
            last = max(shown.size - 1, 0) * (name == "back")
            return _presented_element(shown, from_number(types.LONG, view, last), None)
    if name in ("c_str", "data") and shown.string:
        return decayed(shown.string)
    return {"get": shown.pointer, "value": shown.content}.get(name)
