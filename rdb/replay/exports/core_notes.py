"""The notes of a core file: threads, the command, the auxiliary vector and mapped files."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from itertools import count, islice

from rdb._native import lib
from rdb.emu.arch.core_layout import core_layout_of, packed
from rdb.replay.lineage import lineage, programs_of
from rdb.replay.target import Target
from rdb.trace.pages import PAGE_BYTES

_NT_PRSTATUS, _NT_PRPSINFO, _NT_AUXV, _NT_SIGINFO, _NT_FILE = 1, 3, 6, 0x53494749, 0x46494C45
_SIGINFO_BYTES = 128
_MOST_INITIAL_WORDS = 1 << 20


def _note(kind: int, data: bytes, owner: str = "CORE") -> bytes:
    name = owner.encode() + b"\0"
    padded = (part + bytes(-len(part) % 4) for part in (name, data))
    return struct.pack("<III", len(name), len(data), kind) + b"".join(padded)


def _program_index(target: Target, time: int) -> int:
    return sum(start <= time for start in target.timeline.process.entry.exec_times[1:])


def _auxiliary_vector(target: Target, time: int) -> bytes:
    """From the stack that the program started with, after its arguments and environment."""
    first = lineage(programs_of(target)[_program_index(target, time)])[0]
    timeline = first.target.timeline
    addresses = islice(count(timeline.registers(first.birth).sp + 8, 8), _MOST_INITIAL_WORDS)
    words = (timeline.read(first.birth, address, 8) for address in addresses)
    for _ in ("arguments", "environment"):
        next((word for word in words if not any(word)), None)
    pairs = []
    for kind, value in zip(words, words, strict=False):
        pairs.append(kind + value)
        if not any(kind):
            break
    return b"".join(pairs)


def _files(target: Target, time: int) -> bytes:
    """Not those that may have changed since: a debugger would fill unknown pages from them."""
    timeline = target.timeline
    regions = [
        region
        for region in timeline.state(time).address_map(time)
        if region.file and region.flags & lib.REGION_FROM_FILE
    ]
    places = (struct.pack("<3Q", it.start, it.end, it.offset // PAGE_BYTES) for it in regions)
    names = (os.fsencode(timeline.files.entry(it.file).name) + b"\0" for it in regions)
    return struct.pack("<2Q", len(regions), PAGE_BYTES) + b"".join((*places, *names))


def _process_notes(target: Target, time: int) -> Iterator[bytes]:
    summary, entry = target.summary, target.timeline.process.entry
    name = os.fsencode(target.happenings.thread_name(summary.pid, time))[:15]
    command = os.fsencode(" ".join(entry.arguments[_program_index(target, time)]))[:79]
    yield _note(
        _NT_PRPSINFO,
        struct.pack("<xc22xII8x16s80s", b"R", summary.pid, summary.parent or 0, name, command),
    )
    if summary.fatal_signal and time == target.timeline.end:
        siginfo = bytes.fromhex(entry.detail)[:_SIGINFO_BYTES]
        yield _note(_NT_SIGINFO, siginfo.ljust(_SIGINFO_BYTES, b"\0"))
    yield _note(_NT_AUXV, _auxiliary_vector(target, time))
    yield _note(_NT_FILE, _files(target, time))


def notes(target: Target, time: int) -> Iterator[bytes]:
    """In Linux's order, which puts the running thread first."""
    timeline, summary = target.timeline, target.summary
    layout, running = core_layout_of(timeline.arch), timeline.thread(time)
    fatal = summary.fatal_signal if time == timeline.end else None
    signal = fatal.number if fatal else 0
    for thread in sorted(timeline.threads(time), key=lambda thread: thread != running):
        registers = timeline.registers(time, thread)
        status = struct.pack("<i8xH18xII72x", signal, signal & 0xFFFF, thread, summary.parent or 0)
        has_floats = struct.pack("<I4x", 1)
        yield _note(_NT_PRSTATUS, status + packed(layout.general, registers) + has_floats)
        if thread == running:
            yield from _process_notes(target, time)
        for note in layout.others:
            yield _note(note.type, packed(note.fields, registers), note.owner)
