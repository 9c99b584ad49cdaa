"""Evaluates a Java expression in a frame, without running any of the program's code."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import islice

from rdb.replay.languages.hotspot import arithmetic
from rdb.replay.languages.hotspot.naming import Naming
from rdb.replay.languages.hotspot.objects import JavaObject
from rdb.replay.languages.hotspot.primitives import NULL, UNESCAPES, Primitive, quoted
from rdb.replay.languages.hotspot.program import is_named
from rdb.replay.languages.hotspot.syntax import ONLY_READS, Node
from rdb.replay.languages.hotspot.variables import Variables
from rdb.replay.values.access import child_named
from rdb.replay.values.value import Child, Value
from rdb.trace.errors import Error

_KEYWORDS: dict[str, Value] = {
    "null": NULL,
    "true": Primitive("boolean", 1),
    "false": Primitive("boolean", 0),
}
_ESCAPE = re.compile(r"\\(?:u([\da-fA-F]{4})|([0-3]?[0-7]{1,2})|(.))")
_C_STRING = re.compile(r'(?:0x\w+ (?:<[^>]*> )?)?"(.*)"')


class _UnknownName(Error):
    """It may yet be the start of a class's name."""


class _Text:
    """A string that is not in the heap."""

    type_name = "java.lang.String"
    is_known = True
    identity = extent = number = None
    count = 0

    def __init__(self, string: str) -> None:
        self.string = string
        self.text = quoted(string)

    def children(self, start: int, count: int) -> list[Child]:
        return []


def _unescaped(text: str) -> str:
    def meaning(found: re.Match[str]) -> str:
        if found[3]:
            return UNESCAPES.get(found[3], found[3])
        return chr(int(found[1], 16) if found[1] else int(found[2], 8))

    return _ESCAPE.sub(meaning, text)


def _known(value: Value) -> Value:
    if not value.is_known:
        raise Error(f"The value is not known: {value.text}.")
    return value


def _string(value: Value) -> str | None:
    if isinstance(value, JavaObject | _Text):
        return value.string
    found = _C_STRING.fullmatch(value.text)
    return _unescaped(found[1]) if found else None


def _primitive(value: Value) -> Primitive:
    """Also of a boxed number, or one of native code."""
    plain = value.unboxed if isinstance(value, JavaObject) else value
    if isinstance(plain, Primitive):
        return plain
    number = _known(value).number
    if number is None or isinstance(value, JavaObject) or value is NULL:
        raise Error(f"{value.text} is not a number.")
    if isinstance(number, float):
        return Primitive("double", number)
    return Primitive("int" if -(2**31) <= number < 2**31 else "long", number)


def _is_reference(value: Value) -> bool:
    return isinstance(value, JavaObject) or value is NULL


def _is_same(left: Value, right: Value) -> bool:
    """As `==`, but a string that is not in the heap compares by its characters."""
    if _is_reference(_known(left)) & _is_reference(_known(right)):
        first, second = (it.oop if isinstance(it, JavaObject) else 0 for it in (left, right))
        return first == second
    if NULL in (left, right):
        return left.number == right.number
    if (_string(left), _string(right)) != (None, None):
        return _string(left) == _string(right)
    return bool(arithmetic.binary("==", _primitive(left), _primitive(right)).number)


def _is_equal(left: Value, right: Value) -> bool:
    """As `equals` of strings and numbers. Other objects equal only themselves."""
    if (_string(left), _string(right)) != (None, None):
        return _string(left) == _string(right)
    if left.number is None or right.number is None:
        return _is_reference(left) and _is_reference(right) and _is_same(left, right)
    return left.number == right.number and (left.text == "null") == (right.text == "null")


def _dotted(node: Node) -> str | None:
    if node.kind == "field" and (before := _dotted(node.operands[0])):
        return f"{before}.{node.text}"
    return node.text if node.kind == "name" else None


