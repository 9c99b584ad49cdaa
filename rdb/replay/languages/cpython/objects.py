"""Objects as values. None of the program's code runs, so `__repr__` and properties play no part."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from rdb.replay.languages.cpython import numpy
from rdb.replay.languages.cpython.heap import Entry, Heap
from rdb.replay.languages.cpython.layouts import SIZE, WORD
from rdb.replay.values.display import Style, render
from rdb.replay.values.value import Child, Leaf, Value
from rdb.trace.errors import UnreadableMemory

Scalar = int | float | complex | str | bytes | None

_DEQUE = "collections.deque"
_SCALARS = ("int", "bool", "float", "complex", "str", "bytes", "bytearray", "NoneType")
_BRACKETS = {
    "list": "[]",
    "tuple": "()",
    "set": "{}",
    "frozenset": "{}",
    "dict": "{}",
    _DEQUE: "[]",
}
_NAMED = ("function", "builtin_function_or_method", "method", "type", "module", "code")
_KINDS = frozenset(
    (*_SCALARS, *_BRACKETS, *_NAMED, "BaseException", "cell", "range", numpy.ARRAY, *numpy.SCALARS)
)
_IS_IMMUTABLE = 1 << 8  # as every built-in type is, and no class
_POINTER_MEMBERS = (6, 16)
_NUMBER_MEMBERS = {
    0: "h",
    1: "i",
    2: "q",
    3: "f",
    4: "d",
    11: "I",
    12: "Q",
    14: "?",
    17: "q",
    19: "q",
}
MOST_REFERENCES = 1 << 36  # the allocator puts a pointer where a freed object's count was
_LONGEST_DECIMAL = 10_000  # bits
_FIRST_FIELD = 16


@dataclass(frozen=True)
class Constant(Leaf):
    """What has no object of its own in the program."""

    plain: object = None


def constant(plain: Scalar | Sequence[object], *, is_address: bool = False) -> Constant:
    is_hex = isinstance(plain, int) and (is_address or plain.bit_length() > _LONGEST_DECIMAL)
    return Constant(
        hex(plain) if is_hex and isinstance(plain, int) else repr(plain),
        +plain if isinstance(plain, int | float) else None,
        type_name=type(plain).__name__,
        plain=plain,
    )


class PyObject:
    """`slot` is where the pointer to it was found, which is what assigning to it would write."""

    pinned: str | None = None
    """An expression for that slot which names no variable."""

    def __init__(self, heap: Heap, address: int, expression: str, slot: int | None = None) -> None:
        self.heap = heap
        self.address = address
        self.expression = expression
        self.extent = None if slot is None else (slot, WORD)

    @cached_property
    def kind(self) -> str | None:
        """The built-in type whose layout it has, or `object`. None if it is no live object."""
        heap = self.heap.unwatched()
        with suppress(UnreadableMemory):
            if heap.is_object(self.address) and 0 < heap.word(self.address) < MOST_REFERENCES:
                bases = heap.bases(heap.type_of(self.address))
                names = (heap.type_name(it) for it in bases if heap.flags(it) & _IS_IMMUTABLE)
                return next((name for name in names if name in _KINDS), "object")
        return None

    @property
    def is_known(self) -> bool:
        return self.kind is not None

    @cached_property
    def type_name(self) -> str | None:
        with suppress(UnreadableMemory):
            if self.heap.is_object(self.address):
                return self.heap.type_name(self.heap.type_of(self.address))
        return None

    @property
    def is_scalar(self) -> bool:
        return self.kind in _SCALARS or self.kind in numpy.SCALARS

    @property
    def is_sequence(self) -> bool:
        return self.kind in ("list", "tuple", _DEQUE)

    @property
    def identity(self) -> int | None:
        return None if self.is_scalar else self.address

    def scalar(self, most: int = 1 << 22) -> Scalar:
        """Raises UnreadableMemory."""
        heap, address = self.heap, self.address
        match self.kind:
            case "int":
                return heap.integer(address)
            case "bool":
                return bool(heap.integer(address))
            case "float":
                return float(*struct.unpack("<d", heap.read(address + _FIRST_FIELD, 8)))
            case "complex":
                return complex(*struct.unpack("<2d", heap.read(address + _FIRST_FIELD, 16)))
            case "str":
                return heap.text(address, most)
            case "bytes":
                return heap.data(address, most)
            case "bytearray":
                return heap.read(heap.word(address + 40), min(heap.size(address), most))
        return numpy.scalar(heap, address, self.kind) if self.kind in numpy.SCALARS else None

    @property
    def number(self) -> int | float | None:
        with suppress(UnreadableMemory):
            if self.kind in ("int", "bool", "float", *numpy.SCALARS):
                return constant(self.scalar()).number
        return None

    @property
    def length(self) -> int | None:
        """What `len` gives for a built-in type. Raises UnreadableMemory."""
        if self.kind in ("set", "frozenset"):
            return self.heap.size(self.address + WORD)
        is_sized = self.kind in ("str", "bytes", "bytearray", "list", "tuple", "dict", _DEQUE)

        return self.heap.size(self.address) if is_sized else None

    @property
    def count(self) -> int:
        with suppress(UnreadableMemory):
            return (self.length or 0) if self.kind in _BRACKETS else sum(1 for _ in self.fields())
        return 0

    def children(self, start: int, count: int) -> Sequence[Child]:
        found: list[Child] = []
        with suppress(UnreadableMemory):
            found += islice(self.parts(start), count)
        return found

    def _at(self, slot: int, expression: str) -> PyObject:
        return PyObject(self.heap, self.heap.word(slot), expression, slot)

    def parts(self, start: int = 0) -> Iterator[Child]:
        heap, address, own = self.heap, self.address, self.expression
        if self.is_sequence:
            for index, slot in enumerate(self._item_slots(start), start):
                item = self._at(slot, f"{own}[{index}]")
                item.pinned = f"{by_address(address)}[{index}]"
                yield Child(f"[{index}]", item.expression, item)
        elif self.kind in ("set", "frozenset"):
            for index, key in islice(enumerate(heap.set_items(address)), start, None):
                yield Child(f"[{index}]", by_address(key), PyObject(heap, key, by_address(key)))
        elif self.kind == "dict":
            yield from map(self._item, islice(heap.entries(address), start, None))
        else:
            yield from islice(self.fields(), start, None)

    def _item_slots(self, start: int) -> Iterable[int]:
        heap, items = self.heap, self.address + SIZE + WORD
        if self.kind == _DEQUE:
            return islice(heap.deque_slots(self.address), start, None)
        items = heap.word(items) if self.kind == "list" else items
        return range(items + WORD * start, items + WORD * heap.size(self.address), WORD)

    def _item(self, entry: Entry) -> Child:
        key = PyObject(self.heap, entry.key, by_address(entry.key))
        is_literal = key.type_name in ("int", "str") and not key.text.endswith("...")
        expression = f"{self.expression}[{key.text if is_literal else key.expression}]"
        value = PyObject(self.heap, entry.value, expression, entry.slot)
        value.pinned = by_address(self.address) + expression.removeprefix(self.expression)
        return Child(f"[{key.text}]", expression, value, key)

    def fields(self) -> Iterator[Child]:
        """Its own attributes."""
        heap, address = self.heap, self.address
        if self.kind is None or self.type_name in _SCALARS:
            return
        if self.kind == "BaseException":
            yield self._field("args", address + heap.layout.exception_arguments)
        elif self.kind == "cell" and heap.word(address + _FIRST_FIELD):
            yield self._field("cell_contents", address + _FIRST_FIELD)
        elif self.kind == numpy.ARRAY:
            for name, plain in numpy.array_fields(heap, address).items():
                value = constant(plain, is_address=name == "data")
                yield Child(name, f"{self.expression}.{name}", value)
        for name, kind, offset in heap.members(heap.type_of(address)):
            if name.startswith("__") and name != "__self__":
                continue
            if kind in _POINTER_MEMBERS and heap.word(address + offset):
                yield self._field(name, address + offset)
            elif layout := _NUMBER_MEMBERS.get(kind):
                (number,) = struct.unpack(
                    layout, heap.read(address + offset, struct.calcsize(layout))
                )
                yield Child(name, f"{self.expression}.{name}", constant(number))
        for entry in heap.attributes(address):
            if PyObject(heap, entry.key, "").kind == "str":
                yield self._field(heap.text(entry.key), entry.slot)

    def _field(self, name: str, slot: int) -> Child:
        value = self._at(slot, f"{self.expression}.{name}")
        value.pinned = f"{by_address(self.address)}.{name}"
        return Child(
            name, value.expression if name.isidentifier() else by_address(value.address), value
        )

    @cached_property
    def text(self) -> str:
        return self.render(Style(elements=200 if self.is_scalar else 20, depth=1))

    def render(self, style: Style, typed: bool = False) -> str:
        style.room -= 1
        if not self.kind:
            what = f"freed {self.type_name}" if self.type_name else "not an object"
            return f"<{what} at {self.address:#x}>" if self.address else "<NULL>"
        try:
            if member := self._member_name():
                return f"{self.type_name}.{member}"
            if self.is_scalar:
                return self._scalar_text(style)
            return self._name() if self.kind in _NAMED else self._aggregate_text(style)
        except UnreadableMemory:
            return f"<corrupt {self.type_name} at {self.address:#x}>"

    def _member_name(self) -> str | None:
        """Of an enum's member."""
        heap = self.heap
        metaclasses = heap.bases(heap.type_of(heap.type_of(self.address)))
        if not any(heap.type_name(each) == "EnumType" for each in metaclasses):
            return None
        name = next((each.value for each in self.fields() if each.label == "_name_"), None)
        return str(name.scalar()) if isinstance(name, PyObject) and name.kind == "str" else None

    def _scalar_text(self, style: Style) -> str:
        most = min(style.elements, 60) if not style.depth else style.elements
        text = render(constant(self.scalar(most)), style) + "..." * ((self.length or 0) > most)
        is_plain = self.type_name == self.kind != "bytearray" and self.kind in _SCALARS
        return text if is_plain else f"{self.type_name}({text})"

    def _name(self) -> str:
        heap, address = self.heap, self.address
        match self.kind:
            case "type":
                return f"<class {heap.type_name(address)!r}>"
            case "function":
                return f"<function {heap.text(heap.word(address + heap.layout.function_name))}>"
            case "code":
                return f"<code {heap.text(heap.word(address + heap.layout.code_name))}>"
            case "method":
                function = self._at(address + _FIRST_FIELD, "")
                name = (
                    function._name()[len("<function") : -1] if function.kind == "function" else ""
                )
                return f"<bound method{name}>"
            case "module":
                names = (each.value for each in self.fields() if each.label == "__name__")
                return f"<module {render(next(names, Leaf('?')), Style(depth=0))}>"
        return f"<built-in function {heap.c_string(heap.word(heap.word(address + _FIRST_FIELD)))}>"

    def _aggregate_text(self, style: Style) -> str:
        name, brackets = self.type_name, _BRACKETS.get(self.kind or "")
        is_cut = style.level >= style.depth or style.room < 0 or self.address in style.open
        if is_cut and brackets and self.length:
            return self._around(f"{brackets[0]}...{brackets[1]}")
        if is_cut and not brackets and self.kind != "BaseException":
            return f"<{name} at {self.address:#x}>"
        if is_cut and self.kind == "BaseException":
            return f"{name}(...)"
        style.open.add(self.address)
        style.level += 1
        try:
            parts = self._part_texts(style)
        finally:
            style.level -= 1
            style.open.discard(self.address)
        if self.kind in ("BaseException", "range"):
            return f"{name}({', '.join(parts)})"
        if not brackets:
            return (
                style.braces(parts, f"<{name} ", ">") if parts else f"<{name} at {self.address:#x}>"
            )
        if not parts and self.kind in ("set", "frozenset"):
            return f"{name}()"
        comma = "," * (self.kind == "tuple" and len(parts) == 1)
        return self._around(style.braces(parts, brackets[0], comma + brackets[1]))

    def _around(self, text: str) -> str:
        is_plain = self.type_name == self.kind and self.kind not in ("frozenset", _DEQUE)
        return text if is_plain else f"{self.type_name}({text})"

    def _part_texts(self, style: Style) -> list[str]:
        whole: Value = next(self.fields()).value if self.kind == "BaseException" else self
        children = whole.children(0, style.elements + 1)
        parts = []
        for child in children[: style.elements]:
            if child.key:
                lead = f"{render(child.key, style)}: "
            else:
                is_bare = child.label.startswith("[") or self.kind == "range"
                lead = "" if is_bare else f"{child.label}="
            parts.append(lead + render(child.value, style))
        return parts + ["..."] * (len(children) > style.elements)


def by_address(address: int) -> str:
    """An expression for an object that no name leads to."""
    return f"object_at({address:#x})"
