"""The text of source files: from the trace if it has them, or else from this machine."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from rdb.emu.companions import LARGEST_SOURCE, NEWER_THAN_PROGRAM
from rdb.emu.elf.debug_files import open_regular
from rdb.trace.catalogue import FileEntry
from rdb.trace.errors import Error
from rdb.trace.files import Files
from rdb.trace.lru import Lru

if TYPE_CHECKING:
    from rdb.replay.timeline import Timeline

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_C_LINE_END, _NEWLINE = re.compile(r"\r\n|\n|\r"), re.compile(r"\r?\n")
_ONLY_NEWLINES_COUNT = (".rs", ".go", ".s")


class SourceText(NamedTuple):
    lines: list[str]
    warning: str | None = None


def _decode_line(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data[len(mark) :].decode(encoding, "replace")
    for high_bytes, encoding in ((data[1:512:2], "utf-16-le"), (data[:512:2], "utf-16-be")):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def split_lines(data: bytes, file: str) -> list[str]:
    """As the compiler counted them: a form feed, for one, ends no line."""
    lines = (_NEWLINE if file.endswith(_ONLY_NEWLINES_COUNT) else _C_LINE_END).split(_decode(data))
    return lines if lines[-1] else lines[:-1]


def is_on_disk(files: Files, stored: FileEntry, path: str) -> bool:
    """Whether the file at that path here is, byte for byte, the one in the trace."""
    if (descriptor := open_regular(path, min(stored.size, LARGEST_SOURCE))) is None:
        return False
    with open(descriptor, "rb") as opened:
        try:
            return opened.read(stored.size + 1) == files.read(stored, 0, stored.size)
        except OSError:
            return False


class Sources:
    def __init__(self, timeline: Timeline) -> None:
        self._files = timeline.process.files
        self._recorded = timeline.recording.meta.started
        self._texts: Lru[tuple[object, ...], SourceText] = Lru(64)
        self.directories: list[str] = []
        self.substitutions: list[tuple[str, str]] = []

    def lines(self, file: str) -> SourceText:
        key = (file, *self.directories, *self.substitutions)
        return self._texts.get(key) or self._texts.put(key, self._load(file))

    def _load(self, file: str) -> SourceText:
        stored = self._files.companion(file)
        if stored and stored.size <= LARGEST_SOURCE:
            warning = None
            if self._files.companion(file + NEWER_THAN_PROGRAM):
                warning = f"{file} was changed after the program was built, so its lines may differ"
            return SourceText(split_lines(self._files.read(stored, 0, stored.size), file), warning)
        for path in self._places(file):
            if (descriptor := open_regular(path, LARGEST_SOURCE)) is None:
                continue
            with open(descriptor, "rb") as opened:
                try:
                    data = opened.read(LARGEST_SOURCE)
                except OSError:
                    continue
                is_newer = os.fstat(descriptor).st_mtime > self._recorded
            reason = "is newer than the recording" if is_newer else "is not from the trace"
            warning = f"{path} {reason}, so it may differ from what was compiled"
            return SourceText(split_lines(data, file), warning)
        raise Error(
            f"{file} is neither in the trace nor on this machine; say where it is with "
            "`directory` or `set substitute-path`"
        )

    def _places(self, file: str) -> Iterator[str]:
        for old, new in self.substitutions:
            old = old.rstrip("/")
            if file == old or file.startswith(f"{old}/"):
                yield os.path.expanduser(new) + file[len(old) :]
        parts = file.strip("/").split("/")
        for folder in self.directories:
            for skipped in range(len(parts)):
                yield os.path.join(os.path.expanduser(folder), *parts[skipped:])
        yield file
