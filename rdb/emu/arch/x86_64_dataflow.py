"""What x86-64 instructions do with data, from Capstone's Intel syntax."""

from __future__ import annotations

import re

from rdb.emu.arch.dataflow import Cell, Effect, Reference, Spelling, lanes_of, number_in
from rdb.emu.arch.description import Registers
from rdb.emu.arch.x86_64 import ARCHITECTURE

_CELLS = {name: Cell.of(each) for name, each in ARCHITECTURE.by_name.items() if not each.locate}
_CELLS |= {f"r{n}b": _CELLS[f"r{n}l"] for n in range(8, 16)} | {"sp": _CELLS["rsp"].part(0, 2)}
_RAX, _RCX, _RDX, _RBX, _RSP, _RBP = (_CELLS[f"r{n}"] for n in ("ax", "cx", "dx", "bx", "sp", "bp"))
_GENERAL_BYTES = 128
_MEMORY = re.compile(r"(?:(\w+) )?(?:ptr )?(?:(\w+):)?\[(.*)\]")
_WIDTHS = {"byte": 1, "word": 2, "dword": 4, "qword": 8, "tbyte": 10, "xword": 10, "xmmword": 16}
_LANES = {"b": 1, "w": 2, "d": 4, "q": 8, "bw": 1, "wd": 2, "dq": 4, "qdq": 8, "ps": 4, "pd": 8}
_SAVED_VECTORS_AT = 160
_X87_CONDITIONS = {"u": "p", "nu": "np"}

_MOVES = re.compile(r"mov(abs|[sz]x|sxd|[au]p[sd]|dq[au]|nt(i|q|dqa?|p[sd]))?|lddqu")
_LOW_MOVES = {"movd": 4, "movq": 8, "movss": 4, "movsd": 8, "movlps": 8, "movlpd": 8}
_STRINGS = re.compile(r"(movs|stos|lods|scas|cmps)[bwdq]")
_WRITES_NOTHING = re.compile(
    r"cmp|test|bt|ptest|u?comis[sd]|j\w+|ldmxcsr|clflush\w*|f(?!nst|n?save)\w+"
)
_IGNORES_TARGET = re.compile(
    r"cvt\w+|sqrt\w+|round\w+|popcnt|[lt]zcnt|bs[fr]|p?movmsk\w+|pmov[sz]x\w+|pabs\w|pshuf[lh]w"
    r"|movbe|f\w+|stmxcsr|set\w+"
)
_CLEARS_ITSELF = re.compile(r"p?xor(p[sd])?|sub|psub[bwdq]|pcmpeq[bwdq]")
_WIDENINGS = {"cbw": ("ax", "al"), "cwde": ("eax", "ax"), "cdqe": ("rax", "eax")}
_SIGN_FILLS = {"cwd": ("dx", "ax"), "cdq": ("edx", "eax"), "cqo": ("rdx", "rax")}
_PRODUCES = {
    "cpuid": (_RAX, _RBX, _RCX, _RDX),
    "rdtsc": (_RAX, _RDX),
    "rdtscp": (_RAX, _RDX, _RCX),
    "xgetbv": (_RAX, _RDX),
    "syscall": (_RAX, _RCX, _CELLS["r11"]),
    "pcmpistri": (_RCX,),
    "pcmpestri": (_RCX,),
}


def _holds(condition: str, flags: int) -> bool:
    carry, parity, zero, sign, overflow = (bool(flags >> bit & 1) for bit in (0, 2, 6, 7, 11))
    less = sign != overflow
    truths = {"o": overflow, "b": carry, "e": zero, "s": sign, "p": parity, "l": less}
    truths |= {"be": carry or zero, "le": less or zero}
    opposite = {"a": "be", "ae": "b", "g": "le", "ge": "l"}.get(condition, condition[1:])
    return truths[condition] if condition in truths else not truths[opposite]


