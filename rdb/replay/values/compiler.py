"""Turns a parsed expression into closures, with its names resolved for one place in the code."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rdb.replay.values import access, arithmetic, built_ins, conversion, invocation, types
from rdb.replay.values.conversion import cast, decayed, integer_of, is_true
from rdb.replay.values.datum import BitField, Datum, DryView, View, encode, from_number, from_value
from rdb.replay.values.earlier import at_start
from rdb.replay.values.effects import Run
from rdb.replay.values.native import NativeValue, as_value
from rdb.replay.values.registers import register_datum
from rdb.replay.values.syntax import Node
from rdb.replay.values.types import Kind, Type
from rdb.replay.values.value import Value
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.symbols.frames import Frame
    from rdb.replay.values.scope import Scope

Code = Callable[[Run], Datum]
_CONTAINERS = (Kind.RECORD, Kind.FOREIGN)


def _no_other_language(operand: str, frame: Frame) -> Value:
    raise Error("A backtick switches to another language, and there is none in this recording.")


@dataclass
class Surroundings:
    """What expressions share beyond the program."""

    history: list[Value] = field(default_factory=list)
    convenience: dict[str, Value] = field(default_factory=dict)
    pinned: list[Datum] = field(default_factory=list)
    foreign: Callable[[str, Frame], Value] = _no_other_language


def dry(run: Run) -> Run:
    """For an operand that is wanted only for its type."""
    return Run(DryView(run.view.program, run.view.frame), run.on_output)


def snapshot(value: Value) -> Value:
    """A what-if may rewrite the time from which a value would otherwise be read later."""
    if isinstance(value, NativeValue) and value.datum.type.size <= 1 << 16 and value.is_known:
        value.datum.contents()
    return value


def _as_datum(value: Value | None, view: View) -> Datum:
    if value is None:
        return Datum(types.VOID, view, None, b"")
    return value.datum if isinstance(value, NativeValue) else from_value(view, value)


class Compiler:
    def __init__(self, scope: Scope, surroundings: Surroundings) -> None:
        self._scope = scope
        self._shared = surroundings
        self._truth = types.INT if scope.language in ("c", "asm", None) else types.BOOL

    def compile(self, node: Node) -> Code:
        code: Code = getattr(self, f"_{node.kind}")(node.detail, *node.operands)
        return code

    def _type(self, named: Type) -> Code:
        def refuse(run: Run) -> Datum:
            if not run.view.is_dry:
                raise Error("Attempt to use a type name as an expression.")
            return Datum(named, run.view, 0)

        return refuse

    def _number(self, literal: tuple[int, str]) -> Code:
        number, name = literal
        literal_type = self._scope.program.built_in[name]
        if not literal_type.is_integral:
            data = encode(literal_type, number)
            return lambda run: Datum(literal_type, run.view, None, data)
        number = literal_type.wrap(number)
        return lambda run: Datum(literal_type, run.view, None, None, number)

    def _string(self, text: bytes) -> Code:
        array = types.array_of(self._scope.program.built_in["char"], len(text) + 1)
        return lambda run: Datum(array, run.view, None, text + b"\0")

    def _array(self, _: None, *nodes: Node) -> Code:
        if not nodes:
            raise Error("An array needs at least one element.")
        parts = [self.compile(node) for node in nodes]

        def build(run: Run) -> Datum:
            elements = [part(run).referent() for part in parts]
            if len({element.type.size for element in elements}) > 1 or elements[0].foreign:
                raise Error("Array elements must all be the same size.")
            data = b"".join(cast(each, elements[0].type).contents() for each in elements)
            return Datum(types.array_of(elements[0].type, len(elements)), run.view, None, data)

        return build

    def _name(self, name: str) -> Code:
        binding = self._scope.resolve(name)
        return lambda run: binding(run.view)

    def _scoped(self, names: tuple[str, str]) -> Code:
        binding = self._scope.resolve_within(*names)
        return lambda run: binding(run.view)

    def _foreign(self, operand: str) -> Code:
        shared = self._shared
        return lambda run: _as_datum(shared.foreign(operand, run.view.frame), run.view)

    def _is_convenience(self, node: Node) -> bool:
        name = node.detail
        return (
            node.kind == "dollar"
            and name.lstrip("$")[:1] not in "0123456789"
            and name not in self._scope.arch.by_name
            and name not in built_ins.VARIABLES
        )

    def _dollar(self, name: str) -> Code:
        if register := self._scope.arch.by_name.get(name):
            return lambda run: register_datum(run.view, register)
        shared = self._shared
        if variable := built_ins.VARIABLES.get(name):
            return lambda run: variable(run.view) or _as_datum(None, run.view)
        if self._is_convenience(Node("dollar", name)):
            return lambda run: _as_datum(shared.convenience.get(name), run.view)
        digits = name.lstrip("$")
        if digits and not (digits.isdecimal() and len(digits) < 20):
            raise Error(f'Invalid history number "${name}".')
        is_relative = not name.isdecimal() or not int(name)
        number = int(digits or bool(name))

        def recall(run: Run) -> Datum:
            history = shared.history
            index = len(history) - number if is_relative else number
            if 1 <= index <= len(history):
                return _as_datum(history[index - 1], run.view)
            if number:
                raise Error(f"History does not reach ${name}: it has {len(history)} values.")
            return _as_datum(None, run.view)

        return recall

    def _member(self, name: str, operand: Node) -> Code:
        whole = self.compile(operand)
        return lambda run: access.member_of(whole(run), name, run.view)

    def _index(self, _: None, operand: Node, subscript: Node) -> Code:
        whole, index = self.compile(operand), self.compile(subscript)

        def element(run: Run) -> Datum:
            datum, key = whole(run).referent(), index(run)
            own = invocation.own_operator(datum, "[]", [key], run)
            return own or access.indexed(datum, key, run.view)

        return element

    def _slice(self, _: None, operand: Node, *bounds: Node) -> Code:
        whole, limits = self.compile(operand), [self.compile(bound) for bound in bounds]
        return lambda run: access.sliced(whole(run), *(integer_of(each(run)) for each in limits))

    def _cast(self, wanted: Type, operand: Node) -> Code:
        if operand.kind == "call":
            inner = self._call(wanted, *operand.operands)
        else:
            inner = self.compile(operand)
        return lambda run: cast(inner(run), wanted)

    def _dynamic_cast(self, wanted: Type, operand: Node) -> Code:
        inner = self.compile(operand)
        if wanted.plain.kind not in (Kind.POINTER, Kind.REFERENCE):
            raise Error("Argument to dynamic_cast must be a pointer or reference type.")

        def checked(run: Run) -> Datum:
            datum = inner(run).referent()
            if wanted.plain.kind is Kind.POINTER:
                datum = access.dereferenced(datum, run.view)
            address = datum.address and conversion.as_class(datum, wanted.plain.target.plain)
            if not address and wanted.plain.kind is Kind.REFERENCE:
                raise Error("dynamic_cast failed.")
            return from_number(wanted, run.view, address or 0)

        return checked

    def _measure(self, word: str, operand: Node) -> Code:
        inner = self.compile(operand)

        def measure(run: Run) -> Datum:
            datum = inner(dry(run))
            plain = datum.type.plain
            plain = plain.target.plain if plain.kind is Kind.REFERENCE else plain
            if plain.kind is Kind.UNTYPED:
                raise conversion.untyped(datum)
            if plain.is_dynamic and plain.kind is Kind.ARRAY:
                raise Error("The array's length has been optimized out.")
            if not plain.layout.is_complete or datum.foreign:
                raise Error("The type is incomplete, so its size is unknown.")
            number = plain.size if word == "sizeof" else plain.alignment
            return from_number(types.UNSIGNED_LONG, run.view, number)

        return measure

    def _unary(self, sign: str, operand: Node) -> Code:
        is_name = operand.kind == "name"
        if sign == "&" and is_name and (member := self._scope.pointer_to_member(operand.detail)):
            return lambda run: member(run.view)
        inner, truth = self.compile(operand), self._truth
        if sign == "&" and operand.kind == "slice":
            return inner
        if sign == "*":
            return lambda run: _dereference(inner(run).referent(), run)
        if sign == "&":
            return lambda run: conversion.pointer(datum := inner(run).referent(), datum.type)
        if sign == "!":
            return lambda run: Datum(truth, run.view, None, None, int(not is_true(inner(run))))
        return lambda run: arithmetic.unary(sign, decayed(inner(run)))

    def _conditional(self, _: None, *nodes: Node) -> Code:
        condition, *choices = map(self.compile, nodes)

        def choose(run: Run) -> Datum:
            chosen, other = choices if is_true(condition(run)) else choices[::-1]
            datum = chosen(run)
            if not _is_arithmetic(datum.type):
                return datum
            try:
                other_type = other(dry(run)).type.plain
            except Error:
                return datum
            if other_type is datum.type.plain or not _is_arithmetic(other_type):
                return datum
            return cast(datum, arithmetic.common_type(datum.type.plain, other_type))

        return choose

    def _binary(self, sign: str, first: Node, second: Node) -> Code:
        if sign == "@" and first.kind == "name" and second == Node("name", "entry"):
            return self._on_entry(first.detail)
        left, right, truth = self.compile(first), self.compile(second), self._truth
        if sign == "&&":
            return lambda run: Datum(
                truth, run.view, None, None, 1 if is_true(left(run)) and is_true(right(run)) else 0
            )
        if sign == "||":
            return lambda run: Datum(
                truth, run.view, None, None, 1 if is_true(left(run)) or is_true(right(run)) else 0
            )
        if sign == ",":
            return lambda run: (left(run), right(run))[1]
        if sign == "@":
            return lambda run: _repeated(left(run).referent(), integer_of(right(run)))
        if sign in (".*", "->*"):
            return lambda run: _pointed_member(left(run), right(run), run.view)
        operation = arithmetic.operation

        def combine(run: Run) -> Datum:
            a, b = left(run), right(run)
            a_type, b_type = a.type.plain, b.type.plain
            if a_type.is_integral and b_type.is_integral and not run.view.is_dry:
                return operation(sign, a_type, b_type, truth)(a, b)
            return self._combine(sign, a, b, run)

        return combine

    def _combine(self, sign: str, left: Datum, right: Datum, run: Run) -> Datum:
        left, right = left.referent(), right.referent()
        kinds = (left.type.plain.kind, right.type.plain.kind)
        is_text = kinds[0] in _CONTAINERS or kinds[1] in _CONTAINERS or Kind.ARRAY in kinds
        if sign in ("==", "!=") and is_text:
            texts = access.text_for_comparing(left, right)
            if texts:
                return from_number(self._truth, run.view, (texts[0] == texts[1]) == (sign == "=="))
        if Kind.RECORD in kinds:
            return invocation.binary_operator(sign, left, right, run)
        left, right = decayed(left), decayed(right)
        apply = arithmetic.operation(sign, left.type.plain, right.type.plain, self._truth)
        if run.view.is_dry and sign in ("/", "%", "<<", ">>") and right.type.plain.is_integral:
            try:
                return apply(left, right)
            except Error:
                right = from_number(right.type, run.view, 1)
        return apply(left, right)

    def _assign(self, sign: str, target_node: Node, source_node: Node) -> Code:
        target, source = self.compile(target_node), self.compile(source_node)
        is_convenience = self._is_convenience(target_node)
        root = target_node
        while root.kind in ("member", "index"):
            root = root.operands[0]

        def assign(run: Run) -> Datum:
            new = source(run)
            old = target(run)
            if sign:
                new = self._combine(sign, old, new, run)
            if is_convenience:
                new = new.referent()
                if not run.view.is_dry:
                    name = target_node.detail
                    self._shared.convenience[name] = snapshot(as_value(new, f"${name}"))
                return new
            is_copy = root.kind == "dollar" and root.detail not in self._scope.arch.by_name
            if is_copy and old.data is not None:
                raise Error("Left operand of assignment is a saved copy, and cannot be changed.")
            return run.assign(old, new)

        return assign

    def _step(self, sign: str, operand: Node) -> Code:
        target, change = (
            self.compile(operand),
            self._assign(sign, operand, Node("number", (1, "int"))),
        )

        def step(run: Run) -> Datum:
            old = target(run).referent()
            before = Datum(old.type, run.view, None, old.contents())
            change(run)
            return before

        return step

    def _call(self, result: Type | None, callee: Node, *nodes: Node) -> Code:
        """`result` is what a cast says that a function without debug information returns."""
        parts = [self.compile(node) for node in nodes]
        name = callee.detail
        if callee.kind == "dollar" and name == "_hidden":
            return self._hidden(*nodes)
        if callee.kind == "dollar" and name == "_pinned" and len(parts) == 1:
            return lambda run: self._pinned(integer_of(parts[0](run)), run.view)
        if (
            callee.kind == "dollar"
            and name.startswith("_")
            and name not in self._shared.convenience
        ):
            built_in = _built_in(name, len(parts))
            return lambda run: built_in(*(part(run) for part in parts))
        if callee.kind == "name" and self._scope.is_method(name):
            callee = Node("member", name, (Node("name", "this"),))
        if callee.kind == "member":
            whole = self.compile(callee.operands[0])
            return lambda run: invocation.call_method(
                whole(run), name, [part(run) for part in parts], self._truth, run
            )
        if callee.kind == "name" and len(functions := self._scope.functions(name)) > 1:
            return lambda run: invocation.call_best(
                name, functions, [part(run) for part in parts], run
            )
        function = self.compile(callee)
        return lambda run: invocation.call(
            function(run), [part(run) for part in parts], result, run
        )

    def _pinned(self, number: int, view: View) -> Datum:
        if not 0 <= number < len(self._shared.pinned):
            raise Error(f"No location {number} has been watched.")
        old = self._shared.pinned[number]
        if isinstance(place := old.place, BitField):
            return Datum(old.type, view, place.address).part(old.type, place.shift, place.bits)
        return Datum(old.type, view, old.address)

    def _on_entry(self, name: str) -> Code:
        if not any(parameter.name == name for parameter in self._scope.parameters()):
            raise Error(f'@entry can be used only for function parameters, not for "{name}".')
        self._scope.has_used_locals = True

        def read(run: Run) -> Datum:
            if not (then := at_start(run.view.frame)):
                raise Error("The start of this call cannot be found.")
            program = run.view.program
            return program.scope(then).resolve(name)(View(program, then))

        return read

    def _hidden(self, *nodes: Node) -> Code:
        if [node.kind for node in nodes] != ["string", "number"]:
            raise Error('$_hidden takes a name and a depth, as in $_hidden("i", 1).')
        binding = self._scope.hidden(
            nodes[0].detail.decode(errors="replace"), int(nodes[1].detail[0])
        )
        return lambda run: binding(run.view)


def _dereference(datum: Datum, run: Run) -> Datum:
    return invocation.own_operator(datum, "*", [], run) or access.dereferenced(datum, run.view)


def _is_arithmetic(given: Type) -> bool:
    return given.plain.is_integral or given.plain.kind is Kind.FLOAT


def _repeated(first: Datum, count: int) -> Datum:
    if first.address is None:
        raise Error("Only values in memory can be extended with '@'.")
    if count <= 0:
        raise Error(f"Invalid number {count} of repetitions.")
    return first.at(first.address, types.array_of(first.type, count))


def _pointed_member(whole: Datum, member: Datum, view: View) -> Datum:
    plain = member.type.plain
    if not plain.owner or plain.target.plain.kind is Kind.FUNCTION:
        raise Error("The right operand is not a pointer to a data member.")
    whole = whole.referent()
    if whole.type.plain.kind is Kind.POINTER:
        whole = whole.target(view)
    return cast(whole, plain.owner).part(plain.target, 8 * member.integer())


def _built_in(name: str, count: int) -> Callable[..., Datum]:
    if not (function := built_ins.FUNCTIONS.get(name)):
        raise Error(f"There is no function ${name}. There are ${', $'.join(built_ins.FUNCTIONS)}.")
    most = function.__code__.co_argcount
    if not most - len(function.__defaults__ or ()) <= count <= most:
        raise Error(f"${name} takes {most} argument{'s' * (most > 1)}.")
    return function
