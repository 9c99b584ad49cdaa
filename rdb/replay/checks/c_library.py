"""Finds a program's C library, and in it the routines that the heap checker follows."""

from __future__ import annotations

import os
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

from rdb._native import ffi, lib
from rdb.emu.arch.convention import convention_of
from rdb.emu.arch.description import Architecture
from rdb.emu.disassembler import disassemble
from rdb.replay.symbols.elf_symbols import ElfSymbol
from rdb.replay.symbols.model import Module
from rdb.replay.target import Place
from rdb.trace.epoch_index import Spans

_WIDE, _ENDED, _COUNTED = lib.TRAIT_WIDE, lib.TRAIT_TERMINATED, lib.TRAIT_COUNTED
_FOLDED = lib.TRAIT_FOLDS_CASE

_ALLOCATOR = {
    lib.ROUTINE_MALLOC: "malloc valloc __libc_malloc __libc_malloc_impl",
    lib.ROUTINE_CALLOC: "calloc __libc_calloc",
    lib.ROUTINE_REALLOC: "realloc __libc_realloc",
    lib.ROUTINE_MEMALIGN: "aligned_alloc memalign",
    lib.ROUTINE_POSIX_MEMALIGN: "posix_memalign",
    lib.ROUTINE_PVALLOC: "pvalloc",
    lib.ROUTINE_FREE: "free __libc_free",
    lib.ROUTINE_USABLE_SIZE: "malloc_usable_size",
    lib.ROUTINE_HOUSEKEEPING: "malloc_trim mallopt mallinfo mallinfo2 malloc_stats",
}
_STRINGS = {
    (lib.ROUTINE_MEASURE, 0): "strlen strrchr",
    (lib.ROUTINE_MEASURE, _COUNTED): "strnlen",
    (lib.ROUTINE_MEASURE, _WIDE): "wcslen wcsrchr",
    (lib.ROUTINE_MEASURE, _WIDE | _COUNTED): "wcsnlen",
    (lib.ROUTINE_FIND, 0): "rawmemchr",
    (lib.ROUTINE_FIND, _ENDED): "strchr strchrnul",
    (lib.ROUTINE_FIND, _COUNTED): "memchr",
    (lib.ROUTINE_FIND, _WIDE | _ENDED): "wcschr",
    (lib.ROUTINE_FIND, _WIDE | _COUNTED): "wmemchr",
    (lib.ROUTINE_FIND_LAST, _COUNTED): "memrchr __memrchr",
    (lib.ROUTINE_FIND_TEXT, 0): "strstr",
    (lib.ROUTINE_FIND_TEXT, _FOLDED): "strcasestr",
    (lib.ROUTINE_SPAN, 0): "strspn",
    (lib.ROUTINE_SPAN, lib.TRAIT_COMPLEMENT): "strcspn strpbrk",
    (lib.ROUTINE_COMPARE, _COUNTED): "memcmp __memcmpeq",
    (lib.ROUTINE_COMPARE, _ENDED): "strcmp",
    (lib.ROUTINE_COMPARE, _ENDED | _COUNTED): "strncmp",
    (lib.ROUTINE_COMPARE, _ENDED | _FOLDED): "strcasecmp strcasecmp_l",
    (lib.ROUTINE_COMPARE, _ENDED | _FOLDED | _COUNTED): "strncasecmp strncasecmp_l",
    (lib.ROUTINE_COMPARE, _WIDE | _COUNTED): "wmemcmp",
    (lib.ROUTINE_COMPARE, _WIDE | _ENDED): "wcscmp",
    (lib.ROUTINE_COMPARE, _WIDE | _ENDED | _COUNTED): "wcsncmp",
    (lib.ROUTINE_COPY, _COUNTED): "memmove memcpy mempcpy __memcpy_chk __memmove_chk __mempcpy_chk",
    (lib.ROUTINE_COPY, _ENDED): "strcpy stpcpy",
    (lib.ROUTINE_COPY, _ENDED | _COUNTED): "strncpy stpncpy",
    (lib.ROUTINE_COPY, _WIDE | _ENDED): "wcscpy",
    (lib.ROUTINE_APPEND, 0): "strcat",
    (lib.ROUTINE_APPEND, _COUNTED): "strncat",
    (lib.ROUTINE_FILL, _COUNTED): "memset __memset_chk",
    (lib.ROUTINE_FILL, _WIDE | _COUNTED): "wmemset",
}
_ROUTINES = {
    "exit": (lib.ROUTINE_EXIT, 0),
    **{name: (kind, 0) for kind, names in _ALLOCATOR.items() for name in names.split()},
    **{name: shape for shape, names in _STRINGS.items() for name in names.split()},
}
_LABELS = ("", *_ROUTINES)

_OF_ALLOCATOR = re.compile(
    r"(__libc_)?(malloc|calloc|realloc|free|cfree|memalign|p?valloc|mallopt|mallinfo2?)$"
    r"|_*malloc_|_int_|tcache_|posix_memalign|aligned_alloc|reallocarray|__libc_malloc_impl"
)
_READS_AHEAD = re.compile(r"_*(GI_+)?(str|stp|mem|rawmem|wcs|wcp|wmem|r?index|bcmp|two_way)")
_LOADER = re.compile(r"ld(-linux.*|64|-\d.*)?\.so")
_OTHER_ALLOCATORS = ("malloc", "je_malloc", "_rjem_malloc", "mi_malloc", "tc_malloc")
_STATIC_MARKS = ("_int_malloc", "__libc_malloc_impl", "__simple_malloc")
_HEADER_BYTES = 4  # musl's; glibc's are 8
_LONGEST_THUNK = 16


