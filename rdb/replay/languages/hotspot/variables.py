"""What names mean in a Java frame."""

from __future__ import annotations

from contextlib import suppress

from rdb.replay.languages.hotspot import descriptors
from rdb.replay.languages.hotspot.heap import Heap
from rdb.replay.languages.hotspot.memory import WORD, Malformed
from rdb.replay.languages.hotspot.metadata import Class, Local
from rdb.replay.languages.hotspot.naming import Naming
from rdb.replay.languages.hotspot.objects import JavaObject, load, load_static
from rdb.replay.languages.hotspot.ports import Port
from rdb.replay.languages.hotspot.stack import JavaFrame
from rdb.replay.values.value import Leaf, Value, Variable, failure
from rdb.trace.errors import UnreadableMemory

_COMPILED = Leaf("<compiled>", is_known=False)
_DEEPEST_NESTING = 16


class Variables:
    def __init__(self, heap: Heap, frame: JavaFrame, port: Port) -> None:
        self.heap, self._frame, self._port = heap, frame, port
        self._method = frame.method

    def _value(self, local: Local) -> Value:
        """Slots go downwards, so one that takes two has its value in the second."""
        if self._frame.is_compiled:
            return _COMPILED
        first = self.heap.memory.word(self._frame.address + self._port.locals)
        slot = first - WORD * (local.slot + descriptors.slots_of(local.descriptor) - 1)
        return load(self.heap, local.descriptor, slot, Naming(local.name), WORD)

    @property
    def _in_scope(self) -> list[Local]:
        """But for the parameters."""
        taken, index = {each.slot for each in self._method.parameters}, self._frame.index
        found = (it for it in self._method.variables if index in it.scope and it.slot not in taken)
        return [] if index is None else sorted(found, key=lambda local: local.slot)

    def arguments(self) -> list[Variable]:
        return [Variable(each.name, self._value(each)) for each in self._method.parameters]

    def locals(self) -> list[Variable]:
        return [Variable(each.name, self._value(each)) for each in self._in_scope]

    def statics(self) -> list[Variable]:
        holder = self._method.holder
        fields = (each for each in holder.own_fields if each.is_static)
        return [Variable(each.name, load_static(self.heap, holder, each)) for each in fields]

    @property
    def advice(self) -> str:
        """For a name that is not found."""
        method = self._method
        lacks_names = method.code and not method.variables and not method.holder.is_library
        return " Local variables have names only after `javac -g`." if lacks_names else ""

    def named(self, name: str) -> Value | None:
        """A variable, or a field of this object or class or of one that encloses it."""
        for local in (*self._in_scope, *self._method.parameters):
            if local.name == name:
                return self._value(local)
        owner: Class | None = self._method.holder
        links: list[str] = []  # from `this` to the enclosing objects, read only if they are needed
        while owner and len(links) < _DEEPEST_NESTING:
            field = owner.fields.get(name) or owner.fields.get(f"val${name}")
            if field and (this := self._enclosing(links)):
                if not isinstance(this, JavaObject) or not this.of:
                    return failure(f"`this` is {this.text}")
                return load(self.heap, field.descriptor, this.oop + field.offset, Naming(name))
            if static := owner.static(name):
                return load_static(self.heap, *static)
            links.append(next((each for each in owner.fields if each.startswith("this$")), ""))
            outer = owner.name.rpartition("$")[0]
            owner = self.loaded_class(outer) if outer else None
        return None

    def _enclosing(self, links: list[str]) -> Value | None:
        this = None if self._method.is_static else self._value(self._method.parameters[0])
        for link in links:
            this = this.field(link) if isinstance(this, JavaObject) else None
        return this

    def loaded_class(self, name: str) -> Class | None:
        """Imports are not known, so of several the nearest to the frame's class is taken."""
        here = self._method.holder.name

        def distance(each: Class) -> tuple[bool, ...]:
            package = each.name.rpartition(".")[0]
            return (
                each.name != name,
                each.name.partition("$")[0] != here.partition("$")[0],
                package != here.rpartition(".")[0],
                each.is_library,
                package != "java.lang",
            )

        for each in sorted(self.heap.program.classes_named(name), key=distance):
            with suppress(Malformed, UnreadableMemory):
                mirror = self.heap.mirror(each)
                now = self.heap.mirrored(mirror) if mirror else None
                if now and now.name == each.name:
                    return now
        return None
