"""A file's symbol tables, and its PLT stubs."""

from __future__ import annotations

import re
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from rdb.emu.arch.description import Architecture
from rdb.emu.elf.cursor import string_at
from rdb.emu.elf.file import ElfFile, Section, records
from rdb.replay.symbols.demangle import demangle, is_mangled
from rdb.replay.symbols.intervals import Intervals
from rdb.replay.symbols.names import Name

_NO_TYPE, _OBJECT, _FUNCTION, _TLS, _INDIRECT = 0, 1, 2, 6, 10
_KNOWN_TYPES = (_NO_TYPE, _OBJECT, _FUNCTION, _TLS, _INDIRECT)
_SYMBOL = struct.Struct("<IBBHQQ")
_MOST_NESTED = 32
_REMEMBERED = 4096
_SHF_EXECINSTR = 4
_PLT_SECTIONS = (".plt", ".plt.sec", ".plt.got", ".iplt")
_LONGEST_STUB = 16


class ElfSymbol(NamedTuple):
    raw_name: str
    address: int
    size: int
    type: int
    is_local: bool
    is_sized: bool = True
    """Otherwise its size is how far it is to the next."""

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


def _preference(symbol: ElfSymbol) -> tuple[int, ...]:
    """The innermost, and among aliases the name that a programmer would know."""
    name = symbol.raw_name
    underscores = len(name) - len(name.lstrip("_"))
    return symbol.is_sized, symbol.address, not symbol.is_local, -underscores, -len(name)


