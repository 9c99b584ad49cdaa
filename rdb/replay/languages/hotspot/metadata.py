"""Classes and methods. Each is read once, at a time when it is known to be there."""

from __future__ import annotations

import struct
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from rdb.replay.languages.hotspot import descriptors
from rdb.replay.languages.hotspot.layouts import Layouts
from rdb.replay.languages.hotspot.memory import (
    WORD,
    Malformed,
    Memory,
    compressed_signed,
    from_modified_utf8,
)

_STATIC, _BRIDGE, _NATIVE = 0x8, 0x40, 0x100
_DEEPEST_HIERARCHY = 256
_MOST_MEMBERS = 1 << 16
_LARGEST_METHOD = 1 << 22
_LONG_LINE_ENTRY = 0xFF
_PLATFORM_LOADER = "jdk.internal.loader.ClassLoaders$PlatformClassLoader"
_LOADED_LIKE_THE_PROGRAM = ("jdk.internal.", "com.sun.tools.javac.", "com.sun.source.")
"""What reflection generates, and the compiler with which `java Main.java` starts."""


class Field(NamedTuple):
    name: str
    descriptor: str
    offset: int
    """In the object, or if it is static, in the class's mirror."""
    is_static: bool


class Local(NamedTuple):
    name: str
    descriptor: str
    slot: int
    scope: range
    """Of bytecode indexes."""


class Metadata:
    """Valid until a class is next unloaded, after which addresses may be used again."""

    def __init__(self, layouts: Layouts) -> None:
        self.layouts = layouts
        self.at = layouts.offsets
        self._classes: dict[int, Class] = {}
        self._methods: dict[int, Method] = {}

    @cached_property
    def _class_encoding(self) -> tuple[int, int] | None:
        layouts, name = self.layouts, "CompressedKlassPointers::_narrow_klass"
        if not layouts.is_on("UseCompressedClassPointers"):
            return None
        return layouts.static_word(f"{name}._base"), layouts.static_integer(f"{name}._shift") % 64

    @property
    def array_length_offset(self) -> int:
        return self.at["oopDesc::_metadata._klass"] + (4 if self._class_encoding else WORD)

    def class_at(self, memory: Memory, address: int) -> Class:
        if address not in self._classes:
            self._classes[address] = Class(self, memory, address)
        return self._classes[address]

    def class_of(self, memory: Memory, oop: int) -> Class:
        slot = oop + self.at["oopDesc::_metadata._klass"]
        if not self._class_encoding:
            return self.class_at(memory, memory.word(slot))
        base, shift = self._class_encoding
        return self.class_at(memory, base + (memory.unsigned(slot, 4) << shift))

    def method_at(self, memory: Memory, address: int) -> Method:
        if address not in self._methods:
            self._methods[address] = Method(self, memory, address)
        return self._methods[address]

    def symbol(self, memory: Memory, address: int) -> str:
        length = memory.short(address + self.at["Symbol::_length"])
        return from_modified_utf8(memory.read(address + self.at["Symbol::_body"], length))

    def constant_text(self, memory: Memory, pool: int, index: int) -> str:
        entry = pool + self.layouts.sizes["ConstantPool"] + WORD * index
        return self.symbol(memory, memory.word(entry))

    def array(self, memory: Memory, address: int, element: str, code: str) -> tuple[int, ...]:
        """Of the C++ type `Array<element>`, whose elements have this `struct` code."""
        count = memory.integer(address + self.at["Array<int>::_length"])
        if not 0 <= count <= 8 * _MOST_MEMBERS:
            raise Malformed("array", address)
        shape = struct.Struct(f"<{count}{code}")
        return shape.unpack(memory.read(address + self.at[f"Array<{element}>::_data"], shape.size))


