"""A file's symbol tables, and its PLT stubs."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from rdb.emu.arch.description import Architecture
from rdb.emu.elf.cursor import string_at
from rdb.emu.elf.file import ElfFile, records
from rdb.replay.symbols.demangle import demangle, is_mangled
from rdb.replay.symbols.intervals import Intervals
from rdb.replay.symbols.names import Name

_NO_TYPE, _OBJECT, _FUNCTION, _TLS, _INDIRECT = 0, 1, 2, 6, 10
_SYMBOL = "<IBBHQQ"
_SHF_EXECINSTR = 4
_PLT_SECTIONS = (".plt", ".plt.sec", ".plt.got", ".iplt")
_LONGEST_STUB = 16


class ElfSymbol(NamedTuple):
    raw_name: str
    address: int
    size: int
    type: int
    is_local: bool

    @property
    def name(self) -> str:
        stem, at, suffix = self.raw_name.partition("@")
        return demangle(stem) + at + suffix

    @property
    def is_function(self) -> bool:
        return self.type in (_FUNCTION, _INDIRECT)

    @property
    def is_indirect(self) -> bool:
        """It is the address of a resolver, which picks the function's code."""
        return self.type == _INDIRECT

    @property
    def is_thread_local(self) -> bool:
        """Its address is an offset into the module's thread-local storage."""
        return self.type == _TLS


def _preference(symbol: ElfSymbol) -> tuple[bool, int, int]:
    """Among aliases, the name that a programmer would know."""
    name = symbol.raw_name
    return not symbol.is_local, len(name.lstrip("_")) - len(name), -len(name)


def _read(elf: ElfFile, table: str) -> Iterator[ElfSymbol]:
    if not elf.has(table) or table not in elf.sections:
        return
    names, sections = elf.linked(elf.sections[table].link), elf.section_list
    for name_at, info, _, index, address, size in records(_SYMBOL, elf.contents(table)):
        kind = info & 15
        if kind not in (_NO_TYPE, _OBJECT, _FUNCTION, _TLS, _INDIRECT):
            continue
        name = string_at(names, name_at).partition("@")[0]
        if name and 0 < index < len(sections) and not name.startswith(("$", ".L")):
            if kind == _NO_TYPE and sections[index].flags & _SHF_EXECINSTR:
                kind = _FUNCTION
            yield ElfSymbol(name, address, size, kind, info < 16)


