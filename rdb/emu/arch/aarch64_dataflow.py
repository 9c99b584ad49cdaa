"""What AArch64 instructions do with data."""

from __future__ import annotations

import re

from rdb.emu.arch.aarch64 import ARCHITECTURE
from rdb.emu.arch.dataflow import Cell, Effect, Reference, Spelling, lanes_of, number_in
from rdb.emu.arch.description import Registers

_CELLS = {name: Cell.of(each) for name, each in ARCHITECTURE.by_name.items()}
_CELLS["tpidr_el0"] = _CELLS["tpidr"]
_VECTORS_START = _CELLS["v0"].start
_SIZES = {"b": 1, "h": 2, "s": 4, "w": 4, "d": 8, "q": 16}
_VECTOR = re.compile(r"([bhsdqv])(\d+)(?:\.(\d*)([bhsdq])(?:\[(\w+)\])?)?")
_TRANSFER = re.compile(r"(ld|st)(?:[a-z]*?(?:r|p)s?([bhw])?|1)")
_ATOMIC = re.compile(r"(swp|cas|ld(?:add|clr|eor|set|[su]m(?:ax|in)))(?:a|l|al)?([bh])?")
_WRITES_NOTHING = re.compile(r"f?c?cm[pn]e?|tst|b(\.\w+)?|[ct]bn?z|prfu?m|hint|bti|d[ms]b|[id]c")
_READS_TARGET = re.compile(r"movk|bf\w+|f?ml[as]|b(sl|it|if)|s[lr]i")
_ZEROED_BLOCK = 64


def _cell(operand: str) -> Cell | None:
    if match := _VECTOR.fullmatch(operand):
        letter, number, count, lane, index = match.groups()
        size = _SIZES[lane or letter.replace("v", "q")]
        return _CELLS[f"v{number}"].part(size * int(index or "0", 0), size * int(count or 1))
    return _CELLS.get(operand)


def _whole(cell: Cell | None, operand: str) -> Cell | None:
    """A write clears the rest of its register, unless it is to one lane."""
    if not cell or "[" in operand:
        return cell
    return cell.part(0, 16 if cell.start >= _VECTORS_START else 8)


def _number(operand: str) -> int:
    return int(operand.rpartition("#")[2], 0)


