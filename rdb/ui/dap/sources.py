"""Source files and lines as the editor names them."""

from __future__ import annotations

import os
from functools import cache
from urllib.parse import quote, unquote

from rdb.replay.symbols.model import SourceLine
from rdb.replay.symbols.sources import is_on_disk
from rdb.replay.target import Target
from rdb.trace.errors import Error
from rdb.ui.dap.channel import Arguments, Json
from rdb.ui.terminal import printable


class EditorSources:
    """The editor opens a file from disk only if that is what was compiled, or all there is."""

    def __init__(self, target: Target, client: Arguments) -> None:
        self._target = target
        self._files = target.timeline.process.files
        self._first_line = int(client.get("linesStartAt1", True))
        self.first_column = int(client.get("columnsStartAt1", True))
        self._wants_uris = client.get("pathFormat", "path") == "uri"
        self._referenced: list[str] = []
        self._moved: dict[str, str] = {}
        """Where the editor has a file that was compiled under another path."""
        self.describe = cache(self._describe)

    def _describe(self, file: str) -> Json:
        stored, path = self._files.companion(file), self._moved.get(file) or os.path.normpath(file)
        source: Json = {
            "name": printable(os.path.basename(path)),
            "path": f"file://{quote(os.fsencode(path))}" if self._wants_uris else path,
        }
        if is_on_disk(self._files, stored, path) if stored else os.path.isfile(path):
            return source
        if file not in self._referenced:
            self._referenced.append(file)
        source["sourceReference"] = self._referenced.index(file) + 1
        if stored:
            return {**source, "origin": "from the trace"}
        return {**source, "presentationHint": "deemphasize"}

    def place(self, source: SourceLine) -> Json:
        return {
            "source": self.describe(source.file),
            "line": source.line - 1 + self._first_line,
            "column": max(source.column, 1) - 1 + self.first_column,
        }

    def file_of(self, source: Arguments) -> str:
        """Its name in the recording."""
        if reference := source.count("sourceReference"):
            if reference > len(self._referenced):
                raise Error(f"there is no source with the reference {reference}")
            return self._referenced[reference - 1]
        path = source.need("path", str)
        if path.startswith("file://"):
            path = unquote(path.removeprefix("file://"), errors="surrogateescape")
        if not path.isprintable():
            raise Error("that is not the name of a source file")
        if self._files.companion(path):
            return path
        for stored in self._files.companions():
            is_namesake = os.path.basename(stored.name) == os.path.basename(path)
            if is_namesake and is_on_disk(self._files, stored, path):
                self._moved[stored.name] = path
                self.describe.cache_clear()
                return stored.name
        return path

    def location(self, file: str, where: Arguments) -> str:
        line, column = where.need("line", int) + 1 - self._first_line, where.maybe("column", int)
        return f"{file}:{line}" + ("" if column is None else f":{column + 1 - self.first_column}")

    def is_stale(self, file: str, source: Arguments) -> bool:
        """Whether the editor shows a file on disk that differs from the compiled one."""
        return not source.count("sourceReference") and "origin" in self.describe(file)

    def text(self, arguments: Arguments) -> Json:
        named = arguments.part("source")
        file = self.file_of(arguments if arguments.count("sourceReference") else named)
        if file not in self._referenced and not self._files.companion(file):
            raise Error(f"{file} is not in the trace")
        return {"content": "".join(f"{line}\n" for line in self._target.sources.lines(file).lines)}