class ElfSymbols:
    def __init__(self, elf: ElfFile, debug: ElfFile, arch: Architecture) -> None:
        self._elf = elf
        self._debug = debug
        self._arch = arch

    @cached_property
    def all(self) -> list[ElfSymbol]:
        full = self._elf if self._elf.has(".symtab") else self._debug
        return list(dict.fromkeys((*_read(self._elf, ".dynsym"), *_read(full, ".symtab"))))

    @cached_property
    def _sized(self) -> Intervals[ElfSymbol]:
        sized = (symbol for symbol in self.all if symbol.size and not symbol.is_thread_local)
        return Intervals(
            (symbol.address, symbol.address + symbol.size, symbol)
            for symbol in sorted(sized, key=_preference)
        )

    @cached_property
    def _labels(self) -> Intervals[ElfSymbol]:
        """Code without a size runs to the next symbol, or to the end of its section."""
        edges = {symbol.address for symbol in self.all if symbol.is_function}
        edges.update(section.address + section.size for section in self._elf.section_list)
        ends = dict(pairwise(sorted(edges)))
        labels = (symbol for symbol in self.all if symbol.is_function and not symbol.size)
        return Intervals(
            (symbol.address, end, symbol._replace(size=end - symbol.address))
            for symbol in sorted(labels, key=_preference)
            if (end := ends.get(symbol.address))
        )

    def at(self, address: int) -> ElfSymbol | None:
        if self.is_in_plt(address):
            return self._stubs.find(address)
        return self._sized.find(address) or self._labels.find(address)

    def is_in_plt(self, address: int) -> bool:
        return self.plt_start(address) is not None

    def plt_start(self, address: int) -> int | None:
        return next((start for start, end in self._plt_ranges if start <= address < end), None)

    @cached_property
    def _plt_ranges(self) -> list[tuple[int, int]]:
        sections = filter(None, map(self._elf.sections.get, _PLT_SECTIONS))
        return [(section.address, section.address + section.size) for section in sections]

    def _slot_names(self) -> Iterator[tuple[int, str]]:
        elf = self._elf
        symbols = list(records(_SYMBOL, elf.contents(".dynsym")))
        names = elf.contents(".dynstr")
        for table in (".rela.dyn", ".rela.plt", ".rela.iplt"):
            for slot, _, index, addend in records("<QIIQ", elf.contents(table)):
                if 0 < index < len(symbols):
                    yield slot, string_at(names, symbols[index][0])
                elif table != ".rela.dyn":
                    resolver = self._sized.find(addend)
                    yield slot, resolver.raw_name if resolver else f"*ABS*+{addend:#x}"

    @cached_property
    def _stubs(self) -> Intervals[ElfSymbol]:
        names = dict(self._slot_names())
        stubs = []
        for first, last in self._plt_ranges:
            code = self._elf.read_loaded(first, last - first)
            for start, slot in self._arch.unwinding.plt_stubs(code, first):
                if slot in names:
                    size = min(_LONGEST_STUB, last - start)
                    symbol = ElfSymbol(f"{names[slot]}@plt", start, size, _FUNCTION, True)
                    stubs.append((start, start + size, symbol))
        # Some are shorter than the longest.
        starts = {start for start, _, _ in stubs}
        half = _LONGEST_STUB // 2
        return Intervals(
            (start, start + half, stub._replace(size=half))
            if start + half in starts
            else (start, end, stub)
            for start, end, stub in stubs
        )

    @cached_property
    def _by_raw_name(self) -> dict[str, list[ElfSymbol]]:
        found: dict[str, list[ElfSymbol]] = {}
        for symbol in self.all:
            found.setdefault(symbol.raw_name, []).append(symbol)
        return found

    @cached_property
    def _mangled(self) -> list[ElfSymbol]:
        return [symbol for symbol in self.all if is_mangled(symbol.raw_name)]

    def with_raw_name(self, name: str) -> Sequence[ElfSymbol]:
        return self._by_raw_name.get(name, ())

    def named(self, name: str, *, in_any_scope: bool = False) -> Sequence[ElfSymbol]:
        """By raw or demangled name, globals first."""
        if name.endswith("@plt"):
            return [stub for _, _, stub in self._stubs.spans if name in (stub.raw_name, stub.name)]
        wanted = Name.parse(name)
        found = list(self._by_raw_name.get(name.removeprefix("::"), ()))
        for symbol in self._mangled_candidates(wanted):
            text = symbol.name
            if text == name or (
                wanted.matches(text, in_any_scope=in_any_scope)
                and wanted.accepts_parameters(text)
                and "." not in symbol.raw_name.rpartition("E")[2]
                and not symbol.raw_name.startswith(("_ZT", "_ZG"))
            ):
                found.append(symbol)
        return sorted(found, key=lambda symbol: symbol.is_local)

    def _mangled_candidates(self, wanted: Name) -> list[ElfSymbol]:
        """An identifier appears as it is in a mangled name, so few need demangling."""
        words = [part.name.lstrip("~").rpartition(" ")[2] for part in wanted.parts]
        plain = [word for word in words if word.isidentifier() and word != "std"]
        clue = plain[-1] if plain and "operator" not in plain[-1] else ""
        if wanted.base.startswith("operator "):
            clue = ""
        return [symbol for symbol in self._mangled if clue in symbol.raw_name]

    def plain_names(self, prefix: str) -> Iterator[str]:
        """Those that start so, demangled and without parameters, or that do once out of scope."""
        clue = max(re.findall(r"\w+", prefix.removeprefix("std::")), key=len, default="")
        for raw in self._by_raw_name:
            if not is_mangled(raw):
                if raw.startswith(prefix) and ("." not in raw or "." in prefix):
                    yield raw
            elif (clue in raw or "std".startswith(clue)) and not raw.startswith(("_ZT", "_ZG")):
                name = Name.parse(demangle(raw))
                forms = (name.without_parameters, name.base)
                yield from (form for form in forms if form.startswith(prefix))
