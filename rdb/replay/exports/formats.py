"""The formats, and writing one so that a failure leaves nothing behind."""

from __future__ import annotations

import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from rdb.replay.target import Target
from rdb.trace.errors import Error

FORMATS = ("core", "lcov", "perfetto", "tenet")
"""Each is a module here, whose `write(target, time, stream)` returns remarks for the user."""
_WITH_MEMORY = ("core", "tenet")
_BOUNDED = ("perfetto", "tenet")


def _is_stream(path: Path) -> bool:
    """A pipe or a device, or a descriptor by name, is written to and never replaced."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")):
        return True
    return path.exists() and not stat.S_ISREG(path.stat().st_mode)


@contextlib.contextmanager
def _replacing(path: Path, mode: int) -> Iterator[BinaryIO]:
    if _is_stream(path):
        with path.open("ab") as stream:
            yield stream
        return
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".rdb-export-{secrets.token_hex(8)}")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    try:
        with open(descriptor, "wb") as stream:
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def export(target: Target, name: str, time: int, path: Path, most: int | None = None) -> list[str]:
    """Of the moment `time`, or of the run up to it. Returns what the user should know."""
    if name not in FORMATS:
        raise Error(f"there is no format {name!r}; choose from {', '.join(FORMATS)}")
    if most is not None and (name not in _BOUNDED or most < 1):
        raise Error(f"-n takes a number above 0, and applies only to {' and '.join(_BOUNDED)}")
    if Path(os.path.realpath(path)).is_relative_to(target.timeline.recording.path.resolve()):
        raise Error(f"{path} is part of the trace; name a file outside it")
    write = import_module(f"{__package__}.{name}").write
    try:
        with _replacing(path, 0o600 if name in _WITH_MEMORY else 0o666) as stream:
            return list(write(target, time, stream, *([most] if most else [])))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror}; name another file") from None
