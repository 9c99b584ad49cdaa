"""How Linux lays out an architecture's registers in a core file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

from rdb.emu.arch.description import Architecture, Registers

NT_FPREGSET = 2
Field = tuple[str | int | Callable[[Registers], int], int]
"""A register's name, a constant or a function, and its size in bytes."""


class RegisterNote(NamedTuple):
    owner: str
    type: int
    fields: Sequence[Field]


@dataclass(frozen=True)
class CoreLayout:
    machine: int
    general: Sequence[Field]
    """In NT_PRSTATUS."""
    others: Sequence[RegisterNote]
    flags: int = 0


def packed(fields: Sequence[Field], registers: Registers) -> bytes:
    values = (
        (registers[it] if isinstance(it, str) else it(registers) if callable(it) else it, size)
        for it, size in fields
    )
    return b"".join(value.to_bytes(size, "little") for value, size in values)


def core_layout_of(arch: Architecture) -> CoreLayout:
    layout: CoreLayout = import_module(f"{__package__}.{arch.name}_core").LAYOUT
    return layout
