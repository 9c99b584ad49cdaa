"""The part of Python's expressions that only reads: names, attributes, indexing, `len`,
arithmetic and comparison."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Any

from rdb.replay.languages.cpython.entry_points import TYPE_FIELDS
from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.languages.cpython.layouts import SIZE
from rdb.replay.languages.cpython.objects import Constant, PyObject, by_address, constant
from rdb.replay.languages.cpython.variables import Variables
from rdb.replay.languages.language import Surroundings
from rdb.replay.values.access import child_named
from rdb.replay.values.value import Value
from rdb.trace.errors import Error

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, whole: item in whole,
    ast.NotIn: lambda item, whole: item not in whole,
}
_STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_SWITCH = re.compile(rf"{_STRING}|`\s*(?P<name>\$?\w+)|(?P<dollar>\$\$?\w*)|(?P<group>`\s*\()")
_PARENTHESIS = re.compile(rf"{_STRING}|[()]")
_NATIVE = "__native__"
_MOST_BITS = _MOST_ITEMS = 1 << 20
_ONLY_READS = "evaluation only reads: names, attributes, indexing, len, arithmetic and comparison"
_DESCRIPTORS = ("property", "getset_descriptor", "member_descriptor")
"""From 3.12 on, a built-in type's dict is not in the type."""
_PLAIN = (int, float, complex, str, bytes, tuple, list, type(None))


