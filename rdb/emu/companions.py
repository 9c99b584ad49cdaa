"""Finds the files that a debugger will want beside a mapped one: debug files and sources."""

from __future__ import annotations

import contextlib
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from rdb.emu import java_sources
from rdb.emu.elf.debug_files import (
    DEBUG_FOLDER,
    LARGEST_DEBUG_FILE,
    elf_of,
    find_debug_file,
    find_shared_file,
    open_regular,
)
from rdb.emu.elf.file import ElfFile
from rdb.emu.elf.line_program import LineProgram
from rdb.emu.elf.units import DebugSections, UnitReader

LARGEST_SOURCE = 32 << 20
NEWER_THAN_PROGRAM = "//newer"
"""A source is stored again under its name plus this if it was edited after the build."""
_ALL_SOURCE_BYTES = 512 << 20
_DISTRIBUTION_SOURCES = "/usr/src/debug"
_MOST_WAITING = 64
_PYTHON = re.compile(r"(lib)?python")
_STANDARD_SCRIPT = re.compile(r"/lib(64)?/python3[.\d]*/(?!(site|dist)-packages/)")


def _modified(path: str) -> float:
    try:
        return os.stat(path).st_mtime
    except OSError:
        return float("inf")


class Companions:
    """The work is done in small steps, so that the writer can keep up with the program."""

    def __init__(self, store: Callable[[str, int], Iterable[None]]) -> None:
        self._store = store
        self._jobs: deque[Iterator[None]] = deque()
        self._seen: set[str] = set()
        self._source_bytes = 0
        self._has_python = self._has_java = False
        self._scripts: dict[str, tuple[int, int]] = {}

    @property
    def has_work(self) -> bool:
        return bool(self._jobs)

    def consider(self, name: str, descriptor: int) -> None:
        if not elf_of(descriptor).segments:
            return
        self._has_python |= bool(_PYTHON.match(os.path.basename(name)))
        self._has_java |= os.path.basename(name) == "libjvm.so"
        while len(self._jobs) >= _MOST_WAITING:  # each holds a descriptor
            self.store_next()
        self._jobs.append(self._gather(name, os.dup(descriptor)))

    def consider_script(self, path: str, working_folder: str) -> None:
        """At once, since the program may remove it. Only what a runtime may run is kept."""
        path = os.path.normpath(path)
        if path.endswith(".py"):
            if self._has_python and not _STANDARD_SCRIPT.search(path):
                self._store_script(path)
        elif self._has_java and path.endswith(".java"):
            self._store_script(path)
        elif self._has_java and os.path.isfile(path) and self._is_new(path):
            built = _modified(path)
            for source in filter(self._is_new, java_sources.sources_of(path, working_folder)):
                self._store_source(source, built)

    def _store_script(self, path: str) -> None:
        with contextlib.suppress(OSError):
            status, known = os.stat(path), self._scripts.get(path)
            if status.st_size and known != (version := (status.st_mtime_ns, status.st_size)):
                self._scripts[path] = version
                self._store_source(path, built=0 if known else float("inf"))

    def store_next(self) -> None:
        if self._jobs:
            try:
                next(self._jobs[0])
            except StopIteration:
                self._jobs.popleft()

    def _gather(self, name: str, descriptor: int) -> Iterator[None]:
        with contextlib.ExitStack() as opened:
            opened.callback(os.close, descriptor)
            descriptors: dict[str, int] = {}

            def open_elf(path: str) -> ElfFile | None:
                if (found := open_regular(path, LARGEST_DEBUG_FILE)) is None:
                    return None
                opened.callback(os.close, found)
                descriptors[path] = found
                return elf_of(found)

            path, elf = name, elf_of(descriptor)
            if not elf.has(".debug_info"):
                separate = find_debug_file(elf, name, open_elf)
                if not separate or not self._is_new(separate[0]):
                    return
                path, elf = separate
                yield from self._store(path, descriptors[path])
                yield
            shared = find_shared_file(elf, path, open_elf)
            if shared and self._is_new(shared[0]):
                yield from self._store(shared[0], descriptors[shared[0]])
            if f"{DEBUG_FOLDER}/" not in path or os.path.isdir(_DISTRIBUTION_SOURCES):
                yield from self._gather_sources(name, DebugSections(elf, shared and shared[1]))

    def _is_new(self, path: str) -> bool:
        is_new = path not in self._seen
        self._seen.add(path)
        return is_new

    def _gather_sources(self, program: str, sections: DebugSections) -> Iterator[None]:
        built = _modified(program)
        for header in sections.headers():
            unit = UnitReader(sections, header)
            if (split := unit.split_path) and self._is_new(split):
                yield from self._store_split_part(split)
            for path in LineProgram(unit).files:
                if self._is_new(path):
                    self._store_source(path, built)
            yield

    def _store_split_part(self, path: str) -> Iterator[None]:
        if (descriptor := open_regular(path, LARGEST_DEBUG_FILE)) is None:
            return
        try:
            if elf_of(descriptor).has(".debug_info.dwo"):
                yield from self._store(path, descriptor)
        finally:
            os.close(descriptor)

    def _store_source(self, path: str, built: float) -> None:
        room = min(LARGEST_SOURCE, _ALL_SOURCE_BYTES - self._source_bytes)
        if (descriptor := open_regular(path, room)) is None:
            return
        try:
            status = os.fstat(descriptor)
            self._source_bytes += status.st_size
            list(self._store(path, descriptor))
            if status.st_mtime > built:
                list(self._store(path + NEWER_THAN_PROGRAM, descriptor))
        finally:
            os.close(descriptor)
