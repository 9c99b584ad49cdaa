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
    from rdb.replay.api import Frame, Moment, Trace, open, record
    from rdb.replay.checks.findings import Finding
    from rdb.replay.queries.origins.public import Origin
    from rdb.replay.queries.public import Access, Call, Event, Rows, Step
    from rdb.replay.values.public import Value, printer

__version__ = "0.1.0"
__all__ = [
    "Access",
    "Call",
    "DivergenceError",
    "Error",
    "Event",
    "Finding",
    "Frame",
    "Moment",
    "Origin",
    "RecordError",
    "Rows",
    "Step",
    "Trace",
    "TraceError",
    "UnreadableMemory",
    "Value",
    "open",
    "printer",
    "record",
]


def __getattr__(name: str) -> object:
    """Replay loads on first use, so that `rdb record` starts without it."""
    if name not in __all__:
        raise AttributeError(f"module 'rdb' has no attribute {name!r}")
    home = "values.public" if name in ("Value", "printer") else "api"
    return getattr(import_module(f"rdb.replay.{home}"), name)


def __dir__() -> list[str]:
    return __all__
