"""Makes the calls in an expression: of functions, methods and overloaded operators."""

from __future__ import annotations

from rdb.replay.values import access, conversion, overloads, types
from rdb.replay.values.datum import Datum
from rdb.replay.values.effects import Run
from rdb.replay.values.printers import presentation_of
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_DEEPEST_WRAPPING = 3


def call(function: Datum, arguments: list[Datum], result: Type | None, run: Run) -> Datum:
    """`result` is what a cast says that a function without debug information returns."""
    function = function.referent()
    if function.type.plain.kind is Kind.POINTER:
        function = function.target()
    if found := overloads.method_call(function, "operator()", arguments):
        return run.call(*found)
    if function.type.plain.kind is not Kind.FUNCTION:
        raise Error("The value is not a function, and cannot be called.")
    if function.type is types.UNTYPED_FUNCTION:
        if not result:
            name = conversion.symbol_name(function)
            raise Error(
                f"{name} has unknown return type; cast the call to its declared return type."
            )
        signature = types.function_of(result, ())
        signature.is_prototyped = False
        function = Datum(signature, run.view, function.address)
    return run.call(function, arguments)


def call_best(
    name: str, functions: list[tuple[Type, int]], arguments: list[Datum], run: Run
) -> Datum:
    signatures = [signature for signature, _ in functions]
    signature, address = functions[overloads.best(name, signatures, arguments)[0]]
    return run.call(Datum(signature, run.view, address), arguments)


def call_method(whole: Datum, name: str, arguments: list[Datum], truth: Type, run: Run) -> Datum:
    """Also through a pointer or a smart one. `truth` is the type of a yes or no."""
    whole = whole.referent()
    for _ in range(_DEEPEST_WRAPPING):
        if whole.type.plain.kind is Kind.POINTER:
            whole = whole.target(run.view)
        if known := access.library_method(whole, name, arguments, truth):
            return known
        if found := overloads.method_call(whole, name, arguments):
            return run.call(*found)
        shown = presentation_of(whole)
        if not (inner := shown and (shown.pointer or shown.content)):
            break
        whole = inner
    return call(access.member_of(whole, name, run.view), arguments, None, run)


def own_operator(datum: Datum, sign: str, arguments: list[Datum], run: Run) -> Datum | None:
    """Calls the class's, unless a printer can do without."""
    if datum.type.plain.kind is not Kind.RECORD or presentation_of(datum):
        return None
    found = overloads.method_call(datum, f"operator{sign}", arguments)
    return run.call(*found) if found else None


def binary_operator(sign: str, left: Datum, right: Datum, run: Run) -> Datum:
    name = f"operator{sign}"
    if found := overloads.method_call(left, name, [right]):
        return run.call(*found)
    scope = run.view.program.scope(run.view.frame)
    owner = (left.type.plain.name or "").partition("<")[0].rpartition("::")[0]
    functions = scope.functions(name) or scope.functions(f"{owner}::{name}")
    if not functions:
        raise Error(f"The program has no {name} for these operands.")
    return call_best(name, functions, [left, right], run)
