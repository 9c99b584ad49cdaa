"""An ELF core file of any moment."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from rdb._native import lib
from rdb.emu.arch.core_layout import core_layout_of
from rdb.emu.elf.file import PT_LOAD
from rdb.replay.exports.core_notes import notes
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace.address_map import Region
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory
from rdb.trace.pages import PAGE_BYTES

_HEADER = struct.Struct("<16sHHIQQQIHHHHHH")
_SEGMENT = struct.Struct("<IIQQQQQQ")
_SECTION = struct.Struct("<44xI16x")
_ET_CORE, _PT_NOTE, _PN_XNUM = 4, 4, 0xFFFF
_SHORTEST_GAP = 16 * PAGE_BYTES  # of zeros, that is worth ending a segment for


class _Segment(NamedTuple):
    start: int
    stored: int
    """How many of its bytes are in the file. The rest are zeros."""
    size: int
    protection: int


def _touched_pages(timeline: Timeline, epoch: int, start: int, end: int) -> Iterator[int]:
    if not timeline.index.touches(epoch, Spans([(start, end)]), writes_only=True):
        return
    if end - start <= PAGE_BYTES:
        yield start
        return
    middle = (start + end) // 2 & -PAGE_BYTES
    yield from _touched_pages(timeline, epoch, start, middle)
    yield from _touched_pages(timeline, epoch, middle, end)


def _used_pages(timeline: Timeline, time: int, region: Region) -> list[int]:
    """All that may not be as they were mapped. A write that its epoch undoes leaves no delta."""
    process = timeline.process
    if time == timeline.end:
        return sorted(process.pages.changed_pages(region, process.entry.last_epoch + 1))
    epoch = timeline.epoch_at(time).number
    changed = process.pages.changed_pages(region, epoch + 1)
    return sorted(changed.union(_touched_pages(timeline, epoch, region.start, region.end)))


def _is_known(timeline: Timeline, time: int, page: int) -> bool:
    try:
        timeline.read(time, page, 1)
    except UnreadableMemory:
        return False
    return True


def _segments_of(timeline: Timeline, time: int, region: Region) -> Iterator[_Segment]:
    if region.flags & lib.REGION_PAGED_IN:
        known = (it for it in _used_pages(timeline, time, region) if _is_known(timeline, time, it))
        for start, end in Spans((page, page + PAGE_BYTES) for page in known).ranges:
            yield _Segment(start, end - start, end - start, region.protection)
    elif region.flags & lib.REGION_FROM_FILE:
        size = region.end - region.start
        yield _Segment(region.start, size, size, region.protection)
    else:
        start = stored_end = region.start
        for page in _used_pages(timeline, time, region):
            if page - stored_end >= _SHORTEST_GAP:
                yield _Segment(start, stored_end - start, page - start, region.protection)
                start = page
            stored_end = page + PAGE_BYTES
        yield _Segment(start, stored_end - start, region.end - start, region.protection)


def _headers(timeline: Timeline, segments: list[_Segment], note_bytes: int) -> bytes:
    """With more segments than the header can count, a lone section holds their number."""
    layout, count = core_layout_of(timeline.arch), len(segments) + 1
    section = _SECTION.pack(count) if count >= _PN_XNUM else b""
    table_at = _HEADER.size + len(section)
    header = _HEADER.pack(
        b"\x7fELF\2\1\1", _ET_CORE, layout.machine, 1, 0, table_at, _HEADER.size * bool(section),
        layout.flags, _HEADER.size, _SEGMENT.size, min(count, _PN_XNUM), len(section),
        bool(section), 0,
    )  # fmt: skip
    offset = table_at + count * _SEGMENT.size
    table = [_SEGMENT.pack(_PT_NOTE, 0, offset, 0, 0, note_bytes, 0, 4)]
    offset = offset + note_bytes + PAGE_BYTES - 1 & -PAGE_BYTES
    for start, stored, size, protection in segments:
        flags = sum(flag for bit, flag in enumerate((4, 2, 1)) if protection >> bit & 1)
        table.append(_SEGMENT.pack(PT_LOAD, flags, offset, start, 0, stored, size, PAGE_BYTES))
        offset += stored
    return header + section + b"".join(table)


def write(target: Target, time: int, stream: BinaryIO) -> Iterator[str]:
    timeline = target.timeline
    regions = [
        region
        for region in timeline.state(time).address_map(time)
        if not region.flags & lib.REGION_PAST_FILE
    ]
    segments = [it for region in regions for it in _segments_of(timeline, time, region)]
    all_notes = b"".join(notes(target, time))
    front = _headers(timeline, segments, len(all_notes)) + all_notes
    stream.write(front + bytes(-len(front) % PAGE_BYTES))
    total, done = sum(segment.stored for segment in segments), 0
    for segment in segments:
        for page in range(segment.start, segment.start + segment.stored, PAGE_BYTES):
            done += stream.write(timeline.read(time, page, PAGE_BYTES))
            timeline.on_progress(timeline.end * done // total)
    mapped = sum(region.end - region.start for region in regions)
    if unknown := (mapped - sum(segment.size for segment in segments)) // PAGE_BYTES:
        yield f"left out the pages of mapped files that the recording had not seen ({unknown:,})"
