"""What it takes to walk an architecture's stack. Registers go by DWARF number."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple


class FrameLayout(NamedTuple):
    """For code without unwind information. The frame's address is register `base` plus `offset`."""

    base: int
    offset: int
    saved: Mapping[int, int]
    """Where registers are, from the frame's address."""
    is_complete: bool = True
    """No other register that calls preserve has been changed."""


@dataclass(frozen=True)
class Unwinding:
    sp: int
    return_address: int
    result: str
    """The name of the register in which a pointer is returned."""
    preserved: frozenset[int]
    """By calls."""
    constant: frozenset[int]
    """Those of them that ordinary code never changes."""
    at_entry: FrameLayout
    with_frame_pointer: FrameLayout
    read_prologue: Callable[[bytes], FrameLayout]
    """Takes a function's code from its entry up to the pc."""
    read_epilogue: Callable[[bytes], FrameLayout | None]
    """Takes the code from the pc on. Answers if that plainly leads to a return."""
    signal_return: tuple[bytes, bytes]
    """The two instructions to which a handler returns."""
    signal_frame: Mapping[int, int]
    """Where the interrupted registers then are, from the stack pointer."""
    signal_pc: int
    """The key of the pc in `signal_frame`."""
    plt_stubs: Callable[[bytes, int], Iterator[tuple[int, int]]]
    """Takes code and its address. Gives each stub's address, and that of the slot it jumps by."""
    landing_pad: bytes = b""
    """The idle instruction with which hardened builds start a function."""


def signed(value: int, bits: int) -> int:
    value &= (1 << bits) - 1
    return value - (value >> bits - 1 << bits)
