"""From a location as the user writes it to the addresses at which gdb would break."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.symbols.demangle import demangle
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.lines import Entry
from rdb.replay.symbols.dwarf.unit import Unit
from rdb.replay.symbols.model import Function, Module, Site, SourceLine
from rdb.replay.symbols.names import Name, is_file_named
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.symbols.table import Symbols

_LINE = re.compile(r"(?:(?P<file>.+?)\s*:\s*)??(?P<line>\d{1,10})(?::(?P<column>\d{1,10}))?")
_OFFSET = re.compile(r"[+-]\d{1,10}")
_IN_FILE = re.compile(r"(?P<file>[^:]+?)\s*:(?!:)\s*(?P<function>.+)")
_DECLARING = ("variable", "label", "imported_declaration", "imported_module", "typedef")
_LONGEST_RESOLVER = 100_000
_MOST_COMPARED = 10_000


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _normal(file: str) -> str:
    return re.sub(r"^(\.\./)+", "", os.path.normpath(_unquoted(file)))


def _suggestion(wrong: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(wrong, known, 1, 0.75)
    return f'; did you mean "{close[0]}"?' if close and close[0] != wrong else ""


def _is_in_linker(site: Site) -> bool:
    return bool(site.module and os.path.basename(site.module.name).startswith("ld-linux"))


def _block(unit: Unit, address: int) -> Die | None:
    """The innermost that gdb knows of: it drops those that declare nothing."""
    for scope in unit.scopes_at(address):
        if scope.tag != "lexical_block" or any(die.tag in _DECLARING for die in scope.children):
            return scope
    return None


class SiteFinder:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._resolved: dict[tuple[Module, int], int | None] = {}

    def find(self, location: str, near: SourceLine | None) -> list[Site]:
        location = _unquoted(location) if location.count(location[:1]) == 2 else location
        if not location:
            raise Error("a location is needed: a function, a line, or FILE:LINE")
        if _OFFSET.fullmatch(location):
            near = near or self._default_place()
            return self._at_line(near.file, max(near.line + int(location), 1), 0)
        if match := _LINE.fullmatch(location):
            file = _normal(match["file"]) if match["file"] else (near or self._default_place()).file
            return self._at_line(file, int(match["line"]), int(match["column"] or 0))
        if (match := _IN_FILE.fullmatch(location)) and "[abi" not in match["file"]:
            return self._at_function(_unquoted(match["function"]), _normal(match["file"]))
        return self._at_function(location, None)

    def matching(self, pattern: re.Pattern[str], file: str) -> list[tuple[str, Site]]:
        found: dict[Site, str] = {}
        for module in self._symbols.all_modules():
            for symbol in module.image.symbols.all if module.is_own or module.is_executable else ():
                name = Name.parse(symbol.name).without_parameters if symbol.is_function else ""
                if name and not symbol.is_indirect and pattern.search(name):
                    site = self._entry_site(module, symbol.address + module.bias)
                    if not file or self._is_defined_in(site, _normal(file)):
                        found.setdefault(site, name)
        return sorted(((name, site) for site, name in found.items()), key=lambda pair: pair[0])

    def _default_place(self) -> SourceLine:
        for module in self._symbols.all_modules():
            for site in self._function_sites(module, "main") if module.is_executable else ():
                if site.source:
                    return site.source
        raise Error("there is no current source file; give the location as FILE:LINE")

    def _at_function(self, name: str, file: str | None) -> list[Site]:
        modules = self._symbols.all_modules()
        sites = [site for module in modules for site in self._function_sites(module, name)]
        if not sites:
            raise self._no_function(name)
        if not file:
            # The dynamic linker has its own strlen, mmap and more, which nobody means.
            return [site for site in sites if not _is_in_linker(site)] or sites
        sites = [site for site in sites if self._is_defined_in(site, file)]
        if not sites:
            self._units_naming(file)
            raise Error(f'Function "{name}" not defined in "{file}"')
        return sites

    def _no_function(self, name: str) -> Error:
        wanted = Name.parse(name)
        for module in self._symbols.all_modules():
            for symbol in module.image.symbols.named(name):
                if symbol.is_indirect:
                    return Error(f'Function "{name}" is never called in this recording')
                if not symbol.is_function:
                    return Error(f'"{name}" is a variable, not a function; try `watch {name}`')
        # Demangling every name takes seconds, so of large tables only those that start alike count.
        alike = set(self._symbols.names(wanted.base[:3]))
        own = (module.image.symbols for module in self._symbols.all_modules() if module.is_own)
        small = (table for table in own if len(table.all) < _MOST_COMPARED)
        hint = _suggestion(
            wanted.base, {plain for table in small for plain in table.plain_names("")}
        ) or _suggestion(wanted.base, alike)
        if wanted.parameters and wanted.base in alike:
            hint = f'; leave out the parameters to break at every "{wanted.without_parameters}"'
        return Error(f'Function "{name}" not defined{hint}')

    @staticmethod
    def _is_defined_in(site: Site, file: str) -> bool:
        places = (site.source, site.function.declared if site.function else None)
        return any(place and is_file_named(place.file, file) for place in places)

    def _function_sites(self, module: Module, name: str) -> list[Site]:
        symbols, wanted = self._symbols, Name.parse(name)
        named = module.image.symbols.named(name, in_any_scope=True)
        resolvers = {symbol.address + module.bias for symbol in named if symbol.is_indirect}
        entries = [symbol.address + module.bias for symbol in named if symbol.is_function]
        functions = [
            symbols.function_of(module, die)
            for die in module.image.dwarf.find_functions(name, in_any_scope=True)
            if self._has_parameters(die, wanted)
        ]
        sites = [
            self._start_of(function) for function in functions if function.entry not in resolvers
        ]
        for entry in entries:
            address = (
                self.resolve_indirect(module, entry - module.bias) if entry in resolvers else entry
            )
            if address is not None:
                sites.append(self._entry_site(module, address))
        unique: dict[int, Site] = {}
        for site in sites:
            unique.setdefault(site.address, site)
        return sorted(unique.values(), key=lambda site: site.address)

    @staticmethod
    def _has_parameters(die: Die, wanted: Name) -> bool:
        if wanted.parameters is None:
            return True
        if die.unit.language == "c":
            return wanted.parameters == "()"
        return wanted.accepts_parameters(demangle(die.linkage_name or ""))

    def _entry_site(self, module: Module, address: int) -> Site:
        functions = self._symbols.functions_in(module, address)
        if functions and functions[-1].entry == address:
            return self._start_of(functions[-1])
        row = self._symbols.line_in(module, address)
        return Site(address, functions[-1] if functions else None, row and row.source, module)

    def _start_of(self, function: Function) -> Site:
        address = self._symbols.after_prologue(function)
        row = self._symbols.line_in(function.module, address)
        source = row.source if row else None
        inner = self._symbols.functions_in(function.module, address)
        if function in inner[1:]:
            source = inner[inner.index(function) - 1].call_site or source
        return Site(address, function, source, function.module)

    def resolve_indirect(self, module: Module, resolver: int) -> int | None:
        """What an indirect function's resolver returned in the recording, if it ever ran."""
        if (module, resolver) not in self._resolved:
            self._resolved[module, resolver] = self._first_result(module, resolver + module.bias)
        return self._resolved[module, resolver]

    def _first_result(self, module: Module, entry: int) -> int | None:
        nub = self._symbols.timeline
        query = Query(executed=Spans([(entry, entry + 1)]))
        hit = next(nub.search(query, module.loaded, Direction.FORWARD, module.unloaded), None)
        if not hit:
            return None
        thread, depth = nub.thread(hit.time), 0
        for tick in nub.ticks(hit.time, Direction.FORWARD, hit.time + _LONGEST_RESOLVER):
            if tick.thread == thread:
                depth += (tick.kind is Kind.CALL) - (tick.kind is Kind.RETURN)
                if depth < 0:
                    return nub.registers(tick.time)[nub.arch.unwinding.result]
        return None

    def _units_naming(self, file: str) -> list[tuple[Module, Unit, set[int]]]:
        """With the numbers by which each does. The program's getopt.c hides the C library's."""
        found: list[tuple[Module, Unit, set[int]]] = []
        for module in sorted(self._symbols.all_modules(), key=lambda module: not module.is_own):
            if found and found[0][0].is_own and not module.is_own:
                break
            for unit in module.image.dwarf.units_that_may_name(os.path.basename(file)):
                paths = enumerate(unit.line_program.files)
                if numbers := {number for number, path in paths if is_file_named(path, file)}:
                    found.append((module, unit, numbers))
        if found:
            return found
        known = self._symbols.source_files()
        hint = _suggestion(os.path.basename(file), {os.path.basename(path) for path in known})
        if any(os.path.basename(path) == os.path.basename(file) for path in known):
            hint = f'; did you mean "{os.path.basename(file)}"?'
        if not known:
            hint = "; the program has no debug information, so build it with -g"
        raise Error(f'No source file named "{file}"{hint}')

    def _at_line(self, file: str, line: int, column: int) -> list[Site]:
        """A line without code stands for the next that has some."""
        units = self._units_naming(file)
        lines = {known for _, unit, numbers in units for known in unit.lines.lines_of(numbers)}
        for candidate in sorted({line, *(known for known in lines if known > line)}):
            found = [
                (module, unit, entry)
                for module, unit, numbers in units
                for entry in unit.lines.on_line(numbers, candidate)
            ]
            if column and candidate == line:
                found = self._at_column(found, column)
            else:
                found = [item for item in found if item[2].is_statement]
            if not found and candidate == line:
                # Optimised, a line that starts with an inlined call may have no row of its own.
                found = [
                    (module, unit, entry)
                    for module, unit, numbers in units
                    for entry in unit.lines.all_statements(numbers, line)
                ]
            if found:
                return list(self._line_sites(found))
        raise Error(f'No line {line} in file "{file}": there is no code at or after it')

    @staticmethod
    def _at_column(
        found: list[tuple[Module, Unit, Entry]], column: int
    ) -> list[tuple[Module, Unit, Entry]]:
        """The nearest that starts at or after it, or else the last on the line."""
        columns = sorted({entry.column for *_, entry in found})
        best = next((later for later in columns if later >= column), max(columns, default=0))
        found = [item for item in found if item[2].column == best]
        return [item for item in found if item[2].is_statement] or found

    def _line_sites(self, found: list[tuple[Module, Unit, Entry]]) -> Iterator[Site]:
        """The first in each block."""
        blocks: set[tuple[Module, Die | Unit]] = set()
        addresses: set[tuple[Module, int]] = set()
        for module, unit, entry in found:
            block = module, _block(unit, entry.address) or unit
            if block in blocks:
                continue
            blocks.add(block)
            address, source = entry.address + module.bias, entry.source
            functions = self._symbols.functions_in(module, address)
            if functions and functions[-1].entry <= address:
                start = self._symbols.after_prologue(functions[-1])
                if address < start:
                    row = self._symbols.line_in(module, start)
                    address, source = start, row.source if row else source
                    functions = self._symbols.functions_in(module, address)
            if (module, address) not in addresses:
                addresses.add((module, address))
                yield Site(address, self._owner(functions, source), source, module)

    @staticmethod
    def _owner(functions: Iterable[Function], source: SourceLine) -> Function | None:
        """Where a line starts with an inlined call, it belongs to the caller."""
        owners = list(functions)
        for index, function in enumerate(owners[:-1]):
            if function.call_site and function.call_site[:2] == source[:2]:
                return owners[index + 1]
        return owners[0] if owners else None