def _defined(module: Module, name: str) -> Sequence[ElfSymbol]:
    return [symbol for symbol in module.image.symbols.with_raw_name(name) if symbol.is_function]


def routine_name(label: int) -> str:
    return _LABELS[label]


def _is_loader(module: Module) -> bool:
    return bool(_LOADER.match(os.path.basename(module.name)))


def _is_c_library(module: Module) -> bool:
    if not _defined(module, "__libc_start_main"):
        return False
    marks = _STATIC_MARKS if module.is_executable else ("malloc",)
    return any(_defined(module, name) for name in marks)


class CLibrary:
    """glibc or musl, as one program had it."""

    def __init__(self, arch: Architecture, module: Module, modules: Sequence[Module]) -> None:
        self._arch = arch
        self.module = module
        self._others = [other for other in modules if other is not module]

    @classmethod
    def among(cls, arch: Architecture, modules: Sequence[Module]) -> CLibrary | None:
        found = next(filter(_is_c_library, modules), None)
        return cls(arch, found, modules) if found else None

    def rivals(self) -> Iterator[Module]:
        """Those with an allocator of their own."""
        for module in self._others:
            if not _is_loader(module) and any(_defined(module, it) for it in _OTHER_ALLOCATORS):
                yield module

    def has(self, place: Place) -> bool:
        """In a static program, it is taken to be whatever has no source."""
        module = self.module
        return module.start <= place.pc < module.end and not (module.is_executable and place.line)

    def reads_ahead(self, module: Module | None, pc: int) -> bool:
        """Whether this may be a copy of a string function that goes by no public name."""
        if module is not self.module:
            return True
        symbol = self.module.image.symbols.at(pc - self.module.bias)
        return not symbol or bool(_READS_AHEAD.match(symbol.raw_name))

    def _thunk_target(self, symbol: ElfSymbol) -> int | None:
        """musl's malloc only jumps to a hidden function, which the library itself calls too."""
        if not 0 < symbol.size <= _LONGEST_THUNK:
            return None
        code = self.module.image.elf.read_loaded(symbol.address, symbol.size)
        jump = disassemble(self._arch, code, symbol.address)
        if jump.code == self._arch.unwinding.landing_pad:
            jump = disassemble(self._arch, code[len(jump.code) :], jump.end)
        return jump.target if jump.end == symbol.address + len(code) else None

    def _routines(self) -> Iterator[tuple[int, int, int, int]]:
        for label, (name, (kind, traits)) in enumerate(_ROUTINES.items(), 1):
            for symbol in _defined(self.module, name):
                indirect = lib.TRAIT_RESOLVER if symbol.is_indirect else 0
                yield symbol.address + self.module.bias, kind, traits | indirect, label
                if name in ("malloc", "realloc", "free") and (to := self._thunk_target(symbol)):
                    yield to + self.module.bias, kind, traits, label

    def _allocator_code(self) -> Iterator[tuple[int, int]]:
        """Parts of it run outside any call of it, at a fork or a thread's end. Where the library is
        stripped they have no names, but they lie among the allocator's public functions."""
        symbols, bias = self.module.image.symbols, self.module.bias
        if self.module.is_executable:
            for symbol in symbols.all:
                if symbol.is_function and _OF_ALLOCATOR.match(symbol.raw_name):
                    yield symbol.address + bias, symbol.address + symbol.size + bias
            return
        public = [symbol for symbol in symbols.exported if symbol.is_function]
        own = {symbol.address for symbol in public if _OF_ALLOCATOR.match(symbol.raw_name)}
        rest = sorted((it.address, it.address + it.size) for it in public if it.address not in own)
        for address in own:
            before, after = bisect_left(rest, (address,)), bisect_right(rest, (address,))
            if before and after < len(rest):
                yield rest[before - 1][1] + bias, rest[after][0] + bias

    def _bins(self) -> tuple[int, int]:
        module = self.module
        if not module.is_executable:
            return module.start, module.end
        for arena in module.image.symbols.with_raw_name("main_arena"):
            return arena.address + module.bias, arena.address + arena.size + module.bias
        return 0, 0

    def setup(self) -> tuple[Any, object]:
        """A HeapSetup, and what must be kept for as long as it is used."""
        arch, convention = self._arch, convention_of(self._arch)
        routines = ffi.new("Routine[]", list(self._routines()))
        allocator = Spans(self._allocator_code())
        libraries = Spans(
            (module.start, module.end)
            for module in (self.module, *filter(_is_loader, self._others))
        )
        # Without free, static musl packs its blocks end to end.
        is_packed = not _defined(self.module, "free") and not _defined(self.module, "__libc_free")
        link = convention.link_register
        fields = {
            "routines": routines,
            "routine_count": len(routines),
            "allocator_code": allocator.native,
            "allocator_code_count": len(allocator),
            "library_code": libraries.native,
            "library_code_count": len(libraries),
            "bins": self._bins(),
            "guard_bytes": 0 if is_packed else _HEADER_BYTES,
            "argument_slots": [arch.by_name[it].slot for it in convention.arguments["integer"][:3]],
            "result_slot": arch.by_name[arch.unwinding.result].slot,
            "link_slot": arch.by_name[link].slot if link else -1,
            "generic_syscalls": arch.generic_syscalls,
        }
        return ffi.new("HeapSetup *", fields), fields
