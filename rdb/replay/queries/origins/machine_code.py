"""The effects of the instructions in a recording."""

from __future__ import annotations

from collections.abc import Iterator

from rdb.emu.arch.dataflow import Cell, Effect, Spelling, effect_of, spelling_of
from rdb.emu.arch.description import Registers
from rdb.replay.code import read_up_to
from rdb.replay.nub import Nub
from rdb.trace.errors import UnreadableMemory


def spelling_at(nub: Nub, time: int, pc: int) -> Spelling | None:
    try:
        return spelling_of(nub.arch, read_up_to(nub, time, pc, nub.arch.longest_instruction), pc)
    except UnreadableMemory:
        return None


def effect_at(nub: Nub, time: int) -> Effect:
    registers = nub.registers(time)
    return effect_of(spelling_at(nub, time, registers.pc), registers)


def writers_within(nub: Nub, time: int, start: int, end: int, cell: Cell) -> Iterator[int]:
    """The addresses of the instructions that may write a register, or that cannot be read."""
    blank = Registers(nub.arch, [0] * nub.arch.slots)
    while start < end:
        spelling = spelling_at(nub, time, start)
        if not spelling or any(
            each.target.overlap(cell) for each in effect_of(spelling, blank).flows
        ):
            yield start
        start += spelling.length if spelling else nub.arch.instruction_alignment