class _Table:
    """Decodes only the symbols that are asked for."""

    def __init__(self, elf: ElfFile, name: str) -> None:
        self._sections = elf.section_list
        self._names = elf.linked(elf.sections[name].link) if name in elf.sections else b""
        data = elf.contents(name)
        self._data = memoryview(data)[: len(data) - len(data) % _SYMBOL.size]
        self._is_full = name == ".symtab"

    def _symbols(self, indexes: Iterable[int]) -> Iterator[tuple[ElfSymbol, Section]]:
        for index in indexes:
            name_at, info, _, place, address, size = _SYMBOL.unpack_from(
                self._data, index * _SYMBOL.size
            )
            kind = info & 15
            if kind not in _KNOWN_TYPES or not 0 < place < len(self._sections):
                continue
            name, section = string_at(self._names, name_at).partition("@")[0], self._sections[place]
            if kind == _NO_TYPE and section.flags & _SHF_EXECINSTR:
                kind = _FUNCTION
            if name and not name.startswith(("$", ".L")):
                yield ElfSymbol(name, address, size, kind, info < 16), section

    def __iter__(self) -> Iterator[ElfSymbol]:
        return (symbol for symbol, _ in self._symbols(range(len(self._data) // _SYMBOL.size)))

    @cached_property
    def _by_name(self) -> tuple[list[int], list[int]]:
        return _ordered(self._data.cast("I")[:: _SYMBOL.size // 4].tolist())

    @cached_property
    def _by_address(self) -> tuple[list[int], list[int]]:
        return _ordered(self._data.cast("Q")[1 :: _SYMBOL.size // 8].tolist())

    def containing(self, text: str, ending: bytes = b"") -> Iterator[ElfSymbol]:
        """Those with this in their names, followed by the pattern `ending`."""
        pattern = re.compile(re.escape(text.encode("utf-8", "surrogateescape")) + ending)
        at = 0
        while at < len(self._names) and (found := pattern.search(self._names, at)):
            # A linker lets one name be the end of another.
            first = max(self._names.rfind(0, at, found.start()) + 1, at)
            offsets, indexes = self._by_name
            chosen = indexes[bisect_left(offsets, first) : bisect_right(offsets, found.start())]
            yield from (symbol for symbol, _ in self._symbols(chosen))
            at = found.start() + 1

    def around(self, address: int) -> Iterator[ElfSymbol]:
        """Those that cover it. Code without a size is taken to reach the next function."""
        addresses, indexes = self._by_address
        after = bisect_right(addresses, address)
        nearest = None
        for symbol, section in islice(self._symbols(_backwards(indexes, after)), _MOST_NESTED):
            if symbol.is_thread_local:
                continue
            if symbol.is_function and nearest is None:
                nearest = symbol.address
            if address < symbol.address + symbol.size:
                yield symbol
            elif symbol.is_function and not symbol.size and symbol.address == nearest:
                later = self._symbols(indexes[index] for index in range(after, len(indexes)))
                end = next((it.address for it, _ in later if it.is_function), 2**64)
                # A stripped file has functions in between that nothing names.
                end = min(end, section.address + section.size) if self._is_full else nearest + 1
                if address < end:
                    yield symbol._replace(size=end - nearest, is_sized=False)


def _ordered(keys: list[int]) -> tuple[list[int], list[int]]:
    """And the place that each had."""
    return sorted(keys), sorted(range(len(keys)), key=keys.__getitem__)


def _backwards(items: list[int], end: int) -> Iterator[int]:
    return (items[index] for index in reversed(range(end)))


class ElfSymbols:
    def __init__(self, elf: ElfFile, debug: ElfFile, arch: Architecture) -> None:
        self._elf = elf
        self._debug = debug
        self._arch = arch
        self.with_raw_name = lru_cache(_REMEMBERED)(self._find_raw)
        self._defined_at = lru_cache(_REMEMBERED)(self._find_defined)

    @cached_property
    def _tables(self) -> tuple[_Table, _Table]:
        full = self._elf if self._elf.has(".symtab") else self._debug
        return _Table(self._elf, ".dynsym"), _Table(full, ".symtab")

    @cached_property
    def all(self) -> list[ElfSymbol]:
        return list(dict.fromkeys(symbol for table in self._tables for symbol in table))

    @property
    def exported(self) -> Iterable[ElfSymbol]:
        """Those that stripping leaves."""
        return self._tables[0]

    def _containing(self, text: str, ending: bytes = b"") -> Iterable[ElfSymbol]:
        return dict.fromkeys(it for table in self._tables for it in table.containing(text, ending))

    def at(self, address: int) -> ElfSymbol | None:
        return self._stubs.find(address) if self.is_in_plt(address) else self._defined_at(address)

    def _find_defined(self, address: int) -> ElfSymbol | None:
        covering = (symbol for table in self._tables for symbol in table.around(address))
        return max(covering, key=_preference, default=None)

    def is_in_plt(self, address: int) -> bool:
        return self.plt_start(address) is not None

    def plt_start(self, address: int) -> int | None:
        return next((start for start, end in self._plt_ranges if start <= address < end), None)

    @cached_property
    def _plt_ranges(self) -> list[tuple[int, int]]:
        sections = filter(None, map(self._elf.sections.get, _PLT_SECTIONS))
        return [(section.address, section.address + section.size) for section in sections]

    def slot_names(self) -> Iterator[tuple[int, str]]:
        """The places that the dynamic linker fills with the address of a symbol."""
        elf = self._elf
        symbols = list(records(_SYMBOL.format, elf.contents(".dynsym")))
        names = elf.contents(".dynstr")
        for table in (".rela.dyn", ".rela.plt", ".rela.iplt"):
            for slot, _, index, addend in records("<QIIQ", elf.contents(table)):
                if 0 < index < len(symbols):
                    yield slot, string_at(names, symbols[index][0])
                elif table != ".rela.dyn":
                    resolver = self._defined_at(addend)
                    yield slot, resolver.raw_name if resolver else f"*ABS*+{addend:#x}"

    @cached_property
    def _stubs(self) -> Intervals[ElfSymbol]:
        names = dict(self.slot_names())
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

    def _find_raw(self, name: str) -> Sequence[ElfSymbol]:
        found = self._containing(name, b"[\0@]") if name else ()
        return [symbol for symbol in found if symbol.raw_name == name]

    def named(self, name: str, *, in_any_scope: bool = False) -> Sequence[ElfSymbol]:
        """By raw or demangled name, globals first."""
        if name.endswith("@plt"):
            return [stub for _, _, stub in self._stubs.spans if name in (stub.raw_name, stub.name)]
        wanted = Name.parse(name)
        found = list(self.with_raw_name(name.removeprefix("::")))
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
        elif dotted := re.match(r"(\w+)\.", wanted.base):
            clue = dotted[1]
        found = self._containing(clue) if len(clue) > 2 else self.all
        if 0 < len(clue) <= 2 and clue == wanted.base:  # and its length comes before it
            clue = f"{len(clue)}{clue}"
        return [it for it in found if is_mangled(it.raw_name) and clue in it.raw_name]

    def plain_names(self, prefix: str) -> Iterator[str]:
        """Those that start so, demangled and without parameters, or that do once out of scope."""
        clue = max(re.findall(r"\w+", prefix.removeprefix("std::")), key=len, default="")
        for raw in dict.fromkeys(symbol.raw_name for symbol in self.all):
            if not is_mangled(raw):
                if raw.startswith(prefix) and ("." not in raw or "." in prefix):
                    yield raw
            elif (clue in raw or "std".startswith(clue)) and not raw.startswith(("_ZT", "_ZG")):
                name = Name.parse(demangle(raw))
                forms = (name.without_parameters, name.base)
                yield from (form for form in forms if form.startswith(prefix))
