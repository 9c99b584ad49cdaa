"""gdb's numbers for signals, which are its own and not Linux's."""

from __future__ import annotations

from signal import Signals

_IN_ORDER = (
    "0 HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM URG STOP TSTP CONT CHLD "
    "TTIN TTOU IO XCPU XFSZ VTALRM PROF WINCH LOST USR1 USR2 PWR"
)
_UNKNOWN = 143
_FROM_LINUX = {
    **{
        Signals[f"SIG{name}"].value: number
        for number, name in enumerate(_IN_ORDER.split())
        if f"SIG{name}" in Signals.__members__
    },
    32: 77,
    **{number: number + 12 for number in range(33, 64)},
    64: 78,
}


def gdb_signal(number: int) -> int:
    return _FROM_LINUX.get(number, _UNKNOWN)


def linux_signals(numbers: set[int]) -> frozenset[int]:
    return frozenset(linux for linux, gdb in _FROM_LINUX.items() if gdb in numbers)
