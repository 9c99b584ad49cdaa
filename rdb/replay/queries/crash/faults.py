"""What an instruction that faulted was trying to do, and with which value."""

from __future__ import annotations

import signal

from rdb._native import lib
from rdb.emu.arch.dataflow import Cell, Reference
from rdb.emu.signals import SignalInfo
from rdb.replay.code import instructions
from rdb.replay.nub import Direction, Kind
from rdb.replay.queries.crash.heap import own_place
from rdb.replay.queries.crash.model import CrashKind, Diagnosis, Fact
from rdb.replay.queries.origins.hops import Hops, mapping_at
from rdb.replay.queries.origins.machine_code import effect_at, spelling_at
from rdb.replay.queries.origins.question import Question
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.target import Target
from rdb.trace.errors import UnreadableMemory
from rdb.trace.pages import PAGE_BYTES

_NULL_REACH = 1 << 16
_BELOW_SP = 1 << 16  # a push, the red zone or a probe
_LARGEST_FRAME = 1 << 32


def diagnose_fault(target: Target, time: int, info: SignalInfo) -> Diagnosis:
    timeline = target.timeline
    thread, pc = timeline.thread(time), timeline.registers(time).pc
    if not _allows(target, time, pc, "x"):
        jumps = timeline.ticks(time, Direction.BACKWARD, thread=thread)
        jump = next(jumps, None)
        if jump and jump.kind is not Kind.PLAIN:
            return _bad_jump(target, time, jump.time, pc, jump.kind is Kind.RETURN)
        return Diagnosis("wild-pointer", f"it ran into {_memory(target, time, pc)}", time, pc)
    diagnosis = _of_instruction(target, time, info)
    diagnosis.instruction = diagnosis.instruction or _instruction(target, time)
    return diagnosis


def faulting_reference(target: Target, time: int) -> Reference | None:
    for reference in effect_at(target.timeline, time).references:
        right, cell = "w" if reference.is_write else "r", reference.cell
        if not all(_allows(target, time, at, right) for at in (cell.start, cell.end - 1)):
            return reference
    return None


def unmapping_of(target: Target, time: int, address: int) -> Fact | None:
    """If memory that is not mapped once was."""
    if address < _NULL_REACH or mapping_at(target, time, address):
        return None
    first = target.timeline.program_start(time)
    for event in target.happenings.events((lib.EVENT_MAP,), first, time, Direction.BACKWARD):
        start, end = event.words(2)
        if start <= address < end and (was := mapping_at(target, event.time, address)):
            held = f", which held {was.file.name}," if was.file else ""
            return Fact(f"that memory{held} was unmapped", own_place(target, event.time))
    return None


def _instruction(target: Target, time: int) -> str | None:
    timeline = target.timeline
    try:
        return " ".join(
            next(instructions(timeline, time, timeline.registers(time).pc)).text.split()
        )
    except UnreadableMemory:
        return None


def _allows(target: Target, time: int, address: int, right: str) -> bool:
    mapping = mapping_at(target, time, address)
    return mapping is not None and right in mapping.permissions


def _memory(target: Target, time: int, address: int, pointer: int | None = None) -> str:
    """An address, and what is there. A pointer that is really text gives away an overflow."""
    mapping = mapping_at(target, time, address)
    if not mapping:
        data = (pointer or address).to_bytes(8, "little").rstrip(b"\0")
        is_text = len(data) >= 4 and all(32 <= byte < 127 for byte in data)
        return f"{address:#x}, which is not mapped" + (
            f'; the pointer spells "{data.decode()}"' if is_text else ""
        )
    rights = mapping.permissions
    what = (
        "inaccessible" if "r" not in rights else "not executable" if "w" in rights else "read-only"
    )
    symbol = target.symbols.symbol_at(time, address)
    name = symbol.name if symbol else mapping.file and mapping.file.name
    return f"{address:#x}{f' in {name}' if name else ''}, which is {what}"