class Class:
    def __init__(self, metadata: Metadata, memory: Memory, address: int) -> None:
        self._metadata, self._memory, self._at = metadata, memory, metadata.at
        self.address = address
        self.layout = memory.integer(address + self._at["Klass::_layout_helper"])
        self.is_array = self.layout < 0
        self._check()
        self.internal_name = metadata.symbol(memory, self._word("Klass::_name"))
        self.name = (
            descriptors.type_name(self.internal_name)
            if self.is_array
            else self.internal_name.replace("/", ".")
        )

    def _word(self, field: str) -> int:
        return self._memory.word(self.address + self._at[field])

    def _check(self) -> None:
        """A class lists itself where subtype checks look for it, unless it is only ever found
        by a search, as an interface is."""
        offset = self._memory.integer(self.address + self._at["Klass::_super_check_offset"])
        is_searched = offset == self._at["Klass::_secondary_super_cache"]
        if not is_searched and not (
            offset > 0 and self._memory.word(self.address + offset) == self.address
        ):
            raise Malformed("class", self.address)

    @cached_property
    def lineage(self) -> list[Class]:
        """Itself, and then its superclasses."""
        found: list[Class] = [self]
        while (parent := found[-1]._word("Klass::_super")) and len(found) < _DEEPEST_HIERARCHY:
            found.append(self._metadata.class_at(self._memory, parent))
        return found

    @cached_property
    def interfaces(self) -> list[Class]:
        metadata, memory = self._metadata, self._memory
        listed = metadata.array(memory, self._word("Klass::_secondary_supers"), "Klass*", "Q")
        return [metadata.class_at(memory, address) for address in listed]

    @cached_property
    def pool(self) -> int:
        return self._word("InstanceKlass::_constants")

    def constant_text(self, index: int) -> str:
        return self._metadata.constant_text(self._memory, self.pool, index)

    @cached_property
    def source(self) -> str | None:
        """The file's name under its package's folders."""
        index = self._memory.short(self.pool + self._at["ConstantPool::_source_file_name_index"])
        package, slash, _ = self.internal_name.rpartition("/")
        return package + slash + self.constant_text(index) if index else None

    @cached_property
    def is_library(self) -> bool:
        """Whether it is the JDK's."""
        holder = self._word("Klass::_class_loader_data")
        handle = holder and self._memory.word(holder + self._at["ClassLoaderData::_class_loader"])
        if not handle or self.name.startswith(_LOADED_LIKE_THE_PROGRAM):
            return True
        loader = self._memory.word(handle)
        try:
            return self._metadata.class_of(self._memory, loader).name == _PLATFORM_LOADER
        except Malformed:  # it is being moved or unloaded
            return False

    @cached_property
    def own_fields(self) -> list[Field]:
        if self.is_array:
            return []
        constants = self._metadata.layouts.constants
        table = self._metadata.array(self._memory, self._word("InstanceKlass::_fields"), "u2", "H")
        count = self._memory.short(self.address + self._at["InstanceKlass::_java_fields_count"])
        columns = (
            table[constants[f"FieldInfo::{name}_offset"] :: constants["FieldInfo::field_slots"]]
            for name in (
                "access_flags",
                "name_index",
                "signature_index",
                "low_packed",
                "high_packed",
            )
        )
        return [
            Field(
                self.constant_text(name),
                self.constant_text(descriptor),
                (high << 16 | low) >> constants["FIELDINFO_TAG_SIZE"],
                bool(access & _STATIC),
            )
            for access, name, descriptor, low, high in zip(
                *(column[:count] for column in columns), strict=False
            )
        ]

    @cached_property
    def fields(self) -> dict[str, Field]:
        """An instance's, the inherited ones first. One that is hidden is named `super.x`."""
        found: dict[str, Field] = {}
        for field in (each for owner in self.lineage for each in reversed(owner.own_fields)):
            if not field.is_static:
                label = field.name
                while label in found:
                    label = f"super.{label}"
                found[label] = field
        return dict(reversed(found.items()))

    def static(self, name: str) -> tuple[Class, Field] | None:
        for owner in (*self.lineage, *self.interfaces):
            for field in owner.own_fields:
                if field.is_static and field.name == name:
                    return owner, field
        return None

    @cached_property
    def methods(self) -> list[Method]:
        metadata, memory = self._metadata, self._memory
        listed = metadata.array(memory, self._word("InstanceKlass::_methods"), "Method*", "Q")
        return [metadata.method_at(memory, address) for address in listed]


