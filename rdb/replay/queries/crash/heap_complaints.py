"""Why the allocator aborted."""

from __future__ import annotations

from rdb.emu.arch.convention import convention_of
from rdb.emu.arch.dataflow import Cell
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.crash.evidence import (
    RECENT,
    argument_at,
    entry_of,
    own_call_time,
)
from rdb.replay.queries.crash.heap import life_of
from rdb.replay.queries.crash.model import Diagnosis
from rdb.replay.queries.origins.allocations import HEAP_FUNCTIONS
from rdb.replay.queries.origins.blocks import block_of
from rdb.replay.queries.origins.context import Context, context_of
from rdb.replay.queries.origins.hops import WORD, Hops
from rdb.replay.queries.origins.question import Question
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.queries.own_code import EVERYWHERE
from rdb.replay.target import Target

_MOST_SUSPECTS = 16


def diagnose_heap_complaint(
    target: Target, time: int, context: Context, message: str | None
) -> Diagnosis:
    said = f": {message}" if message else ""
    diagnosis = Diagnosis("heap-corruption", f"the allocator found its records damaged{said}", time)
    if message and "double free detected" in message:
        diagnosis.kind, diagnosis.headline = "double-free", f"a block was freed twice{said}"
    if (call := own_call_time(target, context)) is None:
        return diagnosis
    releases = ("free", "cfree", "realloc", "operator delete", "operator delete[]")
    frame = context.within(frozenset(releases))
    given = None
    if frame and (entry := entry_of(target, frame, call)) is not None:
        pointer = argument_at(target, entry, 0)
        given, block = Hops(target).number(pointer), block_of(target, pointer, entry)
        diagnosis.address, diagnosis.subject = given, "the pointer"
        diagnosis.question = Question(pointer, is_pointer=True)
        diagnosis.facts = life_of(target, block) if block else []
        if block and block.release:
            diagnosis.kind, diagnosis.headline = "double-free", f"{given:#x} was freed twice{said}"
            return diagnosis
        is_elsewhere = (
            target.symbols.module_at(call, given) or 0 <= given - context.frame.sp < 1 << 20
        )
        if (block and block.address != given) or is_elsewhere:
            diagnosis.kind = "invalid-free"
            diagnosis.headline = f"it freed {given:#x}, which is not the start of a block{said}"
            return diagnosis
    if damage := _damage(target, call, time, given):
        diagnosis.subject = f"the allocator's word at {damage.cell.start:#x}"
        diagnosis.question, diagnosis.facts = Question(damage, is_pointer=True), []
    return diagnosis


def _damage(target: Target, call: int, time: int, given: int | None) -> Spot | None:
    """The last word that the allocator read in this call, though it was not the one to write it."""
    timeline, thread, writes = target.timeline, target.timeline.thread(time), Hops(target).writes
    sp = timeline.registers(call).sp
    suspects: dict[int, int] = {}
    for read in timeline.search(
        Query(read=EVERYWHERE), time, Direction.BACKWARD, max(call, time - RECENT)
    ):
        is_contents = given is not None and 0 <= read.address - given < 2 * WORD
        is_elsewhere = abs(read.address - sp) < 1 << 16 or target.symbols.module_at(
            time, read.address
        )
        if read.size != WORD or is_contents or is_elsewhere:
            continue
        if context_of(target.native_frame(read.time)).within(HEAP_FUNCTIONS):
            suspects.setdefault(read.address, read.time)
        if len(suspects) >= _MOST_SUSPECTS:
            break
    thread_pointer = timeline.registers(time)[convention_of(timeline.arch).thread_pointer]
    for address, read_at in suspects.items():
        spot = Spot(read_at, thread, Cell.at(address, WORD))
        write = abs(address - thread_pointer) > 2048 and writes.to_memory(spot)
        if write and not write.mapped_by and write.time < call:
            writer = context_of(target.native_frame(write.time))
            if (
                not writer.within(HEAP_FUNCTIONS)
                and writer.frame.module
                and writer.frame.module.is_own
            ):
                return spot
    return None