def _holds(condition: str, flags: int) -> bool:
    negative, zero, carry, overflow = (bool(flags >> bit & 1) for bit in (31, 30, 29, 28))
    at_least = negative == overflow
    truths = (zero, carry, negative, overflow, carry and not zero, at_least, at_least and not zero)
    order = ["eq", "ne", "hs", "lo", "mi", "pl", "vs", "vc", "hi", "ls", "ge", "lt", "gt", "le"]
    position = order.index(condition)
    return truths[position // 2] != bool(position % 2)


def _address(operand: str, registers: Registers) -> tuple[int, Cell | None, Cell | None]:
    if not operand.startswith("["):
        return _number(operand), None, None
    first, second, modifier, *_ = [*operand.strip("[]!").split(", "), "#0", ""]
    base, index = _CELLS[first], _cell(second)
    if second.startswith("#"):
        return number_in(registers, base) + _number(second), base, None
    shift = _number(modifier) if "#" in modifier else 0
    offset = number_in(registers, index, signed=modifier.startswith("s")) << shift
    return number_in(registers, base) + offset, base, index


def _access(effect: Effect, spelling: Spelling, registers: Registers) -> None:
    name, operands = spelling.mnemonic, spelling.operands
    at = next(index for index, each in enumerate(operands) if each.startswith(("[", "#")))
    address, base, index = _address(operands[at], registers)
    listed, _, lane = ", ".join(operands[:at]).lstrip("{").partition("}")
    named = [each.strip() + lane for each in listed.split(",")]
    is_load = name.startswith("ld")
    if re.match(r"stl?x", name):
        status = named.pop(0)
        effect.produce(_whole(_cell(status), status))
    atomic, transfer = _ATOMIC.fullmatch(name), _TRANSFER.fullmatch(name)
    suffix = (form[2] or "") if (form := atomic or transfer) else ""
    cells = [_cell(each) for each in named]
    size = _SIZES.get(suffix) or (cells[0].size if cells[0] else 4 if named[0] == "wzr" else 8)
    memory = Cell.at(address, size if atomic else size * len(cells))
    effect.references.append(Reference(memory, bool(atomic) or not is_load, base, index))
    if atomic:
        old, new = (0, 1) if atomic[1] == "cas" else (1, 0)
        effect.copy(_whole(cells[old], named[old]), memory)
        if is_load:
            effect.derive(memory, "computed", memory, cells[new])
        else:
            effect.copy(memory, cells[new])
    for text, cell, slot in zip(named, cells, lanes_of(memory, size), strict=False):
        if atomic:
            break
        if name == "ld1r" and cell:
            width = _SIZES[text[-1]]
            effect.gather(cell, [memory.part(0, width)] * (cell.size // width), width)
        elif not transfer:
            effect.produce(_whole(cell, text) if is_load else slot)
        elif is_load:
            effect.copy(_whole(cell, text), slot)
        else:
            effect.copy(slot, cell)
    if operands[at].endswith("!") or at + 1 < len(operands):
        effect.derive(base, "offset", base)


def _move(effect: Effect, spelling: Spelling, cells: list[Cell | None], flags: int) -> bool:
    name, operands = spelling.mnemonic, spelling.operands
    narrow, first, second, *_ = [*cells, None, None]
    target = _whole(narrow, operands[0])
    if not narrow or not target:
        return False
    if name in ("mov", "fmov", "umov", "smov", "ins", "mrs") and (first or name != "mrs"):
        effect.copy(target, first, narrow.size)
    elif re.fullmatch(r"[su]xt[bhw]", name):
        effect.copy(target, first, _SIZES[name[-1]])
    elif name == "and" and operands[2] in ("#0xff", "#0xffff", "#0xffffffff"):
        effect.copy(target, first, _number(operands[2]).bit_length() // 8)
    elif name in ("lsr", "asr") and operands[2] == "#0x20" and first:
        effect.copy(target, first.part(4, 4))
    elif name in ("csel", "fcsel") or (
        name in ("csinc", "csinv", "csneg") and _holds(operands[3], flags)
    ):
        chosen = first if _holds(operands[3], flags) else second
        if chosen == narrow:
            effect.derive(target, "kept")
        else:
            effect.copy(target, chosen)
    elif name == "dup":
        size = _SIZES.get(operands[0][-1], narrow.size)
        effect.gather(narrow, [first] * (narrow.size // size), size)
    elif name == "ext" and first and second:
        joined = [*lanes_of(first, 1), *lanes_of(second, 1)]
        effect.gather(narrow, joined[_number(operands[3]) :][: narrow.size], 1)
    else:
        return False
    return True


def describe(spelling: Spelling, registers: Registers) -> Effect:
    name, operands, effect = spelling.mnemonic, spelling.operands, Effect()
    if name.startswith(("ld", "st", "swp", "cas")):
        _access(effect, spelling, registers)
        return effect
    cells = [_cell(each) for each in operands]
    if name in ("bl", "blr", "br", "ret"):
        effect.destination = cells[0] if cells else _CELLS["lr"]
        effect.derive(_CELLS["lr"] if name.startswith("bl") else None, "constant")
    elif name == "svc":
        effect.produce(_CELLS["x0"])
    elif name == "dc" and operands[0] == "zva":
        block = Cell.at(number_in(registers, cells[1]) & -_ZEROED_BLOCK, _ZEROED_BLOCK)
        effect.references.append(Reference(block, True, cells[1]))
        effect.derive(block, "constant")
    elif name == "msr":
        effect.copy(cells[0], cells[1])
    elif not cells or _WRITES_NOTHING.fullmatch(name):
        pass
    elif not _move(effect, spelling, cells, registers["cpsr"]):
        target = _whole(cells[0], operands[0])
        if name in ("mrs", "cset", "csetm"):
            effect.produce(target)
        elif name in ("add", "adds", "sub", "subs") or (name == "and" and not cells[2]):
            effect.derive(target, "offset", *cells[1:])
        elif name == "madd":
            effect.derive(target, "offset", *cells[:0:-1])
        elif name == "orr" and len(cells) == 3:
            effect.derive(target, "merge", *cells[1:])
        else:
            effect.derive(target, "computed", *cells[not _READS_TARGET.fullmatch(name) :])
    if cells and cells[0] and operands[0].startswith("w"):
        effect.clear_above(cells[0])
    return effect
