"""Why a move ended."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from rdb.emu.signals import SignalInfo
from rdb.replay.nub import Hit
from rdb.replay.values.value import Value

if TYPE_CHECKING:
    from rdb.replay.session.breakpoints import Breakpoint


@dataclass
class Trigger:
    """One breakpoint's part in a stop."""

    breakpoint: Breakpoint
    kind: Literal["hit", "changed", "accessed", "out-of-scope"] = "hit"
    old: Value | None = None
    new: Value | None = None
    """Of a watchpoint, in the order that the move met them."""
    access: Hit | None = None
    detail: str = ""
    """What a catchpoint caught."""
    error: str = ""
    """Why its condition could not be evaluated, which stops the move too."""


@dataclass
class Stop:
    reason: Literal["arrived", "breakpoint", "signal", "start", "end", "thread-start", "thread-end"]
    triggers: list[Trigger] = field(default_factory=list)
    signal: SignalInfo | None = None
    """One that is about to be handled, or at the end, the fatal one."""
    message: str = ""
    """At the end: how the process or the what-if ended."""
    returned: Value | None = None
    """After `finish`."""
    raised: Value | None = None
    """The exception with which a managed call ended instead."""
