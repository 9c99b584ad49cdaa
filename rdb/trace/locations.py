"""Where traces go, and which one is the latest."""

from __future__ import annotations

import contextlib
import fcntl
import itertools
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from rdb.trace.errors import RecordError, TraceError

DATA_FILE = "trace.mdb"
PACKED_MAGIC = b"rdb packed trace"
CACHE_FILE = re.compile(r"cache-\d+\.mdb(-lock)?")

_LATEST = "latest"
_OWN_FILE = re.compile(rf"trace\.mdb(-lock)?|{CACHE_FILE.pattern}")


def data_folder() -> Path:
    """By the XDG base directory specification."""
    base = os.environ.get("XDG_DATA_HOME", "")
    return (
        Path(base) if os.path.isabs(base) else Path(os.path.expanduser("~/.local/share"))
    ) / "rdb"


def create(output: str | os.PathLike[str] | None, program: str) -> Path:
    """Makes a new trace's folder, private since a trace holds the program's environment."""
    try:
        if output is None:
            folder = _numbered_folder(Path(program).name[:60])
        else:
            os.mkdir(output, 0o700)
            folder = Path(output)
        (folder / DATA_FILE).touch(0o600)
        return folder
    except FileExistsError:
        raise RecordError(
            f"{output} already exists, and rdb never overwrites; remove it or choose another "
            "name with -o"
        ) from None
    except OSError as error:
        raise RecordError(
            f"cannot create {error.filename}: {error.strerror}; choose another place with -o"
        ) from None


def _numbered_folder(name: str) -> Path:
    data_folder().mkdir(0o700, parents=True, exist_ok=True)
    for number in itertools.count():
        folder = data_folder() / f"{name}-{number}"
        with contextlib.suppress(FileExistsError):
            folder.mkdir(0o700)
            break
    return folder


@contextlib.contextmanager
def being_recorded(folder: Path) -> Iterator[int]:
    """Gives a descriptor. While any process has that open, the trace `is_being_recorded`."""
    opened = os.open(folder, os.O_RDONLY)
    descriptor = fcntl.fcntl(opened, fcntl.F_DUPFD_CLOEXEC, 3)  # stderr may be closed
    os.close(opened)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)


def is_being_recorded(path: Path) -> bool:
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False


def free_bytes(folder: Path) -> int:
    status = os.statvfs(folder)
    return status.f_bavail * status.f_frsize if status.f_blocks else sys.maxsize


def mark_latest(folder: Path) -> None:
    """Best effort: a recording does not fail for want of a home."""
    with contextlib.suppress(OSError):
        data_folder().mkdir(0o700, parents=True, exist_ok=True)
        link = data_folder() / f".{_LATEST}-{os.getpid()}"
        link.symlink_to(folder.absolute())
        link.replace(data_folder() / _LATEST)


def latest() -> Path | None:
    link = data_folder() / _LATEST
    return link.readlink() if os.path.islink(link) else None


def resolve(trace: str | os.PathLike[str] | None) -> Path:
    """A path, the name of a trace in the data folder, or by default the latest recording."""
    if trace is None:
        if not (path := latest()):
            raise TraceError("there is no recording yet; make one with `rdb record PROGRAM`")
        if not os.path.exists(path):
            raise TraceError(f"the latest recording, {path}, is gone; name another trace")
        return path
    named = data_folder() / trace
    is_name = os.fspath(trace) and not os.path.lexists(trace) and os.path.isdir(named)
    return named if is_name else Path(trace)


def known_traces() -> list[Path]:
    """Those in the data folder, and the latest."""
    folders = [path for path in data_folder().glob("*") if not os.path.islink(path)]
    folders += [path for path in [latest()] if path and path not in folders]
    return [folder for folder in folders if os.path.isfile(folder / DATA_FILE)]


def check_removable(path: Path) -> None:
    """A damaged trace is one too."""
    try:
        if path.is_symlink():
            raise TraceError(f"{path} is a link, so it was not removed; name the trace itself")
        if path.is_dir():
            names = os.listdir(path)
            is_trace = DATA_FILE in names
        else:
            with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                is_trace, names = file.read(len(PACKED_MAGIC)) == PACKED_MAGIC, []
    except OSError as error:
        raise TraceError(f"cannot remove {path}: {error.strerror}") from None
    if not is_trace:
        raise TraceError(f"{path} is not an rdb trace, so it was not removed")
    if others := [name for name in names if not _OWN_FILE.fullmatch(name)]:
        raise TraceError(
            f"{path} also holds {others[0]}, which is not rdb's, so it was not removed"
        )


def remove(path: Path) -> None:
    """Removes only files that rdb makes."""
    try:
        if not path.is_dir():
            path.unlink()
            return
        for name in filter(_OWN_FILE.fullmatch, os.listdir(path)):
            (path / name).unlink()
        path.resolve().rmdir()
    except OSError as error:
        raise TraceError(f"cannot remove {path}: {error.strerror}") from None
