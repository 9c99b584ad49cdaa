"""Reads objects' fields, arrays and strings at one time."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, cast

from rdb.replay.languages.hotspot import descriptors
from rdb.replay.languages.hotspot.memory import WORD, Malformed, Memory, from_utf16
from rdb.replay.languages.hotspot.metadata import Class
from rdb.replay.languages.hotspot.primitives import SHAPES
from rdb.replay.languages.hotspot.program import Program
from rdb.replay.nub import Direction, Query
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

_CONCURRENT_MOVERS = ("UseZGC", "UseShenandoahGC")
_UNREADABLE_HEAP = "rdb cannot read this collector's heap; record with -XX:+UseG1GC"
_WEAK_TAG = 1


@lru_cache(maxsize=16)
def _last_write(nub: Any, time: int, address: int) -> int:
    query = Query(written=Spans([(address, address + 1)]))
    return next((hit.time for hit in nub.search(query, time, Direction.BACKWARD)), time)


class Heap:
    """An object is known by its address, which HotSpot calls an oop. Methods raise Malformed and
    UnreadableMemory. `reads` gets the memory that is read, but for what describes classes."""

    def __init__(
        self, program: Program, memory: Memory, reads: list[tuple[int, int]] | None = None
    ) -> None:
        self.program, self._reads = program, reads
        self._layouts = layouts = program.layouts
        self.memory = self._before_collection(memory)
        self.is_collecting = self.memory is not memory
        if self.is_collecting:
            self._reads = None  # nothing changes until that is over
        self.metadata = program.metadata(self.memory.time)
        self.reference_size = 4 if layouts.is_on("UseCompressedOops") else WORD
        self.obstacle = _UNREADABLE_HEAP if any(map(layouts.is_on, _CONCURRENT_MOVERS)) else None
        """Why no reference can be trusted."""

    def _before_collection(self, memory: Memory) -> Memory:
        """While the collector moves objects, Java's state is what it was when that began."""
        heap = self._layouts.static_word("Universe::_collectedHeap")
        flag = heap + self._layouts.offsets["CollectedHeap::_is_gc_active"]
        if self._reads is not None:
            self._reads.append((flag, 1))
        with suppress(UnreadableMemory):
            if memory.unsigned(flag, 1):
                return Memory(
                    memory.nub, _last_write(cast(Hashable, memory.nub), memory.time, flag)
                )
        return memory

    @cached_property
    def _encoding(self) -> tuple[int, int]:
        layouts, name = self._layouts, "CompressedOops::_narrow_oop"
        return layouts.static_word(f"{name}._base"), layouts.static_integer(f"{name}._shift") % 64

    def read(self, address: int, size: int) -> bytes:
        if self._reads is not None and size:
            self._reads.append((address, size))
        return self.memory.read(address, size)

    def reference(self, slot: int, size: int | None = None) -> int:
        """Those outside the heap are a word wide."""
        size = size or self.reference_size
        stored = int.from_bytes(self.read(slot, size), "little")
        if size == WORD or not stored:
            return stored
        base, shift = self._encoding
        return base + (stored << shift)

    def primitive(self, slot: int, kind: str) -> int | float:
        number: int | float = SHAPES[kind].unpack(self.read(slot, SHAPES[kind].size))[0]
        return number

    def of_handle(self, handle: int) -> int:
        """Of a JNI reference: local, global or weak."""
        return self.reference(handle & ~_WEAK_TAG, WORD)

    def class_of(self, oop: int) -> Class:
        return self.metadata.class_of(self.memory, oop)

    def mirror(self, of: Class) -> int:
        """Its java.lang.Class, which holds its static fields. Null until it is loaded."""
        handle = self.memory.word(of.address + self._layouts.offsets["Klass::_java_mirror"])
        return handle and self.reference(handle, WORD)

    def mirrored(self, mirror: int) -> Class | None:
        """None for a primitive type's."""
        offset = self._layouts.static_integer("java_lang_Class::_klass_offset")
        address = self.memory.word(mirror + offset)
        return self.metadata.class_at(self.memory, address) if address else None

    def field(self, oop: int, name: str) -> int:
        """A reference or an integer, as the JDK's own class declares it."""
        for owner in reversed(self.class_of(oop).lineage):
            for field in owner.own_fields:
                if field.name == name and not field.is_static:
                    kind = descriptors.PRIMITIVES.get(field.descriptor)
                    slot = oop + field.offset
                    return int(self.primitive(slot, kind)) if kind else self.reference(slot)
        raise Malformed(f"object with a field {name}", oop)

    def length(self, array: int) -> int:
        return max(self.memory.integer(array + self.metadata.array_length_offset), 0)

    def slots(self, array: int) -> range:
        """The addresses of its elements."""
        layout, constants = self.class_of(array).layout, self._layouts.constants
        if layout >= 0:
            raise Malformed("array", array)
        header, shift = (
            layout >> constants[f"Klass::_lh_{part}_shift"] & constants[f"Klass::_lh_{part}_mask"]
            for part in ("header_size", "log2_element_size")
        )
        return range(array + header, array + header + (self.length(array) << shift), 1 << shift)

    def characters(self, oop: int, most: int) -> tuple[str, bool]:
        """Of a String or a StringBuilder, and whether there are more."""
        if not (array := self.field(oop, "value")):  # it is still being constructed
            raise Malformed("complete string", oop)
        slots, is_wide = self.slots(array), self.field(oop, "coder") & 1
        length = len(slots) >> is_wide
        if "count" in self.class_of(oop).fields:
            length = max(min(length, self.field(oop, "count")), 0)
        data = self.read(slots.start, min(length, most) << is_wide)
        return from_utf16(data) if is_wide else data.decode("latin-1"), length > most
