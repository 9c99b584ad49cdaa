"""The instructions in memory at a time, read in either direction."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile

from rdb.emu.disassembler import Instruction, disassemble
from rdb.replay.nub import Nub
from rdb.replay.symbols.table import Symbols
from rdb.trace.errors import UnreadableMemory
from rdb.trace.pages import PAGE_BYTES

_RUN_UP = 8  # instructions in which a wrong start falls into step


def read_up_to(nub: Nub, time: int, address: int, size: int) -> bytes:
    """As many of the bytes as can be read. Raises UnreadableMemory if that is none."""
    try:
        return nub.read(time, address, size)
    except UnreadableMemory as error:
        if error.address <= address:
            raise
        return nub.read(time, address, error.address - address)


def read_string(nub: Nub, time: int, address: int, most: int) -> bytes:
    """Without its NUL."""
    text = b""
    while len(text) < most and b"\0" not in text:
        at = address + len(text)
        text += nub.read(time, at, min(most - len(text), PAGE_BYTES - at % PAGE_BYTES))
    return text.partition(b"\0")[0]


def instructions(
    nub: Nub, time: int, address: int, *, intel: bool = False
) -> Iterator[Instruction]:
    """Without end, until memory cannot be read."""
    while True:
        code = read_up_to(nub, time, address, nub.arch.longest_instruction)
        instruction = disassemble(nub.arch, code, address, intel=intel)
        yield instruction
        address = instruction.end


def address_before(nub: Nub, symbols: Symbols, time: int, address: int, count: int) -> int:
    """Of the instruction that many before this one, or of the earliest that can be found."""
    arch = nub.arch
    guess = address - (count + _RUN_UP) * arch.longest_instruction
    functions = symbols.functions_at(time, guess)
    known = [
        start
        for function in functions[-1:]
        for start, end in function.ranges
        if guess - PAGE_BYTES < start <= guess < end
    ]
    for start in (*known, *range(guess, address, arch.instruction_alignment)):
        try:
            run = list(
                takewhile(lambda each: each.address < address, instructions(nub, time, start))
            )
        except UnreadableMemory:
            continue
        if run and run[-1].end == address:
            return run[-min(count, len(run))].address
    return address
