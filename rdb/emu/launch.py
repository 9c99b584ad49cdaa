"""Everything that the recorder program needs in order to start. This much is imported before a
program runs, so it imports little."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rdb._native import ffi, lib
from rdb.trace.errors import RecordError

RECORDER = Path(__file__).with_name("rdb-recorder")
EPOCH_TICKS = 1_000_000
NOT_FOUND = 127


class Settings(NamedTuple):
    sysroot: str | None = None
    chaos_seed: int | None = None
    max_bytes: int | None = None
    epoch_ticks: int = EPOCH_TICKS
    audit: bool = False

    def with_test_switches(self, environment: Mapping[str, str]) -> Settings:
        """These two are for testing rdb itself, so they are variables and not options."""
        ticks = environment.get("RDB_EPOCH_TICKS", str(self.epoch_ticks))
        longest = lib.MAX_EPOCH_TICKS // 2
        if not ticks.isdecimal() or not 0 < int(ticks) <= longest:
            raise RecordError(f"RDB_EPOCH_TICKS is {ticks!r}; it must be from 1 to {longest}")
        return self._replace(
            epoch_ticks=int(ticks), audit=self.audit or bool(environment.get("RDB_AUDIT"))
        )


def find_program(name: str, search_path: str | None) -> str:
    """As execvp would. The recorder says what is wrong with a file that is there."""
    if "/" in name:
        return name
    folders = (os.defpath if search_path is None else search_path).split(":")
    present = [
        path for folder in folders if os.path.isfile(path := os.path.join(folder or ".", name))
    ]
    if not present:
        hint = (
            f"; to record the file in this folder, write ./{name}" if os.path.isfile(name) else ""
        )
        raise RecordError(f"cannot run {name}: it is not on PATH{hint}", NOT_FOUND)
    return next((path for path in present if os.access(path, os.X_OK)), present[0])


def write_handover(
    channel: int,
    path: str,
    arguments: Sequence[str],
    environment: Sequence[bytes],
    settings: Settings,
) -> int:
    """The descriptor that the recorder starts from, as linux/options.h describes."""
    if not os.path.exists("/proc/self/fd"):
        raise RecordError("recording needs /proc; mount it with `mount -t proc proc /proc`")
    if settings.sysroot is not None and not os.path.isdir(settings.sysroot):
        raise RecordError(f"the sysroot {settings.sysroot} is not a folder")
    options = ffi.new(
        "Options *",
        {
            "channel": channel,
            "epoch_ticks": settings.epoch_ticks,
            "chaos_seed": (settings.chaos_seed or 0) % 2**64,
            "chaos": settings.chaos_seed is not None,
            "audit": settings.audit,
            "arguments": len(arguments),
            "variables": len(environment),
        },
    )
    sysroot = os.path.abspath(settings.sysroot).rstrip("/") if settings.sysroot else ""
    strings = [*map(os.fsencode, (sysroot, path, *arguments)), *environment]
    if any(b"\0" in string for string in strings):
        raise RecordError("an argument or variable holds a NUL, which no program can be given")
    descriptor = os.memfd_create("rdb", 0)
    with open(descriptor, "wb", closefd=False) as file:
        file.write(ffi.buffer(options)[:] + b"".join(string + b"\0" for string in strings))
    return descriptor


def recorder_environment(handover: int) -> dict[str, str]:
    return {"RDB_HANDOVER": str(handover)}