def _reference(match: re.Match[str], registers: Registers, length: int) -> Reference:
    width, segment, terms = match.groups()
    address = registers[f"{segment}_base"] if segment in ("fs", "gs") else 0
    base = index = None
    for term in terms.replace("- ", "+ -").split(" + "):
        name, _, scale = term.partition("*")
        if name == "rip":
            address += registers.pc + length
        elif cell := _CELLS.get(name):
            address += number_in(registers, cell) * int(scale or 1)
            base, index = (base, cell) if base or scale else (cell, None)
        elif name != "riz":
            address += int(name, 0)
    return Reference(Cell.at(address, _WIDTHS.get(width, 8)), False, base, index)


def _whole(cell: Cell) -> Cell:
    """A write to 32 bits of a general register clears the rest."""
    is_widened = not cell.in_memory and cell.size == 4 and cell.start < _GENERAL_BYTES
    return cell.part(0, 8) if is_widened else cell


def _stack(effect: Effect, name: str, cells: list[Cell | None], registers: Registers) -> None:
    base = _RBP if name == "leave" else _RSP
    is_push = name.startswith(("push", "call"))
    slot = Cell.at(number_in(registers, base) - 8 * is_push, 8)
    effect.references.append(Reference(slot, is_push, base))
    operand = cells[0] if cells else None
    if name == "call":
        effect.destination = operand
        effect.derive(slot, "constant")
    elif name == "ret":
        effect.destination = slot
    elif name == "pushfq":
        effect.produce(slot)
    elif is_push:
        effect.copy(slot, operand)
    else:
        effect.copy(_RBP if name == "leave" else operand, slot)
    effect.derive(_RSP, "offset", base)


def _implicit(effect: Effect, name: str, cells: list[Cell | None]) -> bool:
    """Those that write registers which they do not name."""
    if name in _WIDENINGS:
        wide, narrow = (_CELLS[each] for each in _WIDENINGS[name])
        effect.copy(_whole(wide), narrow)
    elif name in _SIGN_FILLS:
        high, low = (_CELLS[each] for each in _SIGN_FILLS[name])
        effect.derive(_whole(high), "computed", low)
    elif name in _PRODUCES:
        for cell in _PRODUCES[name]:
            effect.produce(cell)
    elif name in ("mul", "imul", "div", "idiv") and len(cells) == 1 and (operand := cells[0]):
        effect.divisor = operand if "div" in name else None
        halves = (_RAX.part(0, operand.size), _RDX.part(0, operand.size))
        for cell in halves if operand.size > 1 else (_CELLS["ax"],):
            effect.derive(_whole(cell), "computed", halves[0], operand)
    elif re.fullmatch(r"f?x(save|rstor)c?(64)?", name) and (area := cells[0]):
        for number in range(16):
            pair = area.part(_SAVED_VECTORS_AT + 16 * number, 16), _CELLS[f"xmm{number}"]
            effect.copy(*(pair if "save" in name else pair[::-1]))
    else:
        return False
    return True


