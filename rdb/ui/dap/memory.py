"""Memory, as bytes and as instructions."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from itertools import islice, takewhile

from rdb.emu.disassembler import Instruction
from rdb.replay import code
from rdb.replay.session.session import Session
from rdb.trace.errors import UnreadableMemory
from rdb.trace.pages import PAGE_BYTES
from rdb.ui.dap.channel import Arguments, Json
from rdb.ui.dap.sources import EditorSources
from rdb.ui.places import symbol_text
from rdb.ui.terminal import printable

_MOST_BYTES = 1 << 20
_MOST_INSTRUCTIONS = 10_000


def read_memory(session: Session, arguments: Arguments) -> Json:
    address, size = arguments.address("memoryReference"), arguments.count("count", _MOST_BYTES)
    try:
        data = code.read_up_to(session.nub, session.time, address, size)
    except UnreadableMemory:
        data = b""
    rest_of_page = PAGE_BYTES - (address + len(data)) % PAGE_BYTES
    return {
        "address": hex(address),
        "data": base64.b64encode(data).decode(),
        "unreadableBytes": min(size - len(data), rest_of_page),
    }


def _instructions(session: Session, address: int) -> Iterator[Instruction]:
    """Without end. Where memory cannot be read, they have no code."""
    while True:
        try:
            for instruction in code.instructions(session.nub, session.time, address):
                yield instruction
                address = instruction.end
        except UnreadableMemory:
            yield Instruction(address, b"", "??")
            address += session.nub.arch.instruction_alignment


def _before(session: Session, address: int, count: int) -> list[Instruction]:
    """Exactly that many."""
    first = code.address_before(session.nub, session.target.symbols, session.time, address, count)
    found = list(takewhile(lambda each: each.address < address, _instructions(session, first)))
    step = session.nub.arch.instruction_alignment
    missing = range(count - len(found), 0, -1)
    return [Instruction(first - step * back, b"", "??") for back in missing] + found


def disassemble(session: Session, sources: EditorSources, arguments: Arguments) -> Json:
    address = arguments.address("memoryReference")
    count = arguments.count("instructionCount", _MOST_INSTRUCTIONS)
    skipped = max(
        min(arguments.get("instructionOffset", 0), _MOST_INSTRUCTIONS), -_MOST_INSTRUCTIONS
    )
    listed = _before(session, address, -skipped)[:count] if skipped < 0 else []
    listed += islice(
        islice(_instructions(session, address), max(skipped, 0), None), count - len(listed)
    )
    return {"instructions": [_describe(session, sources, each) for each in listed]}


def _describe(session: Session, sources: EditorSources, instruction: Instruction) -> Json:
    target, time, address = session.target, session.time, instruction.address % 2**64
    described: Json = {"address": hex(address), "instruction": instruction.text}
    if not instruction.code:
        return described | {"presentationHint": "invalid"}
    described["instructionBytes"] = instruction.code.hex(" ")
    if instruction.target and (name := symbol_text(target, time, instruction.target)):
        described["instruction"] += f" <{printable(name)}>"
    if (symbol := target.symbols.symbol_at(time, address)) and symbol.address == address:
        described["symbol"] = printable(symbol.name)
    if row := target.symbols.line_at(time, address):
        place = sources.place(row.source)
        described |= {"location": place["source"], "line": place["line"]}
    return described
