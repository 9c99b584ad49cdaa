"""Finds a Java source file, of which a class file gives only the package and the name."""

from __future__ import annotations

import os
import re

from rdb.emu.java_sources import SUFFIXES, source_folders
from rdb.trace.files import Files

_PACKAGE = re.compile(rb"^ *package +([^;\s]+)", re.MULTILINE)
_LONGEST_PREAMBLE = 1 << 16


class SourcePath:
    def __init__(self, files: Files) -> None:
        self._stored: dict[str, list[str]] = {}
        for file in files.companions():
            if file.name.endswith(SUFFIXES):
                self._stored.setdefault(os.path.basename(file.name), []).append(file.name)
        self._files = files
        self._folders = source_folders([os.getcwd()])
        self._found: dict[str, str] = {}

    def resolve(self, relative: str) -> str:
        """Its path in the trace or on this machine, or else as it is, for `directory` to place."""
        if relative not in self._found:
            self._found[relative] = self._in_trace(relative) or self._on_disk(relative) or relative
        return self._found[relative]

    def _in_trace(self, relative: str) -> str | None:
        package, name = os.path.split(relative)
        namesakes = sorted(self._stored.get(name, ()), key=len)
        in_package = (it for it in namesakes if it.endswith(f"/{relative}"))
        return next(in_package, None) or next(
            (it for it in namesakes if self._declares(it, package)), None
        )

    def _declares(self, path: str, package: str) -> bool:
        """A file need not be in its package's folders."""
        file = self._files.companion(path)
        start = self._files.read(file, 0, _LONGEST_PREAMBLE) if file else b""
        return package.replace("/", ".").encode() in _PACKAGE.findall(start)[:1]

    def _on_disk(self, relative: str) -> str | None:
        paths = (os.path.join(folder, relative) for folder in self._folders)
        return next(filter(os.path.isfile, paths), None)
