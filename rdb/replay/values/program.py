"""What is learnt once about a recorded program, and kept for every expression."""

from __future__ import annotations

from functools import cached_property, lru_cache

from rdb.emu.arch.convention import convention_of
from rdb.replay.happenings import Happenings
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Module
from rdb.replay.symbols.table import Symbols
from rdb.replay.values import locations, types
from rdb.replay.values.datum import Datum, View, unknown
from rdb.replay.values.dwarf_types import DwarfTypes
from rdb.replay.values.earlier import at_call, at_entry
from rdb.replay.values.scope import Scope
from rdb.replay.values.types import Field, Kind, Type

_REMEMBERED_FRAMES = 8
_RECORD_TAGS = ("structure_type", "class_type")


class Program:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.convention = convention_of(symbols.timeline.arch)
        self.types = DwarfTypes(self.convention.long_double, self._definition)
        self.built_in = {
            **types.BUILT_IN,
            "char": Type(Kind.CHARACTER, "char", 1, is_signed=self.convention.is_char_signed),
            "long double": types.float_type("long double", 16, self.convention.long_double),
        }
        self.entry_of = lru_cache(_REMEMBERED_FRAMES)(at_entry)
        self.call_by = lru_cache(_REMEMBERED_FRAMES)(at_call)

    @cached_property
    def happenings(self) -> Happenings:
        return Happenings(self.symbols.timeline)

    def scope(self, frame: Frame, home: Frame | None = None) -> Scope:
        return Scope(self, frame, home)

    def _definition(self, declaration: Die) -> Die | None:
        """Of a type that one unit only declares. A library may define it."""
        name, own = declaration.qualified_name or "", declaration.unit.dwarf
        tags = _RECORD_TAGS if declaration.tag in _RECORD_TAGS else (declaration.tag,)
        if found := next(own.find_types(name, tags), None):
            return found
        # The system's debug files take long to open, so only a reserved name justifies it.
        is_reserved = name.startswith(("_", "std::"))
        for module in self.symbols.all_modules():
            is_likely = is_reserved or not module.is_system
            if is_likely and (found := next(module.image.dwarf.find_types(name, tags), None)):
                return found
        return None

    def variable(self, die: Die, module: Module | None, frame: Frame) -> locations.Binding:
        return locations.bind(die, self.types.of(die.type), module, frame)

    def static_member(self, view: View, member: Field) -> Datum:
        if "const_value" in member.die:
            return self.variable(member.die, None, view.frame)(view)
        binding = self.scope(view.frame).definition_of(member.die)
        return binding(view) if binding else unknown(member.type, view)
