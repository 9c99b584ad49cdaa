"""All the debug information of one file, by address and by name."""

from __future__ import annotations

import contextlib
from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterator
from functools import cached_property, partial
from itertools import chain

from rdb._native import ffi, lib
from rdb.emu.elf.cursor import BadDebugInfo, Cursor
from rdb.emu.elf.debug_files import Opener
from rdb.emu.elf.file import ElfFile, records
from rdb.emu.elf.line_program import signs_of_file
from rdb.emu.elf.units import DebugSections, fill
from rdb.replay.symbols.dwarf.die import Die, tag_name
from rdb.replay.symbols.dwarf.unit import Unit
from rdb.replay.symbols.intervals import Intervals
from rdb.replay.symbols.names import Name

TYPE_TAGS = frozenset(
    ("base_type", "structure_type", "class_type", "union_type", "enumeration_type", "typedef")
)
_FUNCTION_TAGS = frozenset(("subprogram", "inlined_subroutine"))
_AT_LANGUAGE = 0x13
_SHF_EXECINSTR = 4
_SEARCHES_WITHOUT_INDEX = 8


class Dwarf:
    """`shared` is the file that dwz made, and `owner` the one that uses such a file. For a .dwo
    file, `skeleton` is the unit that names it."""

    def __init__(
        self,
        elf: ElfFile,
        shared: ElfFile | None = None,
        owner: Dwarf | None = None,
        *,
        open_file: Opener = lambda path: None,
        skeleton: Unit | None = None,
    ) -> None:
        self._open_file = open_file
        self.skeleton = skeleton
        self.sections = DebugSections(elf, shared)
        self.shared = Dwarf(shared, owner=self) if shared else None
        self._owner = owner
        self._searches = 0
        self.units = [Unit(self, header) for header in self.sections.headers()]
        self._starts = [unit.header.start for unit in self.units]
        self._code = Intervals(
            (section.address, section.address + section.size, True)
            for section in elf.section_list
            if section.flags & _SHF_EXECINSTR
        )

    def is_code(self, address: int) -> bool:
        """Linkers leave the entries of dropped functions behind, at or near address 0."""
        return (
            self.skeleton.dwarf.is_code(address)
            if self.skeleton
            else bool(self._code.find(address))
        )

    def open_split(self, skeleton: Unit) -> Unit | None:
        """The rest of a unit, if its .dwo file is there and is from the same build."""
        path, wanted = skeleton.split_path, skeleton.header.split_id
        if not path or wanted is None or not (elf := self._open_file(path)):
            return None
        units = Dwarf(elf.split_part(), skeleton=skeleton).units
        return next((unit for unit in units if unit.header.split_id == wanted), None)

    @cached_property
    def _files(self) -> list[Dwarf]:
        """All that have its entries."""
        splits = (unit.split.dwarf for unit in self.units if unit.split)
        return [self, *filter(None, [self.shared]), *splits]

    @cached_property
    def language(self) -> str | None:
        """For the units that dwz made, which name none."""
        if self._owner:
            return self._owner.language
        named = {unit.language for unit in self.units if unit.own_number(_AT_LANGUAGE)}
        return next((language for language in ("c++", "rust", "c") if language in named), None)

    def die_at(self, offset: int) -> Die | None:
        index = bisect_right(self._starts, offset) - 1
        return self.units[index].die_at(offset) if index >= 0 else None

    @cached_property
    def _type_units(self) -> dict[int | None, Unit]:
        return {unit.header.signature: unit for unit in self.units}

    def type_by_signature(self, signature: int) -> Die | None:
        unit = self._type_units.get(signature)
        return unit.die_at(unit.header.start + unit.header.type_offset) if unit else None

    def _listed_ranges(self) -> Iterator[tuple[int, int, Unit]]:
        by_start = dict(zip(self._starts, self.units, strict=True))
        cursor = Cursor(self.sections.elf.contents(".debug_aranges"))
        with contextlib.suppress(BadDebugInfo):
            while cursor.at < len(cursor.data):
                start = cursor.at
                end, offset_size = cursor.extent()
                cursor.take(2)
                if unit := by_start.get(cursor.unsigned(offset_size)):
                    for low, size in records("<QQ", cursor.data[start + 4 * offset_size : end]):
                        if size and self.is_code(low):
                            yield low, low + size, unit
                cursor.at = end

    @cached_property
    def _listed(self) -> Intervals[Unit]:
        return Intervals(reversed(list(self._listed_ranges())))

    @cached_property
    def _unlisted(self) -> Intervals[Unit]:
        """Clang writes no .debug_aranges."""
        listed = {unit for _, _, unit in self._listed.spans}
        others = (unit for unit in reversed(self.units) if unit not in listed)
        return Intervals((start, end, unit) for unit in others for start, end in unit.root.ranges)

    def unit_at(self, address: int) -> Unit | None:
        return self._listed.find(address) or self._unlisted.find(address)

    def units_that_may_name(self, base_name: str) -> list[Unit]:
        """Without reading the list of files of each."""
        signs = signs_of_file(self.sections.elf, base_name)
        if not signs:
            return []
        return [unit for unit in self.units if unit.line_program.has_in_header(signs)]

    def scopes_at(self, address: int) -> list[Die]:
        """Blocks and inlined calls, innermost first, and last the function."""
        unit = self.unit_at(address)
        return unit.scopes_at(address) if unit else []

    @cached_property
    def _index(self) -> tuple[memoryview, memoryview]:
        """The keys and entries of every DwarfName, in order of key."""
        data = bytearray()
        for unit in self.units:
            guess = (unit.header.end - unit.header.start) // 12
            data += fill("DwarfName", guess, partial(lib.dwarf_list_names, unit.native))
        names = ffi.from_buffer("DwarfName[]", data)
        lib.dwarf_sort_names(names, ffi.new("DwarfName[]", len(names)), len(names))
        words = memoryview(data).cast("Q")
        return words[0::2], words[1::2]

    def _with_key(self, key: int, tags: Container[str]) -> Iterator[Die]:
        keys, entries = self._index
        for entry in entries[bisect_left(keys, key) : bisect_right(keys, key)]:
            tag, offset = divmod(entry, 1 << lib.DWARF_TAG_SHIFT)
            if tag_name(tag % lib.DWARF_HAS_CODE) in tags and (die := self.die_at(offset)):
                yield die

    def _completing(self, die: Die, tags: Container[str]) -> Iterator[Die]:
        yield from die.unit.dwarf._with_key(lib.DWARF_KEY_ORIGIN + die.offset, tags)
        if die.unit.dwarf is self.shared:
            yield from self._with_key(lib.DWARF_KEY_SHARED_ORIGIN + die.offset, tags)

    def _may_name(self, name: bytes) -> bool:
        """Spares most libraries the building of their index, unless many names are asked for."""
        self._searches += 1
        if (
            self.shared
            or self._owner
            or self._searches > _SEARCHES_WITHOUT_INDEX
            or "_index" in vars(self)
        ):
            return True
        stem = name.partition(b"<")[0]
        return stem in self.sections.elf.contents(".debug_str") or stem in self.sections.info

    def named(self, base_name: str, tags: Container[str]) -> Iterator[Die]:
        """Entries whose name starts the same, up to any `<`, and those that complete them.

        Of what is inside functions, it finds only functions.
        """
        encoded = base_name.encode("utf-8", "surrogateescape")
        key = lib.dwarf_name_key(encoded, len(encoded))
        seen: set[Die] = set()
        for file in self._files:
            for first in file._with_key(key, tags) if file._may_name(encoded) else ():
                pending = [first]
                for die in pending:
                    if die not in seen:
                        seen.add(die)
                        yield die
                        pending += self._completing(die, tags)

    def find(self, name: str, tags: Container[str], *, in_any_scope: bool = False) -> Iterator[Die]:
        """By qualified name, lazily, declarations included. Template arguments may be left out of
        the name, and with `in_any_scope` so may outer scopes."""
        wanted = Name.parse(name)
        for die in self.named(wanted.base, tags):
            if any(wanted.matches(each, in_any_scope=in_any_scope) for each in die.spellings()):
                yield die

    def find_variables(self, name: str) -> Iterator[Die]:
        """Those outside functions that have a location or a value."""
        for die in self.find(name, ("variable", "member", "constant")):
            if "location" in die or "const_value" in die:
                yield die

    def find_types(self, name: str, tags: Container[str] = TYPE_TAGS) -> Iterator[Die]:
        """Definitions only."""
        return (die for die in self.find(name, tags) if not die.flag("declaration"))

    def find_enumerators(self, name: str) -> Iterator[Die]:
        """The type of each is its parent."""
        wanted = Name.parse(name)
        for die in self.named(wanted.base, ("enumerator",)):
            owners = die.parent.spellings() if die.parent else ()
            through_type = (f"{owner}::{die.name}" for owner in owners)
            if any(map(wanted.matches, chain(die.spellings(), through_type))):
                yield die

    def find_functions(self, name: str, *, in_any_scope: bool = False) -> Iterator[Die]:
        """Those that have code, inlined copies included."""
        found = self.find(name, _FUNCTION_TAGS, in_any_scope=in_any_scope)
        return (die for die in found if die.ranges)
