"""One description for each architecture: NAME.c for the CPU, NAME_linux.c for Linux's conventions
and NAME.py for the debugger."""

from __future__ import annotations

from importlib import import_module

from rdb.emu.arch.description import Architecture
from rdb.trace.errors import TraceError

_NAMES = ("x86_64", "aarch64", "riscv64")


def architecture(name: str) -> Architecture:
    if name not in _NAMES:
        raise TraceError(
            f"the trace is of an architecture that this rdb lacks, {name!r}; upgrade rdb"
        )
    described: Architecture = import_module(f"{__name__}.{name}").ARCHITECTURE
    return described
