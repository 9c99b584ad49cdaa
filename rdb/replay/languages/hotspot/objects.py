"""Objects as values. None of the program's code runs, so `toString` plays no part."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice

from rdb.replay.languages.hotspot import descriptors
from rdb.replay.languages.hotspot.containers import Contents, reader_of
from rdb.replay.languages.hotspot.heap import Heap
from rdb.replay.languages.hotspot.memory import Malformed
from rdb.replay.languages.hotspot.metadata import Class, Field
from rdb.replay.languages.hotspot.naming import Naming
from rdb.replay.languages.hotspot.primitives import SHAPES, Primitive, quoted
from rdb.replay.values.display import Style, render
from rdb.replay.values.value import Child, Value, failure
from rdb.trace.errors import UnreadableMemory

_BOXES = {
    f"java.lang.{name}"
    for name in ("Boolean", "Byte", "Character", "Short", "Integer", "Long", "Float", "Double")
}
_TEXTS = {"java.lang.String", "java.lang.StringBuilder", "java.lang.StringBuffer"}
_SHOWN_CHARACTERS, _MOST_CHARACTERS, _MOST_ENTRIES = 200, 1 << 24, 1 << 24
_DEEPEST_FIELDS, _DEEPEST_ELEMENTS = 2, 4  # a few fields lead from most objects to all the rest
_UNREADABLE = (Malformed, UnreadableMemory)


def load(heap: Heap, descriptor: str, slot: int, naming: Naming, size: int | None = None) -> Value:
    """`size` is that of a reference, if it is not as in the heap."""
    kind = descriptors.PRIMITIVES.get(descriptor)
    size = SHAPES[kind].size if kind in SHAPES else size or heap.reference_size
    extent = None if heap.is_collecting else (slot, size)
    try:
        if kind in SHAPES:
            return Primitive(kind, heap.primitive(slot, kind), extent, naming)
        return JavaObject(heap, heap.reference(slot, size), naming, extent, descriptor)
    except UnreadableMemory as error:
        return failure(error)


def load_static(heap: Heap, owner: Class, field: Field) -> Value:
    naming = Naming(f"{owner.name}.{field.name}", is_static=True)
    if heap.obstacle:
        return failure(heap.obstacle)
    if not (mirror := heap.mirror(owner)):
        return failure(f"{owner.name} is not loaded yet")
    return load(heap, field.descriptor, mirror + field.offset, naming)


class JavaObject:
    """Also null. `extent` is that of the reference, which is what assigning to it would write."""

    def __init__(
        self,
        heap: Heap,
        oop: int,
        naming: Naming,
        extent: tuple[int, int] | None = None,
        declared: str | None = None,
    ) -> None:
        self.heap, self.oop, self.naming = heap, oop, naming
        self.extent = extent
        self._declared = declared

    @cached_property
    def of(self) -> Class | None:
        """Its class. None if it is null or cannot be read."""
        with suppress(*_UNREADABLE):
            return self.heap.class_of(self.oop) if self.oop and not self.heap.obstacle else None
        return None

    def is_a(self, name: str) -> bool:
        return bool(self.of and any(each.name == name for each in self.of.lineage))

    @property
    def is_known(self) -> bool:
        return bool(self.of or not self.oop)

    @property
    def type_name(self) -> str | None:
        if self.of:
            return self.of.name
        return descriptors.type_name(self._declared) if self._declared else None

    @property
    def is_text(self) -> bool:
        return bool(self.of and self.of.name in _TEXTS)

    @property
    def string(self) -> str | None:
        return self.heap.characters(self.oop, _MOST_CHARACTERS)[0] if self.is_text else None

    @property
    def unboxed(self) -> Value | None:
        return self.field("value") if self.of and self.of.name in _BOXES else None

    @property
    def number(self) -> int | float | None:
        if not self.oop:
            return 0
        return unboxed.number if (unboxed := self.unboxed) else None

    @cached_property
    def mirrored(self) -> Class | None:
        """The class that it stands for, if it is a java.lang.Class."""
        with suppress(*_UNREADABLE):
            return self.heap.mirrored(self.oop) if self.is_a("java.lang.Class") else None
        return None

    @cached_property
    def contents(self) -> Contents | None:
        with suppress(*_UNREADABLE):
            if self.of and (reader := reader_of(self.of)):
                return reader(self.heap, self.oop)
        return None

    @cached_property
    def _fields(self) -> dict[str, Field]:
        """Those that are its children. A class's are its static ones."""
        if not self.of or self.is_text or self.of.name in _BOXES:
            return {}
        with suppress(*_UNREADABLE):
            if self.mirrored:
                return {each.name: each for each in self.mirrored.own_fields if each.is_static}
            return self.of.fields
        return {}

    def field(self, name: str) -> Value | None:
        """Any, whether it is shown or not."""
        if not self.of:
            return None
        if field := self._fields.get(name) or self.of.fields.get(name):
            return load(
                self.heap, field.descriptor, self.oop + field.offset, self.naming.then(f".{name}")
            )
        static = (self.mirrored or self.of).static(name)
        return load_static(self.heap, *static) if static else None

    @property
    def identity(self) -> int | None:
        return self.oop if self.count else None

    @property
    def is_array(self) -> bool:
        return bool(self.of and self.of.is_array)

    @property
    def count(self) -> int:
        if self.is_array:
            with suppress(UnreadableMemory):
                return self.heap.length(self.oop)
        return (
            min(max(self.contents.size, 0), _MOST_ENTRIES) if self.contents else len(self._fields)
        )

    def children(self, start: int, count: int) -> list[Child]:
        found: list[Child] = []
        with suppress(*_UNREADABLE):
            for child in self._children(start, max(min(start + count, self.count), start)):
                found.append(child)  # those before a bad one are kept
        return found

    def _children(self, start: int, stop: int) -> Iterator[Child]:
        heap = self.heap
        if self.of and self.of.is_array:
            for index, slot in enumerate(heap.slots(self.oop)[start:stop], start):
                naming = self.naming.then(f"[{index}]")
                element = load(heap, self.of.internal_name[1:], slot, naming)
                yield Child(f"[{index}]", naming.expression, element)
        elif contents := self.contents:
            for index, oops in enumerate(islice(contents.entries(), start, stop), start):
                key, value = (JavaObject(heap, oop, self.naming.of(oop)) for oop in oops)
                if contents.kind == "map":
                    yield Child(f"[{key.text}]", value.naming.expression, value, key)
                else:
                    shown = key if contents.kind == "set" else value
                    shown.naming = self.naming.then(f"[{index}]")
                    yield Child(f"[{index}]", shown.naming.expression, shown)
        else:
            for name, field in islice(self._fields.items(), start, stop):
                naming = self.naming.then(f".{name}")
                member = load(heap, field.descriptor, self.oop + field.offset, naming)
                yield Child(name, naming.expression, member)

    @property
    def text(self) -> str:
        return self._text(_SHOWN_CHARACTERS)

    def _text(self, most: int) -> str:
        if not self.oop:
            return "null"
        if not self.of:
            return f"<{self.heap.obstacle or f'no object at {self.oop:#x}'}>"
        try:
            return self._summary(self.of, most)
        except _UNREADABLE:
            return f"<incomplete {self.of.name}>"

    def _summary(self, of: Class, most: int) -> str:
        if self.is_text:
            characters, has_more = self.heap.characters(self.oop, most)
            return quoted(characters) + "..." * has_more
        if unboxed := self.unboxed:
            return unboxed.text
        if of.is_array:
            return of.name.replace("[]", f"[{self.count}]", 1)
        if self.contents:
            return f"{of.name} of size {self.contents.size}"
        if self.mirrored:
            return f"class {self.mirrored.name}"
        if self.is_a("java.lang.Enum"):
            return self._string_in("name", most) or of.name
        if self.is_a("java.lang.Throwable") and (message := self._string_in("detailMessage", most)):
            return f"{of.name}: {quoted(message)}"
        return of.name

    def _string_in(self, field: str, most: int) -> str | None:
        oop = self.heap.field(self.oop, field)
        return self.heap.characters(oop, most)[0] if oop else None

    @property
    def _is_said_by_summary(self) -> bool:
        """The JDK's fields of these are noise, though they can be asked for by name."""
        return self.is_a("java.lang.Enum") or bool(
            self.is_a("java.lang.Throwable") and self.of and self.of.is_library
        )

    def render(self, style: Style, typed: bool) -> str:
        style.room -= 1
        if unboxed := self.unboxed:
            return render(unboxed, style)
        summary = self._text(style.elements)
        deepest = _DEEPEST_ELEMENTS if self.is_array or self.contents else _DEEPEST_FIELDS
        is_deep = style.level >= min(style.depth, deepest) or style.room < 0
        if not self.count or is_deep or self.oop in style.open or self._is_said_by_summary:
            return summary
        style.open.add(self.oop)
        style.level += 1
        parts = [self._part(child, style) for child in self.children(0, style.elements)]
        style.level -= 1
        style.open.discard(self.oop)
        return f"{summary} = " + style.braces(
            parts, closing="...}" if self.count > len(parts) else "}"
        )

    def _part(self, child: Child, style: Style) -> str:
        if child.key:
            return f"[{render(child.key, style)}] = {render(child.value, style)}"
        label = "" if self.is_array or self.contents else f"{child.label} = "
        return label + render(child.value, style)
