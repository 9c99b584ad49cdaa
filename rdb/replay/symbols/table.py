"""The symbols of a recorded process, over its whole life."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

from rdb.replay.symbols.demangle import demangle
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.elf_symbols import ElfSymbol
from rdb.replay.symbols.intervals import Intervals
from rdb.replay.symbols.model import (
    UNNAMED,
    Function,
    LineRow,
    Module,
    Overlay,
    Site,
    SourceLine,
    Symbol,
)
from rdb.replay.symbols.modules import load_history
from rdb.replay.symbols.names import Name, respelt
from rdb.replay.symbols.sites import SiteFinder
from rdb.replay.symbols.tail_calls import TailCalls
from rdb.trace.lru import Lru

if TYPE_CHECKING:
    from rdb.replay.timeline import Timeline

_OPTIMISING = re.compile(r" -O(?!0)")
_LONGEST_PROLOGUE = 4096
_MOST_REMEMBERED = 1 << 18


def _source(die: Die, prefix: str) -> SourceLine | None:
    file, line = die.file(f"{prefix}_file"), die.number(f"{prefix}_line")
    return SourceLine(file, line, die.number(f"{prefix}_column") or 0) if file and line else None


def _loaded(symbol: ElfSymbol, module: Module) -> Symbol:
    address = symbol.address + module.bias
    return Symbol(symbol.name, address, symbol.size, symbol.is_function, module)


class _Era:
    """The modules between one load or unload and the next."""

    def __init__(self, modules: list[Module], time: int) -> None:
        present = (
            module
            for module in modules
            if module.loaded <= time and (module.unloaded is None or time < module.unloaded)
        )
        self.modules = sorted(present, key=lambda module: not module.is_executable)
        self.by_address = Intervals((module.start, module.end, module) for module in self.modules)
        self.functions: dict[int, Sequence[Function]] = {}
        self.rows: dict[int, LineRow | None] = {}


class Symbols:
    def __init__(self, timeline: Timeline, overlay: Overlay | None = None) -> None:
        self.timeline = timeline
        self.overlay = Overlay() if overlay is None else overlay
        self._eras: Lru[int, _Era] = Lru(16)
        self._functions: dict[tuple[Module, Die | int], Function] = {}
        self._rows: dict[Function, Sequence[LineRow]] = {}
        self._finder = SiteFinder(self)
        self.tail_calls = TailCalls(self)

    @cached_property
    def _history(self) -> list[Module]:
        modules = load_history(self.timeline.process, self.timeline.arch)
        for module in modules:
            module.overlay = self.overlay
        return modules

    @cached_property
    def _changes(self) -> list[int]:
        times = (time for module in self._history for time in (module.loaded, module.unloaded))
        return sorted({time for time in times if time})

    def _era(self, time: int) -> _Era:
        index = bisect_right(self._changes, time)
        return self._eras.get(index) or self._eras.put(index, _Era(self._history, max(time, 0)))

    def all_modules(self) -> Sequence[Module]:
        return self._history

    def modules(self, time: int) -> Sequence[Module]:
        """The program first, then in order of loading. The same object while they do not change."""
        return self._era(time).modules

    def module_at(self, time: int, address: int) -> Module | None:
        return self._era(time).by_address.find(address)

    def symbol_at(self, time: int, address: int) -> Symbol | None:
        module = self.module_at(time, address)
        symbol = module.image.symbols.at(address - module.bias) if module else None
        return _loaded(symbol, module) if module and symbol else None

    def find_symbol(self, time: int, name: str) -> Symbol | None:
        """The one that the dynamic linker would pick, or else a static one. For an indirect
        function, the code that its resolver chose."""
        static = None
        for module in self.modules(time):
            for symbol in module.image.symbols.named(name):
                if symbol.is_indirect:
                    if target := self._finder.resolve_indirect(module, symbol.address):
                        return _loaded(symbol, module)._replace(address=target, size=0)
                elif not symbol.is_thread_local:
                    if not symbol.is_local:
                        return _loaded(symbol, module)
                    static = static or _loaded(symbol, module)
        return static

    def is_in_plt(self, time: int, pc: int) -> bool:
        """Also true of the parts that belong to no one stub."""
        module = self.module_at(time, pc)
        return bool(module and module.image.symbols.is_in_plt(pc - module.bias))

    def functions_at(self, time: int, pc: int) -> Sequence[Function]:
        """The innermost inlined one first, and the real one last."""
        era = self._era(time)
        if pc not in era.functions:
            if len(era.functions) > _MOST_REMEMBERED:
                era.functions.clear()
            module = era.by_address.find(pc)
            era.functions[pc] = self.functions_in(module, pc) if module else ()
        return era.functions[pc]

    def functions_in(self, module: Module, pc: int) -> Sequence[Function]:
        image, address = module.image, pc - module.bias
        if scopes := image.dwarf.scopes_at(address):
            dies = (die for die in scopes if die.tag in ("subprogram", "inlined_subroutine"))
            return tuple(self.function_of(module, die) for die in dies)
        if (symbol := image.symbols.at(address)) and symbol.is_function:
            name, start, end = symbol.name, symbol.address, symbol.address + symbol.size
        elif described := image.cfi.description_at(address):
            name, start, end = UNNAMED, described.start, described.end
        else:
            return ()
        start, end = start + module.bias, end + module.bias
        function = Function(name, start, ((start, end),), module)
        return (self._functions.setdefault((module, 2 * start + (name == UNNAMED)), function),)

    def function_of(self, module: Module, die: Die) -> Function:
        """Of a subprogram or inlined subroutine that has code."""
        if known := self._functions.get((module, die)):
            return known
        ranges = tuple((start + module.bias, end + module.bias) for start, end in die.ranges)
        is_inlined = die.tag == "inlined_subroutine"
        name = (die.unit.language == "c" and die.linkage_name) or die.qualified_name
        if not name and (symbol := module.image.symbols.at(ranges[0][0] - module.bias)):
            name = None if is_inlined else Name.parse(symbol.name).without_parameters
        name = name or (die.linkage_name and demangle(die.linkage_name))
        self._functions[module, die] = function = Function(
            respelt(name) if name else UNNAMED,
            ranges[0][0],
            ranges,
            module,
            is_inlined,
            _source(die, "call") if is_inlined else None,
            _source(die, "decl"),
            die,
        )
        return function

    def line_at(self, time: int, pc: int) -> LineRow | None:
        era = self._era(time)
        if pc not in era.rows:
            if len(era.rows) > _MOST_REMEMBERED:
                era.rows.clear()
            module = era.by_address.find(pc)
            era.rows[pc] = self.line_in(module, pc) if module else None
        return era.rows[pc]

    def line_in(self, module: Module, pc: int) -> LineRow | None:
        unit = module.image.dwarf.unit_at(pc - module.bias)
        return unit.lines.row_at(pc - module.bias, module.bias) if unit else None

    def line_rows(self, function: Function) -> Sequence[LineRow]:
        """By address, with those of what is inlined into it."""
        if function not in self._rows:
            rows = []
            bias = function.module.bias
            for start, end in sorted(function.ranges):
                if unit := function.module.image.dwarf.unit_at(start - bias):
                    entries = unit.lines.between(start - bias, end - bias)
                    addresses = sorted({start - bias, *(entry.address for entry in entries)})
                    rows += [unit.lines.row_at(address, bias) for address in addresses]
            self._rows[function] = [row for row in rows if row]
        return self._rows[function]

    def after_prologue(self, function: Function) -> int:
        """The first address at which the debug information is right about the arguments."""
        if not function.die or function.is_inlined:
            return function.entry
        unit, bias = function.die.unit, function.module.bias
        start, end = function.ranges[0]
        end = min(end, start + _LONGEST_PROLOGUE)
        entries = unit.lines.between(start - bias, end - bias)
        if marked := next((entry for entry in entries if entry.ends_prologue), None):
            return marked.address + bias
        is_optimised_gcc = unit.producer.startswith("GNU") and (
            unit.has_location_lists or _OPTIMISING.search(unit.producer)
        )
        if is_optimised_gcc or unit.language == "asm" or len(entries) < 2:
            return start
        return entries[1].address + bias

    def sites(self, location: str, near: SourceLine | None = None) -> list[Site]:
        """Where to break. `near` is the place to which a bare line number or `+3` refers."""
        return self._finder.find(location.strip(), near)

    def matching_sites(self, pattern: re.Pattern[str], file: str = "") -> list[tuple[str, Site]]:
        """Of the functions whose names match, with those names. The system's are left out."""
        return self._finder.matching(pattern, file)

    def declaration_of(self, name: str) -> SourceLine | None:
        """Of a type, or of a variable outside functions."""
        for module in sorted(self._history, key=lambda module: not module.is_own):
            dwarf = module.image.dwarf
            for die in chain(dwarf.find_types(name), dwarf.find_variables(name)):
                if source := _source(die, "decl"):
                    return source
        return None

    def names(self, prefix: str) -> Iterator[str]:
        """Of functions and variables, each once, the program's own first."""
        seen: set[str] = set()
        modules = sorted(
            self._history, key=lambda module: (not module.is_executable, module.is_system)
        )
        for image in dict.fromkeys(module.image for module in modules):
            for name in image.symbols.plain_names(prefix):
                if name not in seen:
                    seen.add(name)
                    yield name

    def source_files(self) -> list[str]:
        """Those of the program, and of its libraries that are not the system's."""
        images = {module.image for module in self._history if module.is_own}
        units = (unit for image in images for unit in image.dwarf.units)
        return sorted({file for unit in units for file in unit.line_program.files})
