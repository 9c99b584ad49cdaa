"""Why a branch can go no further."""

from __future__ import annotations

from typing import Literal, NamedTuple

from rdb.emu.signals import SignalInfo


class Stop(NamedTuple):
    """The instruction at the branch's end has not run."""

    reason: Literal[
        "exit", "signal", "runaway", "full", "syscall", "deadlock", "unknown", "unsupported"
    ]
    message: str
    """A clause that can stand alone, as an Error's does."""
    signal: SignalInfo | None = None
    status: int | None = None
    """Of an exit."""


class Stopped(Exception):
    def __init__(self, stop: Stop) -> None:
        self.stop = stop


def exited(status: int, who: str = "the program") -> Stop:
    return Stop("exit", f"{who} exited with status {status}", status=status)


def signalled(signal: SignalInfo) -> Stop:
    where = "" if signal.address is None else f", at address {signal.address:#x}"
    return Stop("signal", f"the program received signal {signal}{where}", signal)


def met_unknown(address: int) -> Stop:
    return Stop(
        "unknown",
        f"the program needs the memory at {address:#x}, which is unknown: it maps a file that may "
        "change, and the recording had not touched that page yet",
    )


def reached_outside(call: str) -> Stop:
    return Stop(
        "syscall", f"the program makes the system call {call}, and a what-if cannot reach outside"
    )
