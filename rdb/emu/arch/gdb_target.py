"""How gdb expects a remote target of an architecture to look."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import NamedTuple

from rdb.emu.arch.description import Architecture


class Feature(NamedTuple):
    """A group of registers that gdb knows by name, from "Standard Target Features"."""

    name: str
    registers: tuple[tuple[str, int, str], ...]
    """The name, bits and type of each. The type `flags` is made from `Architecture.flag_names`."""
    types: str = ""
    """XML that defines the types which gdb does not."""


@dataclass(frozen=True)
class GdbTarget:
    architecture: str
    features: tuple[Feature, ...]
    expedited: tuple[str, ...]
    """The registers that come with every stop, which saves gdb asking."""
    traps_before_access: bool
    """Whether a watchpoint stops short of the instruction, which gdb then steps over itself."""
    constants: Mapping[str, int] = field(default_factory=dict)
    """Registers that no slot holds, since they never change. Any other such one is unknown."""


def alike(names: str, bits: int, kind: str) -> tuple[tuple[str, int, str], ...]:
    return tuple((name, bits, kind) for name in names.split())


def numbered(prefix: str, first: int, last: int) -> str:
    return " ".join(f"{prefix}{number}" for number in range(first, last + 1))


def vector_union(name: str, views: Mapping[str, tuple[str, int]]) -> str:
    """Each view is a member's name, with the type and number of its elements."""
    vectors = "".join(
        f'<vector id="{name}_{member}" type="{kind}" count="{count}"/>'
        for member, (kind, count) in views.items()
        if count > 1
    )
    members = "".join(
        f'<field name="{member}" type="{f"{name}_{member}" if count > 1 else kind}"/>'
        for member, (kind, count) in views.items()
    )
    return f'{vectors}<union id="{name}">{members}</union>'


def gdb_target_of(arch: Architecture) -> GdbTarget:
    target: GdbTarget = import_module(f"{__package__}.{arch.name}_gdb").GDB_TARGET
    return target
