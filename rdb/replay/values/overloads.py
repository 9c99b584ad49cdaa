"""Chooses the function or method that a call means."""

from __future__ import annotations

from collections.abc import Sequence

from rdb.replay.values.conversion import pointer
from rdb.replay.values.datum import Datum, base_path, search_members
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_EXACT, _PROMOTION, _CONVERSION, _FORCED, _IMPOSSIBLE = 0, 1, 10, 100, 10_000


def _cost(given: Type, wanted: Type) -> int:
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


def best(name: str, signatures: Sequence[Type], arguments: Sequence[Datum]) -> int:
    """Its index. `arguments` are without `this`."""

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
    return costs.index(min(costs))


def _declaring_part(whole: Datum, name: str) -> Datum | None:
    def declares(record: Type) -> bool:
        return any(method.name == name for method in record.plain.layout.methods)

    if declares(whole.type):
        return whole
    path = search_members(whole.type.plain, lambda member: member.is_base and declares(member.type))
    return whole.along(path) if path else None


def method_call(
    whole: Datum, name: str, arguments: Sequence[Datum]
) -> tuple[Datum, list[Datum]] | None:
    """The function and all its arguments, if the object's class has such a method."""
    part = _declaring_part(whole, name)
    if not part:
        return None
    view = part.view
    program = view.program
    methods = [method for method in part.type.plain.layout.methods if method.name == name]
    signatures = [program.types.of(method.die) for method in methods]
    index = best(name, signatures, arguments)
    method, signature = methods[index], signatures[index]
    this = [pointer(part, part.type)] if signature.has_this else []
    if view.is_dry:
        address: int | None = 0
    elif method.is_virtual and method.slot is not None:
        address = view.word(view.word(this[0].integer()) + 8 * method.slot)
    else:
        address = program.scope(view.frame).address_of(method.die)
    if address is None:
        raise Error(f"Cannot evaluate function {name}: it was inlined, or is never used.")
    return Datum(signature, view, address), [*this, *arguments]
