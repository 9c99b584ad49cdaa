"""One debugging information entry."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from rdb.emu.elf.units import STRING_FORMS
from rdb.replay.symbols.demangle import demangle
from rdb.replay.symbols.dwarf import lists
from rdb.replay.symbols.names import rust_spellings

if TYPE_CHECKING:
    from rdb.replay.symbols.dwarf.unit import Unit

_BLOCK_FORMS = frozenset((0x03, 0x04, 0x09, 0x0A, 0x18, 0x1E))
_SIGNED_FORMS = frozenset((0x0D, 0x21))
_INDEXED_ADDRESS_FORMS = frozenset((0x1B, *range(0x29, 0x2D)))
_ADDRESS_FORMS = _INDEXED_ADDRESS_FORMS | {0x01}
_LOCAL_REFERENCE_FORMS = frozenset(range(0x11, 0x16))
_SHARED_REFERENCE_FORMS = frozenset((0x1C, 0x24, 0x1F20))
_FORM_REF_ADDR, _FORM_REF_SIG8, _FORM_LOCLISTX, _FORM_RNGLISTX = 0x10, 0x20, 0x22, 0x23
_DATA_SIZES = {0x0B: 1, 0x05: 2, 0x06: 4, 0x07: 8}
_NOT_INHERITED = frozenset(("declaration", "sibling", "low_pc", "high_pc", "ranges", "inline"))
_NAMING_SCOPES = frozenset(
    ("namespace", "structure_type", "class_type", "union_type", "interface_type", "module")
)
_MOST_LINKS = 8
_DEEPEST_NAME = 64
EVERYWHERE = (0, 2**64)


@cache
def _numbers(kind: str) -> dict[str, int]:
    from elftools.dwarf import enums

    prefix = f"DW_{kind}_"
    table = getattr(enums, f"ENUM_DW_{kind}")
    return {name.removeprefix(prefix): table[name] for name in table if name.startswith(prefix)}


@cache
def tag_name(number: int) -> str:
    return next((name for name, value in _numbers("TAG").items() if value == number), "unknown")


@cache
def _attribute_number(name: str) -> int:
    return _numbers("AT")[name]


class Die:
    """There is one object for each entry, so `is` compares them.

    An attribute that it lacks comes from its abstract origin or specification. The typed getters
    give None for one that is absent or of another class.
    """

    __slots__ = ("_attributes", "_children", "_index", "_lists", "offset", "tag", "unit")

    def __init__(self, unit: Unit, index: int, offset: int) -> None:
        self.unit = unit
        self.offset = offset
        self._index = index
        number, self._attributes = unit.read_entry(offset)
        self.tag = tag_name(number)
        self._children: list[Die] | None = None
        self._lists: dict[str, list[tuple[int, int, bytes]]] = {}

    def __repr__(self) -> str:
        return f"<{self.tag} {self.name or ''} at {self.offset:#x}>"

    @property
    def parent(self) -> Die | None:
        return self.unit.parent_of(self._index)

    @property
    def children(self) -> list[Die]:
        if self._children is None:
            self._children = self.unit.children_of(self._index)
        return self._children

    def own(self, name: str) -> Die | str | bytes | int | None:
        """Without looking at the origin."""
        attribute = self._attributes.get(_attribute_number(name))
        if not attribute:
            return None
        form, value, size = attribute
        unit = self.unit
        if form in _LOCAL_REFERENCE_FORMS:
            return unit.die_at(unit.header.start + value)
        if form in STRING_FORMS:
            return unit.string(form, value)
        if form in _BLOCK_FORMS:
            return unit.sections.info[value : value + size]
        if form in _SIGNED_FORMS:
            return value - (value >> 63 << 64)
        if form in _INDEXED_ADDRESS_FORMS:
            return unit.address(value)
        if form == _FORM_REF_ADDR:
            return unit.dwarf.die_at(value)
        if form in _SHARED_REFERENCE_FORMS:
            return unit.dwarf.shared.die_at(value) if unit.dwarf.shared else None
        if form == _FORM_REF_SIG8:
            return unit.dwarf.type_by_signature(value)
        return value

    @property
    def origin(self) -> Die | None:
        """The entry that this one completes."""
        for name in ("abstract_origin", "specification", "signature"):
            if isinstance(found := self.own(name), Die):
                return found
        return None

    def lineage(self) -> Iterator[Die]:
        """Itself, its origin, and so on."""
        die: Die | None = self
        for _ in range(_MOST_LINKS):
            if not die:
                return
            yield die
            die = die.origin

    def holder(self, name: str) -> Die | None:
        """The entry from which an attribute comes."""
        number = _attribute_number(name)
        if number in self._attributes:
            return self
        if name in _NOT_INHERITED:
            return None
        return next((die for die in self.lineage() if number in die._attributes), None)

    def __contains__(self, name: str) -> bool:
        return self.holder(name) is not None

    def get(self, name: str) -> Die | str | bytes | int | None:
        holder = self.holder(name)
        return holder.own(name) if holder else None

    def number(self, name: str) -> int | None:
        value = self.get(name)
        return value if isinstance(value, int) else None

    def signed(self, name: str) -> int | None:
        """Takes a constant of fixed width, which does not say, to be signed."""
        holder = self.holder(name)
        if not holder or (value := holder.number(name)) is None:
            return None
        bits = 8 * _DATA_SIZES.get(holder._attributes[_attribute_number(name)][0], 0)
        return value - (value >> bits - 1 << bits) if bits else value

    def text(self, name: str) -> str | None:
        value = self.get(name)
        return value if isinstance(value, str) else None

    def block(self, name: str) -> bytes | None:
        value = self.get(name)
        return value if isinstance(value, bytes) else None

    def reference(self, name: str) -> Die | None:
        value = self.get(name)
        return value if isinstance(value, Die) else None

    def flag(self, name: str) -> bool:
        return bool(self.number(name))

    def file(self, name: str = "decl_file") -> str | None:
        holder = self.holder(name)
        index = holder.number(name) if holder else None
        files = holder.unit.line_program.files if holder else []
        return files[index] if index is not None and 0 <= index < len(files) else None

    @property
    def name(self) -> str | None:
        return self.text("name")

    @property
    def linkage_name(self) -> str | None:
        return self.text("linkage_name") or self.text("MIPS_linkage_name")

    @property
    def type(self) -> Die | None:
        return self.reference("type")

    @property
    def scope(self) -> Die | None:
        """The parent of its declaration."""
        declarations = [die for die in self.lineage() if "signature" not in die] or [self]
        return declarations[-1].parent

    @property
    def qualified_name(self) -> str | None:
        """With its namespaces and classes, in a language that has them."""
        return self._qualified(with_inline_namespaces=True)

    def spellings(self) -> Iterator[str]:
        """Its qualified name, and then the others that its source may use."""
        yield self.qualified_name or ""
        if self.unit.language == "c++":
            yield self._qualified(with_inline_namespaces=False) or ""
        elif self.unit.language == "rust" and self.linkage_name:
            yield from rust_spellings(demangle(self.linkage_name))

    def _qualified(self, *, with_inline_namespaces: bool) -> str | None:
        name = self.name
        if name is None or self.unit.language == "c":
            return name
        scope = self.scope
        for _ in range(_DEEPEST_NAME):
            if scope and scope.tag == "enumeration_type":
                if scope.flag("enum_class") and scope.name:
                    name = f"{scope.name}::{name}"
            elif not scope or scope.tag not in _NAMING_SCOPES:
                break
            elif (scope.name or scope.tag == "namespace") and (
                with_inline_namespaces or not scope.flag("export_symbols")
            ):
                name = f"{scope.name or '(anonymous namespace)'}::{name}"
            scope = scope.scope
        return name

    @property
    def ranges(self) -> list[tuple[int, int]]:
        """Its code, in the order given, without what the linker dropped."""
        unit = self.unit
        if listed := self._attributes.get(_attribute_number("ranges")):
            spans = lists.ranges(unit, listed[1], is_index=listed[0] == _FORM_RNGLISTX)
        else:
            low, high = self.number("low_pc"), self.number("high_pc")
            if low is None or high is None:
                return []
            is_address = self._attributes[_attribute_number("high_pc")][0] in _ADDRESS_FORMS
            spans = [(low, high if is_address else low + high)]
        return [(start, end) for start, end in spans if start < end and unit.dwarf.is_code(start)]

    def locations(self, name: str = "location") -> list[tuple[int, int, bytes]]:
        """Start, end and expression. A lone expression holds EVERYWHERE."""
        if name not in self._lists:
            holder = self.holder(name)
            value = holder.own(name) if holder else None
            found = []
            if isinstance(value, bytes):
                found = [(*EVERYWHERE, value)]
            elif holder and isinstance(value, int):
                is_index = holder._attributes[_attribute_number(name)][0] == _FORM_LOCLISTX
                found = lists.locations(holder.unit, value, is_index=is_index)
            self._lists[name] = found
        return self._lists[name]

    def location_at(self, address: int, name: str = "location") -> bytes | None:
        for start, end, expression in self.locations(name):
            if start <= address < end:
                return expression
        return None
