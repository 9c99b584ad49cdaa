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
    from rdb.replay.api.moment import Frame, Moment
    from rdb.replay.api.rows import Access, Call, Event, Finding, Origin, Place, Related, Rows, Step
    from rdb.replay.api.trace import Trace, open, record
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
    "Place",
    "RecordError",
    "Related",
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
_HOMES = {
    **dict.fromkeys(("Trace", "open", "record"), "api.trace"),
    **dict.fromkeys(("Moment", "Frame"), "api.moment"),
    **dict.fromkeys(("Value", "printer"), "values.public"),
}


def __getattr__(name: str) -> object:
    """Replay loads on first use, so that `rdb record` starts without it."""
    if name not in __all__:
        raise AttributeError(f"module 'rdb' has no attribute {name!r}")
    home = _HOMES.get(name, "api.rows")
    return getattr(import_module(f"rdb.replay.{home}"), name)


def __dir__() -> list[str]:
    return __all__
