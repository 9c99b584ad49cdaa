"""What the kernel gave the program that a process is running at some time."""

from __future__ import annotations

import os
from bisect import bisect_right
from typing import NamedTuple

from rdb.emu.elf.file import PT_INTERP, records
from rdb.replay.symbols.model import Module
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace.errors import damaged

_AT_BASE, _AT_ENTRY = 7, 9
_WORD, _MOST_WORDS, _LONGEST_PATH = 8, 1 << 20, 4096


class Startup(NamedTuple):
    arguments: list[str]
    auxiliary_vector: bytes
    program: Module
    interpreter: Module | None
    interpreter_name: str
    """As the program asks for it, which is often a link."""


def program_number(timeline: Timeline, time: int) -> int:
    """Of the programs that the process ran in turn, from 0."""
    return max(bisect_right(timeline.process.entry.exec_times, time) - 1, 0)


def startup_of(target: Target, number: int) -> Startup:
    entry = target.timeline.process.entry
    time, vector = entry.exec_times[number], _auxiliary_vector(target.timeline, number)
    values = {pair[0]: pair[1] for pair in records("<QQ", vector)}
    program = target.symbols.module_at(time, values.get(_AT_ENTRY, 0))
    if not program:
        raise damaged("it lacks the program that was run")
    elf, name = program.image.elf, b""
    if segment := elf.segment(PT_INTERP):
        name = elf.read(segment.offset, min(segment.file_size, _LONGEST_PATH)).partition(b"\0")[0]
    interpreter = target.symbols.module_at(time, values.get(_AT_BASE, 0))
    return Startup(entry.arguments[number], vector, program, interpreter, os.fsdecode(name))


def _auxiliary_vector(timeline: Timeline, number: int) -> bytes:
    """It is on the first stack, after the arguments and the environment."""
    while not number and (parent := timeline.process.parent):
        forked = timeline.process.entry.fork_time
        timeline = Timeline(timeline.recording, parent)
        number = program_number(timeline, forked)
    time = timeline.process.entry.exec_times[number]
    first = timeline.registers(time).sp + _WORD
    words = (timeline.read(time, first + _WORD * index, _WORD) for index in range(_MOST_WORDS))
    for _ in ("arguments", "environment"):
        next((word for word in words if not any(word)), None)
    pairs = []
    for key, value in zip(words, words, strict=False):
        pairs.append(key + value)
        if not any(key):
            break
    return b"".join(pairs)
