"""Chooses the function or method that a call means."""

from __future__ import annotations

from collections.abc import Sequence

from rdb.replay.values import types, undescribed
from rdb.replay.values.conversion import pointer
from rdb.replay.values.datum import Datum, base_path, search_members
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import Field, Kind, Method, Type
from rdb.trace.errors import Error

_SLOT_OF_WHAT = 2
_Call = tuple[Datum, list[Datum]]
_EXACT, _PROMOTION, _CONVERSION, _FORCED, _IMPOSSIBLE = 0, 1, 10, 100, 10_000


def is_text_for_string(given: Type, wanted: Type) -> bool:
    """Whether an array of char is given for a `const std::string &`."""
    target = wanted.plain.target
    is_const = wanted.plain.kind is Kind.REFERENCE and target.name == "const"
    is_text = given.plain.kind is Kind.ARRAY and given.plain.target.plain.name == "char"
    names = undescribed.STRING, undescribed.LIBCXX_STRING
    return is_const and is_text and str(target.plain.name).startswith(names)


def _cost(given: Type, wanted: Type) -> int:
    if is_text_for_string(given, wanted):
        return _CONVERSION

    given, wanted = (
        each.plain.target.plain if each.plain.kind is Kind.REFERENCE else each.plain
        for each in (given, wanted)
    )
    if given is wanted or name_of(given) == name_of(wanted):
        return _EXACT
    if Kind.RECORD in (given.kind, wanted.kind):
        return _CONVERSION if base_path(given, wanted) else _IMPOSSIBLE
    if wanted.kind is Kind.POINTER:
        if given.kind not in (Kind.POINTER, Kind.ARRAY):
            return _FORCED
        cost = _cost(given.target, wanted.target)
        is_related = cost < _IMPOSSIBLE and given.target.plain.kind is Kind.RECORD
        if not cost or is_related:
            return cost
        return _CONVERSION if wanted.target.plain.kind is Kind.VOID else _FORCED
    if given.kind in (Kind.POINTER, Kind.ARRAY):
        return _FORCED
    is_promotion = wanted.name == ("int" if given.is_integral else "double")
    return _PROMOTION if is_promotion and given.size <= wanted.size else _CONVERSION


def best(name: str, signatures: Sequence[Type], arguments: Sequence[Datum]) -> list[int]:
    """The indexes of those that fit best. `arguments` are without `this`."""

    def total(signature: Type) -> int:
        wanted = signature.parameters[signature.has_this :]
        if len(arguments) < len(wanted) or (
            len(arguments) > len(wanted) and not signature.is_variadic
        ):
            return _IMPOSSIBLE
        return sum(_cost(a.type, w) for a, w in zip(arguments, wanted, strict=False))

    costs = [total(signature) for signature in signatures]
    if len(costs) > 1 and min(costs) >= _IMPOSSIBLE:
        raise Error(f"Cannot resolve function {name} to any overloaded instance.")
    return [index for index, cost in enumerate(costs) if cost == min(costs)]


def _methods_named(record: Type, name: str) -> list[Method]:
    """Instances of a template too."""
    return [
        method
        for method in record.plain.layout.methods
        if method.name == name or (method.name.startswith(f"{name}<") and method.name.endswith(">"))
    ]


def path_to_method(record: Type, name: str) -> tuple[Field, ...] | None:
    """To the base class that declares it, if the class itself does not."""
    if _methods_named(record, name):
        return ()
    return (
        search_members(record.plain, lambda f: f.is_base and bool(_methods_named(f.type, name)))
        or None
    )


def _rust_method_call(whole: Datum, name: str, arguments: Sequence[Datum]) -> _Call | None:
    """A trait's methods are not listed with the type, so it goes by the first parameter."""
    view, own = whole.view, whole.type.plain.name
    for signature, address in view.program.scope(view.frame).rust_methods(name):
        first = signature.parameters[0].plain
        if first.name == own:
            return Datum(signature, view, address), [whole, *arguments]
        if first.kind is Kind.POINTER and first.target.name == own:
            return Datum(signature, view, address), [pointer(whole, whole.type), *arguments]
    return None


def _what(whole: Datum) -> _Call | None:
    """Of an exception whose class is described without its methods."""
    plain, base = whole.type.plain, undescribed.class_named(undescribed.EXCEPTION)
    path = base_path(plain, base) if base else ()
    if not base or not (path or plain.name == base.name):
        return None
    view, this = whole.view, pointer(whole.along(path), base)
    address = view.word(view.word(this.integer()) + 8 * _SLOT_OF_WHAT)
    return Datum(types.function_of(undescribed.TEXT, [this.type]), view, address), [this]


def method_call(whole: Datum, name: str, arguments: Sequence[Datum]) -> _Call | None:
    """The function and all its arguments, if the object's class has such a method."""
    if whole.type.plain.language == "rust":
        return _rust_method_call(whole, name, arguments) if name.isidentifier() else None
    if (path := path_to_method(whole.type, name)) is None:
        return _what(whole) if name == "what" else None
    part, view = whole.along(path), whole.view
    methods = _methods_named(part.type, name)
    signatures = [view.program.types.of(method.die) for method in methods]
    for index in best(name, signatures, arguments):
        method, signature = methods[index], signatures[index]
        this = [pointer(part, part.type)] if signature.has_this else []
        if view.is_dry:
            address: int | None = 0
        elif method.is_virtual and method.slot is not None:
            address = view.word(view.word(this[0].integer()) + 8 * method.slot)
        else:
            address = view.program.scope(view.frame).address_of(method.die)
        if address is not None:
            return Datum(signature, view, address), [*this, *arguments]
    raise Error(f"Cannot evaluate function {name}: it was inlined, or is never used.")
