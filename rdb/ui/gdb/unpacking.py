"""Copies out of a trace what gdb reads from its own disk: sources, debug files and libraries."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import shutil
import time
from functools import partial
from pathlib import Path

from rdb.emu.companions import LARGEST_SOURCE, NEWER_THAN_PROGRAM
from rdb.emu.elf.debug_files import DEBUG_FOLDER
from rdb.emu.elf.file import ElfFile
from rdb.replay.symbols.model import Module
from rdb.replay.symbols.sources import is_on_disk
from rdb.trace.catalogue import FileEntry
from rdb.trace.files import Files

_MOST_BYTES, _BYTES_AT_ONCE = 8 << 30, 1 << 20
# A name from the trace goes into a gdb command only if it is as plain as this.
_PLAIN_NAME = re.compile(r"[\w.+@=, -]+")


def unpack(files: Files, sources: Path, debug_files: Path) -> list[str]:
    """Returns the top-level folders whose sources gdb must take from `sources` instead."""
    stored, room = [], _MOST_BYTES
    for file in files.companions():
        if file.name.endswith(NEWER_THAN_PROGRAM) or file.content is None or file.size > room:
            continue
        room -= file.size
        if build_id := ElfFile(partial(files.read, file), file.size).build_id:
            name = f"/.build-id/{build_id[:2]}/{build_id[2:]}.debug"
            if not os.path.exists(DEBUG_FOLDER + name):
                _copy(files, file, debug_files, name)
        elif file.name.startswith("/") and file.size <= LARGEST_SOURCE:
            stored.append(file)
    tops = {_top(file) for file in stored if not is_on_disk(files, file, file.name)}
    for file in stored:
        if _top(file) in tops:
            _copy(files, file, sources, file.name)
    return sorted(f"/{top}" for top in tops if _PLAIN_NAME.fullmatch(top) and top.strip("."))


class SystemRoot:
    """For gdb's `set sysroot`. It could fetch the files itself, but slowly, and with several lines
    of warnings for each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._held: dict[str, ElfFile] = {}
        self._room = _MOST_BYTES
        self._versions = itertools.count(1)

    def provide(self, name: str, module: Module) -> None:
        """In the place of any other that had the name at another time."""
        image = module.image
        self._provide(name, image.elf)
        if not image.elf.build_id and (debug_file := image.stored_debug_file):
            self._provide(
                f"{os.path.dirname(name)}/{os.path.basename(image.debug_link)}", debug_file
            )

    def _provide(self, name: str, elf: ElfFile) -> None:
        if self._held.get(name) is elf or elf.size > self._room:
            return
        self._held[name], self._room = elf, self._room - elf.size
        path = self.folder / os.path.normpath(f"/{name}").lstrip("/")
        with contextlib.suppress(OSError, ValueError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            with open(path, "xb") as copy:
                for offset in range(0, elf.size, _BYTES_AT_ONCE):
                    copy.write(elf.read(offset, _BYTES_AT_ONCE))
            # gdb caches a file by its name and time, and warns of sources that are newer.
            os.utime(path, (0, time.time() + next(self._versions)))


def _top(file: FileEntry) -> str:
    return file.name.split("/")[1]


def _copy(files: Files, file: FileEntry, root: Path, name: str) -> None:
    """Nothing under `root` is a link, so a path stays inside it unless `..` leads out."""
    *folders, base = name.split("/")
    path = root
    with contextlib.suppress(OSError, ValueError):
        for folder in folders:
            if folder == ".." and path == root:
                return
            path = path.parent if folder == ".." else path / folder
            path.mkdir(exist_ok=True)  # also one that is left again: gdb walks through it
        with files.open(file) as source, open(path / base, "xb") as copy:
            shutil.copyfileobj(source, copy)
        os.utime(path / base, (0, 0))  # or gdb warns that it is newer than the program
