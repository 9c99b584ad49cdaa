"""Linux's signals, which have the same numbers on every architecture that rdb records."""

from __future__ import annotations

import signal
import struct
from typing import NamedTuple

from rdb.trace.errors import Error

_FIRST_REAL_TIME, _LAST = 32, 64
_FAULTS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGTRAP)
_SENT_BY_KERNEL = 0x80
CRASHES = (*_FAULTS, signal.SIGABRT, signal.SIGSYS)
"""The signals that a program dies of by its own fault."""


def signal_name(number: int) -> str:
    return signal.Signals(number).name if 0 < number < _FIRST_REAL_TIME else f"SIG{number}"


def signal_meaning(number: int) -> str:
    if 0 < number < _FIRST_REAL_TIME:
        return signal.strsignal(number) or "Unknown signal"
    return f"Real-time event {number}"


class SignalInfo(NamedTuple):
    number: int
    code: int
    address: int | None
    """What a fault was about, where the kernel says."""

    @classmethod
    def parse(cls, siginfo: bytes) -> SignalInfo:
        number, _, code, _, address = struct.unpack_from("<iiiiQ", siginfo.ljust(24, b"\0"))
        return cls.of(number, code, address)

    @classmethod
    def of(cls, number: int, code: int, address: int) -> SignalInfo:
        return cls(
            number, code, address if number in _FAULTS and 0 < code < _SENT_BY_KERNEL else None
        )

    @property
    def is_fault(self) -> bool:
        """Whether an instruction raised it."""
        return self.number in _FAULTS and self.code > 0

    def __str__(self) -> str:
        return f"{signal_name(self.number)}, {signal_meaning(self.number)}"


def signal_number(name: str) -> int:
    """Of `SIGINT`, `INT`, `2` or `SIG34`."""
    bare = name.upper().removeprefix("SIG")
    if bare.isdecimal() and 0 < int(bare) <= _LAST:
        return int(bare)
    if f"SIG{bare}" not in signal.Signals.__members__:
        raise Error(f'Unrecognized signal "{name}". Give a name such as SIGINT, or a number.')
    return signal.Signals[f"SIG{bare}"]
