"""rdb records a Linux program and runs it backwards.

    trace = rdb.record(["./server", "--once"], output="run1")
    trace.at("parse").registers["rip"]

The names in `__all__` are the public interface. Every submodule is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from rdb.trace.errors import DivergenceError, Error, RecordError, TraceError, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.api import Moment, Trace, open, record

__version__ = "0.1.0"
__all__ = [
    "DivergenceError",
    "Error",
    "Moment",
    "RecordError",
    "Trace",
    "TraceError",
    "UnreadableMemory",
    "open",
    "record",
]


def __getattr__(name: str) -> object:
    """Replay loads on first use, so that `rdb record` starts without it."""
    if name not in __all__:
        raise AttributeError(f"module 'rdb' has no attribute {name!r}")
    return getattr(import_module("rdb.replay.api"), name)


def __dir__() -> list[str]:
    return __all__