class Method:
    def __init__(self, metadata: Metadata, memory: Memory, address: int) -> None:
        at = metadata.at
        self._layouts, self._memory = metadata.layouts, memory
        self.address = address
        self._constant = memory.word(address + at["Method::_constMethod"])
        self.pool = memory.word(self._constant + at["ConstMethod::_constants"])
        self.holder = metadata.class_at(
            memory, memory.word(self.pool + at["ConstantPool::_pool_holder"])
        )
        self._metadata = metadata
        self.name = self._text(self._short("_name_index"))
        access = memory.integer(address + at["Method::_access_flags"])
        self.is_static, self.is_native = bool(access & _STATIC), bool(access & _NATIVE)
        self.is_bridge = bool(access & _BRIDGE)
        start = self._constant + self._layouts.sizes["ConstMethod"]
        self.code = range(start, start + self._short("_code_size"))
        self.parameter_size_address = self._constant + at["ConstMethod::_size_of_parameters"]
        """The interpreter reads it as a call begins."""

    def _short(self, field: str) -> int:
        return self._memory.short(self._constant + self._layouts.offsets[f"ConstMethod::{field}"])

    def _text(self, index: int) -> str:
        return self._metadata.constant_text(self._memory, self.pool, index)

    def _has(self, part: str) -> bool:
        return bool(self._short("_flags") & self._layouts.constants[f"ConstMethod::_has_{part}"])

    @cached_property
    def signature(self) -> str:
        return self._text(self._short("_signature_index"))

    @cached_property
    def catches(self) -> bool:
        return self._has("exception_table")

    @cached_property
    def is_hidden(self) -> bool:
        """Java's stack traces leave it out: it is the glue of a lambda or a method handle."""
        flags = self._memory.short(self.address + self._layouts.offsets["Method::_flags"])
        return bool(flags & self._layouts.constants["Method::_hidden"])

    @cached_property
    def _tables(self) -> bytes:
        """What follows the bytecode."""
        field = self._constant + self._layouts.offsets["ConstMethod::_constMethod_size"]
        size = self._constant + WORD * self._memory.integer(field) - self.code.stop
        if not 0 <= size <= _LARGEST_METHOD:
            raise Malformed("method", self.address)
        return self._memory.read(self.code.stop, size)

    def _line_entries(self) -> Iterator[tuple[int, int]]:
        stream, index, line = iter(self._tables if self._has("linenumber_table") else b""), 0, 0
        while byte := next(stream, 0):
            if byte == _LONG_LINE_ENTRY:
                index += compressed_signed(stream)
                line += compressed_signed(stream)
            else:
                index, line = index + (byte >> 3), line + (byte & 7)
            yield index, line

    @cached_property
    def lines(self) -> dict[int, int]:
        """By the index of the bytecode with which each starts, in order."""
        return dict(sorted(self._line_entries(), key=lambda entry: entry[0]))

    def line_at(self, index: int) -> int | None:
        starts = list(self.lines)
        position = bisect_right(starts, index)
        return self.lines[starts[position - 1]] if position else None

    @cached_property
    def variables(self) -> list[Local]:
        """Empty unless it was compiled with -g. Tables are laid out from the method's end, each
        followed by its length."""
        if not self._has("localvariable_table"):
            return []
        tables, sizes = self._tables, self._layouts.sizes
        annotated = ("method", "parameter", "type", "default")
        end = len(tables) - WORD * sum(self._has(f"{kind}_annotations") for kind in annotated)
        start = end = end - 2 * self._has("generic_signature")
        for part, element in (
            ("method_parameters", "MethodParametersElement"),
            ("checked_exceptions", "CheckedExceptionElement"),
            ("exception_table", "ExceptionTableElement"),
            ("localvariable_table", "LocalVariableTableElement"),
        ):
            if self._has(part):
                end = start - 2
                start = end - sizes[element] * int.from_bytes(tables[end : end + 2], "little")
        if start < 0:
            raise Malformed("table of variables", self.address)
        return [
            Local(self._text(name), self._text(descriptor), slot, range(first, first + length))
            for first, length, name, descriptor, _, slot in struct.iter_unpack(
                "<6H", tables[start:end]
            )
        ]

    @cached_property
    def parameters(self) -> list[Local]:
        """With `this`. Those whose names the class file lacks are `arg0`, `arg1` and so on."""
        listed = descriptors.parameters_of(self.signature)
        typed = [(f"arg{number}", descriptor) for number, descriptor in enumerate(listed)]
        if not self.is_static:
            typed.insert(0, ("this", f"L{self.holder.internal_name};"))
        names = {each.slot: each.name for each in self.variables if each.scope.start == 0}
        found, slot = [], 0
        for name, descriptor in typed:
            found.append(Local(names.get(slot, name), descriptor, slot, range(len(self.code))))
            slot += descriptors.slots_of(descriptor)
        return found
