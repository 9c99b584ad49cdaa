"""The trace's few JSON records: what was recorded, its processes and its files.

A field that is added needs a default, which older traces get.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
from dataclasses import MISSING, asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from rdb import __version__
from rdb.trace.errors import TraceError, damaged

WRITER = f"rdb {__version__}"
EMULATOR = "unicorn 2.1.4"
_FORMATS_READ = (1,)
_EMULATORS_REPLAYED = (EMULATOR,)

CONTENT_CHUNK_BYTES = 1 << 16

_LOCAL = sys.getfilesystemencoding()
_LATEST_TIME = 1 << 37  # its year still has four digits
_IN_NO_NAME = re.compile(r"[\0\ud800-\udc7f\udd00-\udfff]")  # of those that os.fsdecode gives


@dataclass
class Meta:
    format: int
    writer: str
    emulator: str
    started: float
    directory: str
    chaos_seed: int | None = None
    finished: bool = False
    """The writer saw every process out."""
    delta_bytes: int = 0
    file_bytes: int = 0
    warnings: list[str] = field(default_factory=list)


@dataclass
class ProcessEntry:
    pid: int = 0
    parent: int | None = None
    """Its place in the table of processes."""
    fork_time: int = 0
    """On the parent's timeline."""
    arch: str = ""
    first_epoch: int = 0
    last_epoch: int = 0
    end: int = 0
    exec_times: list[int] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    arguments: list[list[str]] = field(default_factory=list)
    """These three have an item for each program that the process ran."""
    ending: str | None = None
    """`exit`, `signal`, `unsupported`, `native` or `foreign`; None if the trace stops before it."""
    code: int = 0
    """The exit status or the signal's number."""
    detail: str = ""
    """In hex: the siginfo_t, the unsupported instruction, or why a program ran natively."""


@dataclass
class FileEntry:
    name: str
    size: int = 0
    content: int | None = None


_Entry = TypeVar("_Entry", Meta, ProcessEntry, FileEntry)


def name_key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:8])


def dump(entry: Meta | ProcessEntry | FileEntry) -> bytes:
    values = {name: _recoded(value, _LOCAL, "utf-8") for name, value in asdict(entry).items()}
    return json.dumps(values, separators=(",", ":")).encode()


def _recoded(value: Any, source: str, target: str) -> Any:
    """A string stands for bytes, whatever the locales that record and replay."""
    if isinstance(value, list) and source != target:
        return [_recoded(item, source, target) for item in value]
    if isinstance(value, str):
        return value.encode(source, "surrogateescape").decode(target, "surrogateescape")
    return value


def _conforms(value: object, annotation: str) -> bool:
    if annotation.endswith(" | None"):
        return value is None or _conforms(value, annotation.removesuffix(" | None"))
    if annotation.startswith("list["):
        return isinstance(value, list) and all(_conforms(item, annotation[5:-1]) for item in value)
    if annotation == "int":
        return type(value) is int and 0 <= value < 2**64
    if annotation == "float":
        return type(value) is float and 0 <= value < _LATEST_TIME
    if annotation == "str":
        return type(value) is str and not _IN_NO_NAME.search(value)
    return type(value).__name__ == annotation


def parse(data: bytes) -> dict[str, Any]:
    try:
        values = json.loads(data)
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise damaged("its catalogue cannot be read")
    return values


def load(kind: type[_Entry], data: bytes) -> _Entry:
    values, known = parse(data), {}
    for member in fields(kind):
        name = member.name
        if name in values and _conforms(values[name], str(member.type)):
            known[name] = _recoded(values[name], "utf-8", _LOCAL)
        elif name in values or member.default is member.default_factory is MISSING:
            raise damaged(f"its catalogue has no valid `{name}`")
    return kind(**known)


def load_meta(data: bytes, trace: Path) -> Meta:
    """Refuses a trace that only another rdb can read, and names the one that made it."""
    values = parse(data)
    made_by = f"open it with {values.get('writer')!s:.40}, which recorded it"
    if (version := values.get("format")) not in _FORMATS_READ:
        raise TraceError(
            f"{trace} has format version {version!s:.20}, which {WRITER} cannot read; upgrade rdb, "
            f"or {made_by}"
        )
    meta = load(Meta, data)
    if meta.emulator not in _EMULATORS_REPLAYED:
        raise TraceError(
            f"{trace} was recorded under {meta.emulator:.40}, and {WRITER} has {EMULATOR}; "
            f"{made_by}"
        )
    return meta
