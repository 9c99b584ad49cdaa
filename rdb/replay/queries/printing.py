"""From a piece of a program's output to the moment that printed it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.replay.happenings import Output
from rdb.replay.nub import Access, Direction, Query
from rdb.replay.queries.own_code import is_own_frame, own_frame
from rdb.replay.queries.selection import ALWAYS, Window
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Place, Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_CONTEXT_BYTES = 200
_CHUNK_BYTES = 1 << 20


class _Match(NamedTuple):
    output: Output
    address: int
    """Of its first byte."""
    line: bytes


def printings(
    target: Target, text: bytes, direction: Direction = Direction.FORWARD, window: Window = ALWAYS
) -> Iterator[tuple[Place, Output, bytes]]:
    """Each place is the call in the user's code that printed the text, even if a buffer kept it
    back until much later. With it come the write and the whole line, in the order of the output."""
    if not text:
        raise Error("say which output to look for")
    matches = _matches(target, text)
    for output, address, line in matches if direction > 0 else reversed(list(matches)):
        if output.time < window.first:
            continue
        place = _printer(target, output, address)
        if window.first <= place.time < window.last:
            yield place, output, line


def _matches(target: Target, text: bytes) -> Iterator[_Match]:
    """One may span several writes to a descriptor."""
    held: dict[int, tuple[bytes, list[tuple[Output, int]]]] = {}
    for output, chunk in _chunks(target):
        before, sources = held.get(output.descriptor, (b"", []))
        data, sources = before + chunk, [*sources, (output, len(before))]
        at = data.find(text, max(len(before) - len(text) + 1, 0))
        while at >= 0:
            source, start = next(each for each in reversed(sources) if each[1] <= at)
            first = max(data.rfind(b"\n", 0, at) + 1, at - _CONTEXT_BYTES)
            end = at + len(text)
            last = min(data.find(b"\n", end - 1) + 1 or len(data), end + _CONTEXT_BYTES)
            yield _Match(source, source.address + at - start, data[first:last])
            at = data.find(text, end)
        dropped = max(len(data) - len(text) - _CONTEXT_BYTES, 0)
        sources = [(each, start - dropped) for each, start in sources]
        held[output.descriptor] = data[dropped:], [s for s in sources if s[1] + s[0].size > 0]


def _chunks(target: Target) -> Iterator[tuple[Output, bytes]]:
    for output in target.happenings.output(0, target.timeline.end):
        target.timeline.on_progress(output.time)
        if output.kept is not None:
            yield output, output.kept
            continue
        for offset in range(0, output.size, _CHUNK_BYTES):
            size = min(output.size - offset, _CHUNK_BYTES)
            part = output._replace(address=output.address + offset, size=size)
            yield part, target.happenings.bytes_of(part)


def _printer(target: Target, output: Output, address: int) -> Place:
    writing = target.native_frame(output.time)
    wrapper = next((each for each in writing.outwards() if each.kind == "normal"), writing)
    if not is_own_frame(writing) and not (wrapper.caller and is_own_frame(wrapper.caller)):
        # A library made the system call, and may have been keeping the text in its buffer.
        query = Query(written=Spans([(address, address + 1)]))
        since = target.timeline.program_start(output.time)
        filled = next(target.timeline.search(query, output.time, Direction.BACKWARD, since), None)
        if filled and filled.access is Access.WRITE and not _is_given(target, writing, output):
            filling = target.native_frame(filled.time)
            writing = writing if is_own_frame(filling) else filling
    return _at_its_call(target, own_frame(writing) or writing)


def _is_given(target: Target, writing: Frame, output: Output) -> bool:
    """Whether the bytes are an argument of the user's call. A library writes them from where they
    are if they are many, or if the stream has no buffer."""
    caller = own_frame(writing)
    if not caller:
        return False
    registers = target.timeline.registers(_at_its_call(target, caller).time)
    names = convention_of(target.timeline.arch).arguments["integer"][:2]
    return output.address in (registers[name] for name in names)


def _at_its_call(target: Target, frame: Frame) -> Place:
    timeline = target.timeline
    if frame.lookup_pc == frame.pc:
        return Place.of(frame)
    query = Query(executed=Spans([(frame.pc - timeline.arch.longest_call, frame.pc)]))
    for hit in timeline.search(query, frame.time, Direction.BACKWARD):
        if (
            timeline.thread(hit.time) == frame.thread
            and timeline.registers(hit.time).sp == frame.sp
        ):
            return Place.of(frame)._replace(time=hit.time, pc=hit.address)
    return Place.of(frame)
