"""What RISC-V instructions do with data."""

from __future__ import annotations

import re

from rdb.emu.arch.dataflow import Cell, Effect, Reference, Spelling, number_in
from rdb.emu.arch.description import Registers
from rdb.emu.arch.riscv64 import ARCHITECTURE

_CELLS = {name: Cell.of(each) for name, each in ARCHITECTURE.by_name.items() if each.slot}
_SIZES = {"b": 1, "h": 2, "w": 4, "s": 4, "d": 8}
_MEMORY = re.compile(r"(-?\w*)\((\w+)\)")
_TRANSFER = re.compile(r"f?([ls])([bhwd])u?(?:sp)?")
_MOVES = {"mv": 8, "sext.w": 4, "fmv.d": 8, "fmv.s": 4, "fmv.x.d": 8, "fmv.d.x": 8}
_MOVES |= {"fmv.x.w": 4, "fmv.w.x": 4}
_COMPRESSED_IN_PLACE = re.compile(r"c\.(add(i|w|iw|i16sp)?|subw?|andi?|x?or|s[lr][la]i)")
_WRITES_NOTHING = re.compile(r"b\w+|j|fence.*|csr[wsc]i?|nop|ebreak|unimp")


def _access(
    effect: Effect, name: str, cells: list[Cell | None], place: re.Match[str], registers: Registers
) -> None:
    transfer, base = _TRANSFER.fullmatch(name), _CELLS.get(place[2])
    size = _SIZES[transfer[2] if transfer else name.split(".")[1]]
    memory = Cell.at(number_in(registers, base) + int(place[1] or "0", 0), size)
    is_load = transfer[1] == "l" if transfer else name.startswith("lr.")
    effect.references.append(Reference(memory, not is_load, base))
    if is_load:
        effect.copy(cells[0], memory)
    elif transfer:
        effect.copy(memory, cells[0])
    elif name.startswith("sc."):
        effect.produce(cells[0])
        effect.copy(memory, cells[1])
    else:
        effect.copy(cells[0], memory)
        if name.startswith("amoswap"):
            effect.copy(memory, cells[1])
        else:
            effect.derive(memory, "computed", memory, cells[1])


def _arithmetic(
    effect: Effect, name: str, cells: list[Cell | None], last: str, registers: Registers
) -> None:
    target, first, *_ = [*cells, None]
    if name in _MOVES:
        effect.copy(target, first, _MOVES[name])
    elif size := {("addiw", "0"): 4, ("andi", "0xff"): 1}.get((name, last)):
        effect.copy(target, first, size)
    elif name in ("srli", "srai") and last == "0x20" and first:
        effect.copy(target, first.part(4, 4))
    elif name in ("add", "addi", "addi4spn", "addi16sp", "sub", "andi"):
        effect.derive(target, "offset", *cells[1:])
    elif name == "or":
        effect.derive(target, "merge", *cells[1:])
    elif name.startswith(("csr", "rd", "fr", "fsflags", "fsrm", "fscsr")):
        effect.produce(target if len(cells) > 1 or not name.startswith("fs") else None)
    else:
        if name in ("sll", "srl", "slli") and target and first:
            bits = int(last, 0) if name == "slli" else number_in(registers, cells[2]) % 64
            effect.shift(target, first, -bits if name == "srl" else bits)
        size = 4 if name.endswith(("w", ".s")) else 8
        effect.derive(target, "computed", *(each and each.part(0, size) for each in cells[1:]))


def describe(spelling: Spelling, registers: Registers) -> Effect:
    name, operands, effect = spelling.mnemonic.removeprefix("c."), spelling.operands, Effect()
    if _COMPRESSED_IN_PLACE.fullmatch(spelling.mnemonic):
        operands = (operands[0], *operands)
    cells = [_CELLS.get(each) for each in operands]
    if name in ("jal", "jalr", "jr", "ret"):
        names_link = len(cells) > 1 and name != "jr"
        if name != "jal":
            effect.destination = cells[names_link] if cells else _CELLS["ra"]
        if name.startswith("jal"):
            effect.derive(cells[0] if names_link else _CELLS["ra"], "constant")
    elif name == "ecall":
        effect.produce(_CELLS["a0"])
    elif not cells or _WRITES_NOTHING.fullmatch(name):
        pass
    elif place := _MEMORY.fullmatch(operands[-1]):
        _access(effect, name, cells, place, registers)
    else:
        _arithmetic(effect, name, cells, operands[-1], registers)
    return effect
