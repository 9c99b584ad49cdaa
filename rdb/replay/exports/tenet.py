"""The instructions that lead up to a moment, for the Tenet trace explorer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from rdb._native import ffi, lib
from rdb.replay.engine.machine import Machine
from rdb.replay.nub import Direction
from rdb.replay.target import Target
from rdb.trace.errors import Error

_MOST_INSTRUCTIONS = 1_000_000


def write(
    target: Target, time: int, stream: BinaryIO, most: int = _MOST_INSTRUCTIONS
) -> Iterator[str]:
    timeline, process = target.timeline, target.timeline.process
    birth = target.timeline.program_start(time)
    first, thread = max(time - most, birth), timeline.thread(time)
    if first == time:
        raise Error(f"the program has run nothing by time {time}; give a later time with --at")
    general = {it.slot: it.name for it in timeline.arch.registers if it.group == "general"}
    names = [ffi.new("char[]", general[slot].encode()) for slot in range(timeline.arch.pc_slot + 1)]
    machine, size = Machine(process, lib.tenet_create), ffi.new("size_t *")
    table = ffi.new("const char *[]", names)
    lib.tenet_start(machine.native, table, thread, first, time)
    for epoch in timeline.epochs(first, time, Direction.FORWARD):
        timeline.on_progress(epoch.start)
        lib.tenet_start_epoch(machine.native, epoch.start, process.epoch(epoch.number - 1).thread)
        machine.replay(epoch)
        if text := lib.tenet_text(machine.native, size):
            stream.write(ffi.buffer(text, size[0]))
    if first:
        yield f"left out what ran before time {first}" + "; -n goes further back" * (first > birth)
    lives = target.happenings.threads
    if len(lives) > 1 and thread in lives:
        yield f"it follows thread {lives[thread].number}; of the others it has only the writes"
