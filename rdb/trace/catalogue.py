"""The trace's few JSON records: what was recorded, its processes and its files."""

from __future__ import annotations

import hashlib
import json
import os
import re
from dataclasses import asdict, dataclass, field, fields
from typing import Any, TypeVar

from rdb.trace.errors import damaged

EMULATOR = "unicorn 2.1.4"
CONTENT_CHUNK_BYTES = 1 << 16

_LATEST_TIME = 1 << 37  # its year still has four digits
_IN_NO_NAME = re.compile(r"[\0\ud800-\udc7f\udd00-\udfff]")  # of those that os.fsdecode gives


@dataclass
class Meta:
    format: int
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
    return json.dumps(asdict(entry), separators=(",", ":")).encode()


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
    values = parse(data)
    for member in fields(kind):
        if member.name not in values or not _conforms(values[member.name], str(member.type)):
            raise damaged(f"its catalogue has no valid `{member.name}`")
    return kind(**{member.name: values[member.name] for member in fields(kind)})
