"""What the debugger needs to know about an architecture. Nothing above the nub names one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from rdb.emu.arch.unwinding import Unwinding

Group = Literal["general", "float", "vector", "alias"]
_MASK = 2**64 - 1


@dataclass(frozen=True)
class Register:
    """Some bits of the 64-bit slots that the architecture's C header lists."""

    name: str
    slot: int
    bits: int = 64
    group: Group = "general"
    dwarf: int | None = None
    shift: int = 0
    holds: Literal["integer", "code", "data", "flags", "float", "vector"] = "integer"
    locate: Callable[[Sequence[int]], int] | None = None
    """Its slot, if that depends on other registers."""
    compute: Callable[[Sequence[int]], int] | None = None
    """Its value, if no slot holds it."""

    def read(self, slots: Sequence[int]) -> int:
        if self.compute:
            return self.compute(slots)
        slot = self.locate(slots) if self.locate else self.slot
        value = slots[slot] | slots[slot + 1] << 64 if self.bits > 64 else slots[slot]
        return value >> self.shift & (1 << self.bits) - 1

    def write(self, slots: list[int], value: int) -> None:
        slot = self.locate(slots) if self.locate else self.slot
        mask = (1 << self.bits) - 1 << self.shift
        for word in range(1 + (self.bits > 64)):
            keep = ~(mask >> 64 * word) & _MASK
            slots[slot + word] = (
                slots[slot + word] & keep | (value << self.shift & mask) >> 64 * word & _MASK
            )


@dataclass(frozen=True)
class Assembly:
    """What the assembler needs."""

    padding: bytes = b""
    """The shortest instruction that does nothing."""
    keystone: tuple[str, str] | None = None
    """The names of Keystone's constants for the architecture and its mode, if it has them."""
    syntaxes: tuple[str, ...] = ()
    """And for the syntaxes to try, if there is a choice."""
    word_bytes: int = 4
    """Of `.word`."""
    encodings: Mapping[str, bytes] = field(default_factory=dict)
    """Instructions without operands that Keystone lacks."""
    relative_base: str | None = None
    """The register from which an operand can count, as of the instruction's end."""
    respellings: tuple[tuple[str, str], ...] = ()
    """Patterns to replace in an instruction that Keystone encodes wrongly."""


class Capstone(NamedTuple):
    """The names of its constants for the architecture, and how it decodes jumps there."""

    architecture: str
    modes: tuple[str, ...]
    has_relative_targets: bool = False
    ungrouped_jumps: tuple[str, ...] = ()
    """Mnemonics that it does not list as jumps."""
    indirect_jumps: tuple[str, ...] = ()
    """Mnemonics whose constant operand is not their target."""


@dataclass(frozen=True)
class Architecture:
    name: str
    slots: int
    pc_slot: int
    sp_slot: int
    registers: tuple[Register, ...]
    unwinding: Unwinding
    capstone: Capstone
    flag_names: Mapping[int, str] = field(default_factory=dict)
    """By bit, for the register that holds flags."""
    generic_syscalls: bool = True
    open_flags: Mapping[str, int] = field(default_factory=dict)
    """Those whose numbers are not the usual ones, without `O_`."""
    call_pattern: bytes = b""
    """A regular expression for the encodings of a call, of up to `longest_call` bytes."""
    longest_call: int = 4
    call_pushes: int = 0
    """The bytes by which a call instruction lowers the stack pointer."""
    assembly: Assembly = Assembly()
    longest_instruction: int = 4
    instruction_alignment: int = 4
    advice_on_unsupported: Callable[[bytes], str] = lambda code: ""
    """What a user can do about an instruction that the emulator lacks."""

    @cached_property
    def by_name(self) -> dict[str, Register]:
        return {register.name: register for register in self.registers}

    @cached_property
    def by_dwarf(self) -> dict[int, Register]:
        return {
            register.dwarf: register for register in self.registers if register.dwarf is not None
        }


class Registers(Mapping[str, int]):
    """One thread's registers at one time, as unsigned integers. `pc` and `sp` always work."""

    __slots__ = ("arch", "slots")

    def __init__(self, arch: Architecture, slots: Sequence[int]) -> None:
        self.arch = arch
        self.slots = slots

    @property
    def pc(self) -> int:
        return self.slots[self.arch.pc_slot]

    @property
    def sp(self) -> int:
        return self.slots[self.arch.sp_slot]

    def __getitem__(self, name: str) -> int:
        return self.arch.by_name[name].read(self.slots)

    def __iter__(self) -> Iterator[str]:
        return (register.name for register in self.arch.registers if register.group != "alias")

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        general = (register.name for register in self.arch.registers if register.group == "general")
        return f"<registers {' '.join(f'{name}={self[name]:#x}' for name in general)}>"