def _of_instruction(target: Target, time: int, info: SignalInfo) -> Diagnosis:
    timeline, hops = target.timeline, Hops(target)
    thread, effect = timeline.thread(time), effect_at(timeline, time)
    if info.number == signal.SIGFPE:
        if not effect.divisor:
            return Diagnosis("division", "a floating-point exception that it had unmasked", time)
        divisor = Spot(time, thread, effect.divisor)
        headline = (
            "a division whose result is too large" if hops.number(divisor) else "division by zero"
        )
        return Diagnosis(
            "division", headline, time, subject="the divisor", question=Question(divisor)
        )
    if info.number in (signal.SIGILL, signal.SIGTRAP):
        headline = (
            "a trap or an invalid instruction; compilers put one at __builtin_trap() and where "
            "behaviour is undefined"
        )
        return Diagnosis("trap", headline, time, info.address)
    if reference := faulting_reference(target, time):
        return _bad_access(target, time, reference, info)
    if effect.destination:
        # A jump to an address that the CPU cannot even represent faults before it is taken.
        address = hops.number(Spot(time, thread, effect.destination))
        spelling = spelling_at(timeline, time, timeline.registers(time).pc)
        return _bad_jump(target, time, time, address, bool(spelling and not spelling.operands))
    if not effect.references:
        return Diagnosis("trap", "an instruction that a program may not run", time, info.address)
    reference = effect.references[0]
    is_past_file = info.number == signal.SIGBUS and info.code != 1
    address = reference.cell.start if info.address is None else info.address
    problem = "beyond the end of the file that is mapped there" if is_past_file else "misaligned"
    return Diagnosis(
        "forbidden-access" if is_past_file else "misaligned-access",
        f"{_access(reference)} {address:#x}, which is {problem}",
        time,
        address,
        subject="the pointer",
        question=reference.base and Question(Spot(time, thread, reference.base), is_pointer=True),
    )


def _access(reference: Reference) -> str:
    size = f"{reference.cell.size} byte{'s' * (reference.cell.size > 1)}"
    return f"a write of {size} to" if reference.is_write else f"a read of {size} from"


def _bad_jump(target: Target, time: int, jump: int, address: int, is_return: bool) -> Diagnosis:
    timeline, where = target.timeline, _memory(target, time, address)
    holder = effect_at(timeline, jump).destination
    return Diagnosis(
        "smashed-return-address" if is_return else "bad-function-pointer",
        f"the return address was overwritten: a return to {where}"
        if is_return
        else f"a call through a {'bad' if address else 'null'} function pointer, to {where}",
        jump if is_return else time,
        address,
        _instruction(target, jump),
        "the return address" if is_return else "the function pointer",
        holder and Question(Spot(jump, timeline.thread(jump), holder), is_pointer=True),
    )


def _is_stack_overflow(target: Target, time: int, address: int) -> bool:
    sp = target.timeline.registers(time).sp
    above = (
        each for each in target.timeline.mappings(time) if each.end > sp and "w" in each.permissions
    )
    stack = next(above, None)
    if not stack or not sp - _BELOW_SP <= address < stack.start:
        return False
    return stack.start - sp < _LARGEST_FRAME and sp >= _NULL_REACH and sp < stack.start + _BELOW_SP


def _bad_access(target: Target, time: int, reference: Reference, info: SignalInfo) -> Diagnosis:
    hops, thread = Hops(target), target.timeline.thread(time)
    address = reference.cell.start if info.address is None else info.address
    if _is_stack_overflow(target, time, address):
        headline = f"stack overflow: {_access(reference)} {address:#x}, below the end of the stack"
        return Diagnosis("stack-overflow", headline, time, address)

    def number(cell: Cell | None) -> int:
        return hops.number(Spot(time, thread, cell)) if cell else 0

    base, index = reference.base, reference.subscript
    if (
        index
        and mapping_at(target, time, number(index))
        and not mapping_at(target, time, number(base))
    ):
        base, index = index, base
    mapping = mapping_at(target, time, address)
    is_base_sound = not base or mapping_at(target, time, number(base))
    blames_index = bool(
        index and is_base_sound and not mapping and abs(address - number(base)) > PAGE_BYTES
    )
    kind: CrashKind = "forbidden-access" if mapping else "wild-pointer"
    headline = f"{_access(reference)} {_memory(target, time, address, number(base))}"
    if address < PAGE_BYTES or (base and not number(base) and address < _NULL_REACH):
        pointer = "a pointer that is nearly null" if number(base) else "a null pointer"
        kind, headline = "null-pointer", f"{_access(reference)} {address:#x}, through {pointer}"
    culprit = index if blames_index else base
    return Diagnosis(
        kind,
        headline,
        time,
        address,
        subject="the index" if blames_index else "the pointer",
        question=culprit and Question(Spot(time, thread, culprit), is_pointer=not blames_index),
    )
