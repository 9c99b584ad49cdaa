"""One ELF file with its debug information, wherever that is. Addresses are those of the file."""

from __future__ import annotations

import os
import weakref
from functools import cached_property, partial

from rdb.emu.arch.description import Architecture
from rdb.emu.elf.cursor import string_at
from rdb.emu.elf.debug_files import (
    LARGEST_DEBUG_FILE,
    elf_of,
    find_debug_file,
    find_shared_file,
    open_regular,
)
from rdb.emu.elf.file import ElfFile
from rdb.replay.symbols.cfi import CallFrameInfo
from rdb.replay.symbols.dwarf.info import Dwarf
from rdb.replay.symbols.elf_symbols import ElfSymbols
from rdb.trace.catalogue import FileEntry
from rdb.trace.files import Files


class Image:
    def __init__(self, files: Files, file: FileEntry, arch: Architecture) -> None:
        self._files = files
        self._arch = arch
        self.path = file.name
        self.elf = self._stored(file)

    def _stored(self, file: FileEntry) -> ElfFile:
        return ElfFile(partial(self._files.read, file), 0 if file.content is None else file.size)

    def _open(self, path: str) -> ElfFile | None:
        """From the trace, or else from this machine."""
        if stored := self._files.companion(path):
            return self._stored(stored)
        if (descriptor := open_regular(path, LARGEST_DEBUG_FILE)) is None:
            return None
        elf = elf_of(descriptor)
        weakref.finalize(elf, os.close, descriptor)
        return elf

    @cached_property
    def _debug(self) -> tuple[str, ElfFile]:
        own = self.path, self.elf
        if self.elf.has(".debug_info"):
            return own
        return find_debug_file(self.elf, self.path, self._open) or own

    @property
    def debug_link(self) -> str:
        """The name by which it asks for a separate debug file, if it does."""
        return string_at(self.elf.contents(".gnu_debuglink"), 0)

    @property
    def stored_debug_file(self) -> ElfFile | None:
        """The separate one, if the trace has it."""
        path, elf = self._debug
        return elf if elf is not self.elf and self._files.companion(path) else None

    @property
    def has_debug_info(self) -> bool:
        return self._debug[1].has(".debug_info")

    @cached_property
    def dwarf(self) -> Dwarf:
        """Without debug information, it has no units."""
        path, elf = self._debug
        shared = find_shared_file(elf, path, self._open)
        return Dwarf(elf, shared[1] if shared else None, open_file=self._open)

    @cached_property
    def symbols(self) -> ElfSymbols:
        return ElfSymbols(self.elf, self._debug[1], self._arch)

    @cached_property
    def cfi(self) -> CallFrameInfo:
        return CallFrameInfo(self.elf, lambda: self._debug[1])
