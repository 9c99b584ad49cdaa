"""What an instruction does with data: which bytes it writes, and what it makes them from.

Each architecture describes the instructions that move data, and calls the rest computations.
A description is a claim. Whoever relies on one checks it against the values in the recording.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import import_module
from typing import Literal, NamedTuple

from rdb.emu.arch.description import Architecture, Register, Registers
from rdb.emu.disassembler import spell

MASK = 2**64 - 1
_OPERAND = re.compile(r"(?:\[[^\]]*\]|\{[^}]*\}|[^,])+")


class Cell(NamedTuple):
    """Some bytes of memory, or of a thread's register slots laid end to end."""

    in_memory: bool
    start: int
    size: int

    @classmethod
    def of(cls, register: Register) -> Cell:
        return cls(False, 8 * register.slot + register.shift // 8, register.bits // 8)

    @classmethod
    def holding(cls, register: Register, slots: Sequence[int]) -> Cell:
        """Also for a register of a stack, whose place depends on the others."""
        cell = cls.of(register)
        return cell._replace(start=8 * register.locate(slots)) if register.locate else cell

    @classmethod
    def at(cls, address: int, size: int) -> Cell:
        return cls(True, address & MASK, size)

    @property
    def end(self) -> int:
        return self.start + self.size

    def part(self, offset: int, size: int) -> Cell:
        return Cell(self.in_memory, self.start + offset, size)

    def overlap(self, other: Cell) -> Cell | None:
        start, end = max(self.start, other.start), min(self.end, other.end)
        is_shared = self.in_memory == other.in_memory and start < end
        return Cell(self.in_memory, start, end - start) if is_shared else None

    def holds(self, other: Cell) -> bool:
        return self.overlap(other) == other


How = Literal["copy", "constant", "offset", "merge", "computed", "kept"]


class Flow(NamedTuple):
    """A `copy` extends a narrower source. An `offset` is a sum or an alignment, which may move a
    pointer; a `merge` is a bitwise or; and `kept` is a conditional write that does not happen."""

    target: Cell
    how: How
    sources: tuple[Cell, ...] = ()
    """Without the constants."""


class Reference(NamedTuple):
    """An access to memory, with the registers from which its address is made."""

    cell: Cell
    is_write: bool
    base: Cell | None = None
    subscript: Cell | None = None


@dataclass
class Effect:
    flows: list[Flow] = field(default_factory=list)
    """Where targets overlap, the earlier is the more exact."""
    references: list[Reference] = field(default_factory=list)
    destination: Cell | None = None
    """Holds the address to which it jumps."""
    divisor: Cell | None = None

    def derive(self, target: Cell | None, how: How, *sources: Cell | None) -> None:
        """None stands for a constant, or as the target for a register that discards."""
        cells = tuple(dict.fromkeys(source for source in sources if source))
        if target:
            self.flows.append(Flow(target, how if cells or how == "kept" else "constant", cells))

    def copy(self, target: Cell | None, source: Cell | None, size: int | None = None) -> None:
        """Of at most `size` bytes."""
        if target and source:
            source = source.part(0, min(source.size, target.size, size or source.size))
        self.derive(target, "copy", source)

    def gather(self, target: Cell, lanes: Iterable[Cell | None], size: int) -> None:
        for index, lane in enumerate(lanes):
            self.copy(target.part(index * size, size), lane)

    def shift(self, target: Cell, source: Cell, bits: int) -> None:
        """Left, or right if negative. One by whole bytes moves some of them and clears the rest."""
        count, kept = abs(bits) // 8, target.size - abs(bits) // 8
        if bits % 8 == 0 and count and kept > 0:
            self.copy(target.part(count * (bits > 0), kept), source.part(count * (bits < 0), kept))
            self.derive(target.part(kept * (bits < 0), count), "constant")

    def clear_above(self, narrow: Cell) -> None:
        """Says of a write to the low half of a register that its high half is simply zero."""
        if any(flow.target == narrow.part(0, 8) and flow.how != "kept" for flow in self.flows):
            self.flows.append(Flow(narrow.part(4, 4), "constant"))
            self.flows.sort(key=lambda flow: flow.target.size)

    def produce(self, target: Cell | None) -> None:
        """From state that has no cell, such as flags or a clock."""
        if target:
            self.flows.append(Flow(target, "computed"))


class Spelling(NamedTuple):
    mnemonic: str
    operands: tuple[str, ...]
    length: int

    def __str__(self) -> str:
        return f"{self.mnemonic} {', '.join(self.operands)}".rstrip()


Describer = Callable[[Spelling, Registers], Effect]


def lanes_of(cell: Cell, size: int) -> list[Cell]:
    return [cell.part(offset, size) for offset in range(0, cell.size, size)]


def bytes_in(slots: Sequence[int], cell: Cell) -> bytes:
    words = slots[cell.start // 8 : (cell.end + 7) // 8]
    data = b"".join(word.to_bytes(8, "little") for word in words)
    return data[cell.start % 8 :][: cell.size]


def number_in(registers: Registers, cell: Cell | None, *, signed: bool = False) -> int:
    return int.from_bytes(bytes_in(registers.slots, cell), "little", signed=signed) if cell else 0


def register_holding(registers: Registers, cell: Cell) -> Register:
    """The narrowest."""
    known = registers.arch.registers
    holders = (each for each in known if Cell.holding(each, registers.slots).holds(cell))
    return min(holders, key=lambda each: each.bits, default=known[0])


@lru_cache(maxsize=1 << 16)
def _split(text: str) -> tuple[str, ...]:
    return tuple(operand.strip() for operand in _OPERAND.findall(text))


def spelling_of(arch: Architecture, code: bytes, address: int) -> Spelling | None:
    if not (spelled := spell(arch, code, address)):
        return None
    mnemonic, operands, length = spelled
    return Spelling(mnemonic, _split(operands), length)


@cache
def _describer(name: str) -> Describer:
    describe: Describer = import_module(f"{__package__}.{name}_dataflow").describe
    return describe


def effect_of(spelling: Spelling | None, registers: Registers) -> Effect:
    """Given the registers before it. It is empty for a form that the description does not know."""
    try:
        return _describer(registers.arch.name)(spelling, registers) if spelling else Effect()
    except (LookupError, ValueError):
        return Effect()