class Evaluation:
    def __init__(self, variables: Variables, native: Callable[[str], Value]) -> None:
        self._variables, self._heap = variables, variables.heap
        self._native = native

    def value(self, node: Node) -> Value:
        if node.kind in ("name", "field"):
            try:
                return self._member(node)
            except _UnknownName:
                name = _dotted(node)
                if name and (found := self._variables.loaded_class(name)):
                    naming = Naming(found.name, is_static=True)
                    return JavaObject(self._heap, self._heap.mirror(found), naming)
                raise
        value: Value = getattr(self, f"_{node.kind}")(node.text, *node.operands)
        return value

    def _member(self, node: Node) -> Value:
        name = node.text
        if node.kind == "name":
            if found := _KEYWORDS.get(name) or self._variables.named(name):
                return found
            raise _UnknownName(f'No symbol "{name}" in current context.{self._variables.advice}')
        whole = _known(self.value(node.operands[0]))
        if not isinstance(whole, JavaObject):
            return child_named(whole, name)
        if not whole.oop:
            raise Error(f"Cannot read the field {name} of null.")
        if name == "length" and whole.is_array:
            return Primitive("int", whole.count)
        if whole.mirrored and name == "class":
            return whole
        if found := whole.field(name):
            return found
        raise _UnknownName(f"There is no field named {name} in {whole.text}.")

    def _number(self, text: str) -> Value:
        digits = text.replace("_", "").lower()
        kind = "long" if digits.endswith("l") else "int"
        if not re.fullmatch(r"(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)l?", digits):
            try:
                return Primitive(
                    "float" if digits[-1] == "f" else "double", float(digits.rstrip("fd"))
                )
            except ValueError:
                raise Error(f'Invalid number "{text}".') from None
        digits = digits.removesuffix("l")
        number = int(digits, 8) if digits.isdecimal() and digits[0] == "0" else int(digits, 0)
        if number >= 2**64:
            raise Error("Numeric constant too large.")
        is_wide = number >= 2**32 if digits[0] == "0" else number >= 2**31
        return Primitive("long" if is_wide else kind, number)

    def _string(self, text: str) -> Value:
        return _Text(_unescaped(text[1:-1]))

    def _character(self, text: str) -> Value:
        return Primitive("char", ord(_unescaped(text[1:-1])))

    def _address(self, text: str) -> Value:
        oop = int(_primitive(self._number(f"{text}L")).number) % 2**64
        return JavaObject(self._heap, oop, Naming(f"@{text}"))

    def _cast(self, kind: str, operand: Node) -> Value:
        return Primitive(kind, _primitive(self.value(operand)).number)

    def _unary(self, symbol: str, operand: Node) -> Value:
        return arithmetic.unary(symbol, _primitive(self.value(operand)))

    def _is_true(self, node: Node) -> bool:
        return bool(_primitive(self.value(node)).number)

    def _conditional(self, _: str, condition: Node, chosen: Node, otherwise: Node) -> Value:
        return self.value(chosen if self._is_true(condition) else otherwise)

    def _binary(self, symbol: str, first: Node, second: Node) -> Value:
        if symbol in ("&&", "||"):
            combine = all if symbol == "&&" else any
            return Primitive("boolean", combine(map(self._is_true, (first, second))))
        left = _known(self.value(first))
        if symbol == "instanceof":
            if not (name := _dotted(second)) or not isinstance(left, JavaObject):
                raise Error("instanceof needs an object and the name of a class.")
            kinds = (*left.of.lineage, *left.of.interfaces) if left.of else ()
            return Primitive("boolean", any(is_named(each.name, name) for each in kinds))
        right = _known(self.value(second))
        if symbol in ("==", "!="):
            return Primitive("boolean", _is_same(left, right) == (symbol == "=="))
        if symbol == "+" and (_string(left), _string(right)) != (None, None):
            return _Text(_as_string(left) + _as_string(right))
        return arithmetic.binary(symbol, _primitive(left), _primitive(right))

    def _index(self, _: str, indexed: Node, index: Node) -> Value:
        """Also of a string, a collection, or a map by key."""
        whole, key = _known(self.value(indexed)), _known(self.value(index))
        if not isinstance(whole, JavaObject | _Text):
            return child_named(whole, _string(key) or _primitive(key).number)
        if isinstance(whole, JavaObject) and whole.contents and whole.contents.kind == "map":
            for oops in islice(whole.contents.entries(), whole.count):
                stored, value = (JavaObject(self._heap, it, whole.naming.of(it)) for it in oops)
                if _is_equal(stored, key):
                    return value
            return NULL
        position, length = _primitive(key).number, _length(whole)
        if not isinstance(position, int) or not 0 <= position < length:
            raise Error(f"Index {key.text} is out of bounds for length {length}.")
        if (string := whole.string) is not None:
            unit = string.encode("utf-16-le", "surrogatepass")[2 * position :][:2]
            return Primitive("char", int.from_bytes(unit, "little"))
        return child_named(whole, position)

    def _call(self, name: str, receiver: Node, *arguments: Node) -> Value:
        """Only of methods whose result can be read off."""
        if name in ("get", "charAt") and arguments:
            return self._index("", receiver, *arguments)
        whole = _known(self.value(receiver))
        if (
            name == "equals"
            and arguments
            and (whole.number is not None or _string(whole) is not None)
        ):
            return Primitive("boolean", _is_equal(whole, _known(self.value(*arguments))))
        if name in ("length", "size", "isEmpty") and not arguments:
            length = _length(whole)
            return (
                Primitive("boolean", not length) if name == "isEmpty" else Primitive("int", length)
            )
        raise Error(f"Cannot call {name}: in Java code, {ONLY_READS}.")


def _length(value: Value) -> int:
    if (string := _string(value)) is not None:
        return len(string.encode("utf-16-le", "surrogatepass")) // 2
    if isinstance(value, JavaObject) and (value.is_array or value.contents):
        return value.count
    raise Error(f"{value.text} is no string, array or collection that rdb can read.")


def _as_string(value: Value) -> str:
    if (string := _string(value)) is not None:
        return string
    if value.text == "null":
        return "null"
    plain = _primitive(value)
    return chr(int(plain.number)) if plain.type_name == "char" else plain.text
