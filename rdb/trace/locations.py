"""Where traces go, and which one is the latest."""

from __future__ import annotations

import contextlib
import itertools
import os
from pathlib import Path

from rdb.trace.errors import RecordError, TraceError

_LATEST = "latest"


def data_folder() -> Path:
    """By the XDG base directory specification."""
    base = os.environ.get("XDG_DATA_HOME", "")
    return (
        Path(base) if os.path.isabs(base) else Path(os.path.expanduser("~/.local/share"))
    ) / "rdb"


def create(output: str | os.PathLike[str] | None, program: str) -> Path:
    """Makes a new trace's folder, private since a trace holds the program's environment."""
    try:
        if output is not None:
            os.mkdir(output, 0o700)
            return Path(output)
        data_folder().mkdir(0o700, parents=True, exist_ok=True)
        for number in itertools.count():
            folder = data_folder() / f"{Path(program).name[:100]}-{number}"
            with contextlib.suppress(FileExistsError):
                folder.mkdir(0o700)
                break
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


def mark_latest(folder: Path) -> None:
    """Best effort: a recording does not fail for want of a home."""
    with contextlib.suppress(OSError):
        data_folder().mkdir(0o700, parents=True, exist_ok=True)
        link = data_folder() / f".{_LATEST}-{os.getpid()}"
        link.symlink_to(folder.absolute())
        link.replace(data_folder() / _LATEST)


def resolve(trace: str | os.PathLike[str] | None) -> Path:
    """A path, the name of a trace in the data folder, or by default the latest recording."""
    if trace is None:
        latest = data_folder() / _LATEST
        if not latest.is_symlink():
            raise TraceError("there is no recording yet; make one with `rdb record PROGRAM`")
        if not latest.exists():
            raise TraceError(
                f"the latest recording, {latest.readlink()}, is gone; name another trace"
            )
        return latest.readlink()
    named = data_folder() / trace
    return (
        named
        if not os.path.lexists(trace) and os.fspath(trace) and os.path.isdir(named)
        else Path(trace)
    )