def _shuffle(effect: Effect, name: str, target: Cell, source: Cell, selector: int) -> bool:
    """Those that rearrange the lanes of vectors."""
    if match := re.fullmatch(r"p?unpck([lh])(\w+)", name):
        size = _LANES[match[2]]
        half = slice(8 // size) if match[1] == "l" else slice(8 // size, None)
        pairs = zip(lanes_of(target, size)[half], lanes_of(source, size)[half], strict=False)
        effect.gather(target, (lane for pair in pairs for lane in pair), size)
    elif name in ("pshufd", "shufps", "shufpd"):
        size, low = _LANES[name[-2:]] if name[0] == "s" else 4, target if name[0] == "s" else source
        count = 16 // size
        for lane in range(count):
            chosen = selector >> lane * count // 2 & count - 1
            origin = (low if lane < count // 2 else source).part(chosen * size, size)
            effect.copy(target.part(lane * size, size), origin)
    elif name == "palignr":
        joined = [*lanes_of(source, 1), *lanes_of(target, 1), *[None] * 256]
        effect.gather(target, joined[selector : selector + 16], 1)
    elif name == "movddup":
        effect.gather(target, [source, source], 8)
    elif name in ("movhps", "movhpd", "movlhps", "movhlps"):
        is_from_high = target.in_memory or name == "movhlps"
        effect.copy(target.part(0 if is_from_high else 8, 8), source.part(8 * is_from_high, 8))
    elif match := re.fullmatch(r"p(ins|ext)r([bwdq])", name):
        size = _LANES[match[2]]
        if match[1] == "ins":
            effect.copy(target.part(selector * size % 16, size), source)
        else:
            effect.copy(_whole(target), source.part(selector * size % 16, size))
    else:
        return False
    return True


def _exchange(effect: Effect, name: str, first: Cell, second: Cell) -> None:
    if name == "cmpxchg":
        # Only one of these happens, and the values tell which.
        effect.copy(_whole(first), second)
        effect.derive(_RAX, "kept")
        effect.copy(_RAX, first)
        return
    effect.copy(_whole(second), first)
    if name == "xchg":
        effect.copy(_whole(first), second)
    else:
        effect.derive(_whole(first), "offset", first, second)


def _is_constant(name: str, target: Cell, source: Cell | None, number: int) -> bool:
    """Whether it is one of the idioms whose result does not depend on their operands."""
    if source:
        return source == target and bool(_CLEARS_ITSELF.fullmatch(name))
    return (name, number) in (("and", 0), ("or", -1), ("or", 256**target.size - 1))


def _ordinary(
    effect: Effect, name: str, cells: list[Cell | None], number: int, registers: Registers
) -> None:
    target, source = cells[0], cells[1] if len(cells) > 1 else None
    if not target:
        return
    whole = _whole(target)
    if _MOVES.fullmatch(name):
        effect.copy(whole, source)
    elif size := _LOW_MOVES.get(name):
        clears = name in ("movd", "movq") or (name[3] == "s" and source and source.in_memory)
        effect.copy(whole if clears else target.part(0, size), source, size)
    elif name.startswith("cmov"):
        if _holds(name[4:], registers["eflags"]):
            effect.copy(whole, source)
        else:
            effect.derive(whole, "kept")
    elif source and name in ("xchg", "xadd", "cmpxchg"):
        _exchange(effect, name, target, source)
    elif source and _shuffle(effect, name, target, source, number):
        pass
    elif name in ("psrldq", "pslldq"):
        padded = [*[None] * 256, *lanes_of(target, 1), *[None] * 256]
        effect.gather(target, padded[256 + (number if name[2] == "r" else -number) :][:16], 1)
    elif _is_constant(name, target, source, number):
        effect.derive(whole, "constant")
    elif name in ("shr", "sar") and number == 32 and target.size == 8:
        effect.copy(target, target.part(4, 4))
    elif name in ("add", "sub", "inc", "dec") or (name == "and" and not source):
        effect.derive(whole, "offset", target, source)
    elif name in ("or", "por"):
        effect.derive(whole, "merge", target, source)
    elif name.startswith(("set", "f", "stmxcsr")):
        effect.produce(whole)
    else:
        if name == "shl":
            effect.shift(target, target, number)
        is_overwritten = _IGNORES_TARGET.fullmatch(name) or (name == "imul" and len(cells) == 3)
        sources = cells[1:] if is_overwritten else cells
        if name.endswith(("ss", "sd")) and name[0] != "p":
            size = 4 if name.endswith("ss") else 8
            whole = whole.part(0, size)
            sources = [each and each.part(0, min(each.size, size)) for each in sources]
        effect.derive(whole, "computed", *sources)


def _x87(effect: Effect, spelling: Spelling, memory: Cell | None, registers: Registers) -> bool:
    """Its registers are a stack, so each name is put in terms of the top before it runs."""

    def stacked(index: int) -> Cell:
        return Cell.holding(ARCHITECTURE.by_name[f"st{index % 8}"], registers.slots)

    name, top, pushed = spelling.mnemonic, stacked(0), stacked(-1)
    named = [stacked(int(each[3])) for each in spelling.operands if each.startswith("st(")]
    other = memory or (named[-1] if named else stacked(1))
    is_exact = other.size == top.size and not name.startswith("fb")
    if name in ("fld", "fild", "fbld"):
        effect.derive(pushed, "copy" if is_exact else "computed", other)
    elif re.fullmatch(r"f[ib]?stt?p?", name):
        effect.derive(other, "copy" if is_exact else "computed", top)
    elif re.fullmatch(r"fld(1|z|pi|l2[et]|l[gn]2)", name):
        effect.derive(pushed, "constant")
    elif name == "fxch":
        effect.copy(top, other)
        effect.copy(other, top)
    elif name.startswith("fcmov"):
        is_taken = _holds(_X87_CONDITIONS.get(name[5:], name[5:]), registers["eflags"])
        effect.derive(top, "copy" if is_taken else "kept", other if is_taken else None)
    elif re.fullmatch(r"fi?(add|mul|subr?|divr?)p?", name):
        result = other if name.endswith("p") else named[0] if len(named) == 2 else top
        effect.derive(result, "computed", top, *named or [other])
    elif name in ("fchs", "fabs", "fsqrt", "frndint", "f2xm1", "fsin", "fcos"):
        effect.derive(top, "computed", top)
    elif name in ("fprem", "fprem1", "fscale"):
        effect.derive(top, "computed", top, other)
    elif name in ("fpatan", "fyl2x", "fyl2xp1"):
        effect.derive(other, "computed", top, other)
    elif name in ("fptan", "fsincos", "fxtract"):
        effect.derive(top, "computed", top)
        effect.derive(pushed, "computed", top)
    else:
        return False
    return True


def describe(spelling: Spelling, registers: Registers) -> Effect:
    name, effect = spelling.mnemonic.rpartition(" ")[2], Effect()
    cells: list[Cell | None] = []
    number = 0
    for operand in spelling.operands:
        if match := _MEMORY.fullmatch(operand):
            effect.references.append(_reference(match, registers, spelling.length))
            cells.append(effect.references[-1].cell)
        else:
            cells.append(_CELLS.get(operand))
            number = int(operand, 0) if re.match(r"-?\d", operand) else number
    if name == "lea":
        _, _, base, index = effect.references.pop()
        is_plain = not index and cells[1] and cells[1].start == number_in(registers, base)
        if cells[0] and is_plain:
            effect.copy(_whole(cells[0]), base, cells[0].size)
        elif target := cells[0]:
            terms = (each and each.part(0, min(each.size, target.size)) for each in (base, index))
            effect.derive(_whole(target), "offset", *terms)
    elif name.startswith(("nop", "prefetch")):
        effect.references.clear()
    elif name in ("push", "pushfq", "pop", "call", "ret", "leave"):
        _stack(effect, name, cells, registers)
    elif _STRINGS.fullmatch(name) and not any("xmm" in each for each in spelling.operands):
        if cells[0] and not name.startswith(("scas", "cmps")):
            effect.copy(_whole(cells[0]), cells[1])
        for pointer in (*(each.base for each in effect.references), _RCX):
            if pointer != _RCX or spelling.mnemonic != name:
                effect.derive(pointer, "offset", pointer)
    elif name.startswith("f") and _x87(
        effect, spelling, next(filter(None, cells), None), registers
    ):
        pass
    elif name == "jmp":
        effect.destination = cells[0]
    elif not _implicit(effect, name, cells) and cells and not _WRITES_NOTHING.fullmatch(name):
        _ordinary(effect, name, cells, number, registers)
    if cells and cells[0] and _whole(cells[0]) != cells[0]:
        effect.clear_above(cells[0])
    effect.references = [
        each._replace(is_write=any(flow.target.overlap(each.cell) for flow in effect.flows))
        for each in effect.references
    ]
    return effect