def parse(text: str) -> ast.expr:
    """What is for the native evaluator becomes a call with its text."""
    source, position = "", 0
    while found := _SWITCH.search(text, position):
        source, position = source + text[position : found.start()], found.end()
        operand = found["name"] or found["dollar"]
        if found["group"]:
            depth = 1
            while depth and (mark := _PARENTHESIS.search(text, position)):
                depth, position = depth + (mark[0] == "(") - (mark[0] == ")"), mark.end()
            if depth:
                raise Error(f"A parenthesis is not closed in `{text.strip()}`.")
            operand = text[found.end() : position - 1]
        source += f"{_NATIVE}({operand!r})" if operand is not None else found[0]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse((source + text[position:]).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise Error(f"`{text.strip()}` is not a Python expression; {_ONLY_READS}.") from None


class Evaluation:
    """An intermediate result is a Value, or else a number, string or sequence of this process."""

    def __init__(self, heap: Heap, frame: int, surroundings: Surroundings) -> None:
        self._heap = heap
        self._frame = frame
        self._native = surroundings.native

    @cached_property
    def _variables(self) -> Variables:
        return Variables(self._heap, self._frame)

    def result(self, node: ast.expr) -> Value:
        try:
            result = self._of(node)
            return constant(result) if isinstance(result, _PLAIN) else result
        except (ArithmeticError, TypeError, ValueError, IndexError, RecursionError) as error:
            raise Error(f"{type(error).__name__}: {error}") from None

    def _of(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value) if isinstance(value, _PLAIN):
                return value
            case ast.Name(name):
                return self._name(name)
            case ast.Tuple(items) | ast.List(items):
                plain = [self._plain(self._of(item)) for item in items]
                return tuple(plain) if isinstance(node, ast.Tuple) else plain
            case ast.Attribute(whole, name):
                return self._attribute(self._of(whole), name)
            case ast.Subscript(whole, ast.Slice(lower, upper, step)):
                bounds = (it and self._plain(self._of(it)) for it in (lower, upper, step))
                return self._plain(self._of(whole))[slice(*bounds)]
            case ast.Subscript(whole, key):
                return self._item(self._of(whole), self._of(key))
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, *map(self._of, arguments))
            case ast.Call(ast.Attribute(whole, "startswith" | "endswith" as name), [end], []):
                if isinstance(text := self._plain(self._of(whole)), str | bytes):
                    return getattr(text, name)(self._plain(self._of(end)))
            case ast.UnaryOp(ast.Not(), operand):
                return not self._is_true(self._of(operand))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._plain(self._of(operand)))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _compute(sign, self._plain(self._of(left)), self._plain(self._of(right)))
            case ast.BoolOp(sign, operands):
                for operand in operands[:-1]:
                    if self._is_true(result := self._of(operand)) == isinstance(sign, ast.Or):
                        return result
                return self._of(operands[-1])
            case ast.IfExp(test, then, otherwise):
                return self._of(then if self._is_true(self._of(test)) else otherwise)
            case ast.Compare(first, signs, others):
                last = self._of(first)
                return all(
                    self._compare(sign, last, last := self._of(other))
                    for sign, other in zip(signs, others, strict=True)
                )
        raise Error(f"`{ast.unparse(node)}` would have to run, and {_ONLY_READS}.")

    def _name(self, name: str) -> Value:
        if not (variable := self._variables.find(name)):
            raise Error(f'No symbol "{name}" in current context.')
        return variable.value

    def _call(self, name: str, *arguments: Any) -> Any:
        match name, *arguments:
            case "__native__", str(operand):
                return self._native(operand)
            case "len", PyObject(length=int(length)):
                return length
            case "len", str() | bytes() | tuple() | list() as plain:
                return len(plain)
            case "id", PyObject(address=address):
                return address
            case "type", PyObject(is_known=True) as value:
                return self._object(self._heap.type_of(value.address))
            case "isinstance", PyObject(is_known=True) as value, PyObject(kind="type") as kind:
                heap = self._heap
                is_derived = kind.address in self._classes_of(heap.type_of(value.address))
                if is_derived or kind.type_name in ("type", "EnumType"):  # or the metaclass decides
                    return is_derived
            case "object_at", address:
                return self._object(operator.index(self._plain(address)))
            case ["globals"]:
                return PyObject(self._heap, self._variables.namespace(is_global=True), "globals()")
            case "abs", number:
                return abs(self._plain(number))
        raise Error(f"This call of `{name}` would have to run, and {_ONLY_READS}.")

    def _object(self, address: int) -> PyObject:
        return PyObject(self._heap, address, by_address(address))

    def _plain(self, value: Any, depth: int = 0) -> Any:
        """As an object of this process, which is only possible for the built-in types."""
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, PyObject) and value.is_scalar:
            return value.scalar()
        is_sequence = isinstance(value, PyObject) and value.type_name in ("tuple", "list")
        if is_sequence and value.count <= _MOST_ITEMS >> 4 * depth:
            items = [self._plain(child.value, depth + 1) for child in value.parts()]
            return tuple(items) if value.kind == "tuple" else items
        if value.number is None:
            raise Error(f"{value.text} is not a number, a string or a sequence of those.")
        return value.number

    def _is_true(self, value: Any) -> bool:
        if isinstance(value, PyObject) and not value.is_scalar and value.is_known:
            if value.length is not None:
                return bool(value.length)
            if not any(self._in_class(value, name) for name in ("__bool__", "__len__")):
                return True
        return bool(self._plain(value))

    def _compare(self, sign: ast.cmpop, left: Any, right: Any) -> bool:
        if isinstance(sign, ast.Is | ast.IsNot):
            return self._is_same(left, right) == isinstance(sign, ast.Is)
        if (
            isinstance(sign, ast.In | ast.NotIn)
            and isinstance(right, PyObject)
            and (right.is_sequence or right.kind in ("set", "frozenset", "dict"))
        ):
            is_in = any(self._matches(it.key or it.value, left) for it in right.parts())
            return is_in == isinstance(sign, ast.In)
        if isinstance(sign, ast.Eq | ast.NotEq) and (
            left is None or right is None or all(map(self._has_no_eq, (left, right)))
        ):
            return self._is_same(left, right) == isinstance(sign, ast.Eq)
        return bool(_OPERATORS[type(sign)](self._plain(left), self._plain(right)))

    def _has_no_eq(self, value: Any) -> bool:
        """Whether it is compared as `object` does it."""
        if not isinstance(value, PyObject) or not value.is_known:
            return False
        heap, offset = self._heap.unwatched(), TYPE_FIELDS["tp_richcompare"]
        kind = heap.type_of(value.address)
        return heap.word(kind + offset) == heap.word(self._classes_of(kind)[-1] + offset)

    def _is_same(self, left: Any, right: Any) -> bool:
        if isinstance(left, PyObject) and isinstance(right, PyObject):
            return left.address == right.address
        if any(isinstance(it, PyObject) and not it.is_scalar for it in (left, right)):
            return False
        return self._plain(left) is self._plain(right)

    def _matches(self, item: Value, wanted: Any) -> bool:
        """As a key would, where that takes no `__eq__` of the program's."""
        if isinstance(wanted, PyObject) and self._is_same(item, wanted):
            return True
        try:
            return bool(self._plain(item) == self._plain(wanted))
        except Error:
            return False

    def _item(self, whole: Any, key: Any) -> Any:
        if not isinstance(whole, (PyObject, *_PLAIN)):
            return child_named(whole, self._plain(key))
        if isinstance(whole, PyObject) and whole.kind == "dict":
            for child in whole.parts():
                if child.key and self._matches(child.key, key):
                    return child.value
            raise Error(f"KeyError: {repr(key) if isinstance(key, _PLAIN) else key.text}")
        if isinstance(whole, PyObject) and whole.is_sequence:
            index = range(whole.count)[operator.index(self._plain(key))]
            return next(islice(whole.parts(index), 1)).value
        return self._plain(whole)[self._plain(key)]

    def _attribute(self, whole: Any, name: str) -> Any:
        if isinstance(whole, _PLAIN):
            raise Error(f"There is no member named {name}.")
        if not isinstance(whole, PyObject):
            return child_named(whole, name)
        if name == "ob_refcnt" and whole.address:
            return self._native(f"*(long *){whole.address:#x}")
        if not whole.is_known:
            raise Error(f"{whole.text} has no attributes.")
        if name == "__class__":
            return self._call("type", whole)
        is_of_enum = name in ("name", "value") and self._in_class(whole, "_member_map_")
        label = f"_{name}_" if is_of_enum else name
        if own := next((it.value for it in whole.fields() if it.label == label), None):
            return own.plain if isinstance(own, Constant) and own.number is None else own

        if not (shared := self._in_class(whole, name)):
            raise Error(f"The {whole.type_name} object holds no attribute named {name}.")
        if (shared.type_name or "").endswith("._tuplegetter") and whole.kind == "tuple":
            return self._item(whole, self._heap.signed(shared.address + SIZE))  # of a namedtuple
        if shared.kind != "function" and self._in_class(shared, "__get__"):
            raise Error(f"`{name}` is computed by code that would have to run, and {_ONLY_READS}.")
        return shared

    def _classes_of(self, kind: int) -> tuple[int, ...]:
        """Its `__mro__`."""
        return self._heap.tuple_items(self._heap.word(kind + self._heap.layout.type_order))

    def _in_class(self, value: PyObject, name: str) -> PyObject | None:
        heap = self._heap
        kind = value.address if value.kind == "type" else heap.type_of(value.address)
        for base in self._classes_of(kind):
            if namespace := heap.word(base + heap.layout.type_dict):
                for entry in heap.entries(namespace):
                    if heap.is_text(entry.key, name):
                        return PyObject(heap, entry.value, f"{value.expression}.{name}", entry.slot)
        is_descriptor = value.type_name in _DESCRIPTORS
        return value if name == "__get__" and is_descriptor else None


def _compute(sign: ast.operator, left: Any, right: Any) -> Any:
    """It refuses what would take for ever."""
    are_numbers = all(isinstance(each, int | float | complex) for each in (left, right))
    if not are_numbers and not isinstance(sign, ast.Add):
        raise Error("Only + works on what is not a number.")
    if isinstance(left, int) and isinstance(right, int):
        bits = {ast.Pow: left.bit_length() * right, ast.LShift: right}.get(type(sign), 0)
        if bits > _MOST_BITS:
            raise Error("The result would be too large.")
    return _OPERATORS[type(sign)](left, right)
