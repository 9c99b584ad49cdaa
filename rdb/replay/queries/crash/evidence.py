"""What a process did just before it gave up: its last words, and its last calls."""

from __future__ import annotations

from collections.abc import Iterator

from rdb.emu.arch.convention import convention_of
from rdb.emu.arch.dataflow import Cell
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.origins.context import Context
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

RECENT = 200_000  # ticks in which last words count as the reason
LONGEST_TEXT = 2000


def last_words(target: Target, first: int, last: int, thread: int, most: int = LONGEST_TEXT) -> str:
    """What a thread wrote to standard error."""
    text = b""
    for output in target.happenings.output(first, last, Direction.BACKWARD):
        if output.descriptor == 2 and output.thread == thread:
            text = target.happenings.bytes_of(output, LONGEST_TEXT) + text
            if len(text) > most:
                break
    return text.decode(errors="backslashreplace")


def calls_of(target: Target, name: str, time: int) -> Iterator[int]:
    """Newest first, to the first instruction of a function."""
    try:
        entries = [site.function.entry for site in target.sites(name) if site.function]
    except Error:
        return
    query = Query(executed=Spans((entry, entry + 1) for entry in entries))
    for hit in target.timeline.search(query, time, Direction.BACKWARD):
        yield hit.time


def argument_at(target: Target, time: int, index: int) -> Spot:
    arch = target.timeline.arch
    register = arch.by_name[convention_of(arch).arguments["integer"][index]]
    return Spot(time, target.timeline.thread(time), Cell.of(register))


def _last_run(target: Target, frame: Frame, code: tuple[int, int], first: int) -> int | None:
    timeline = target.timeline
    hits = timeline.search(Query(executed=Spans([code])), frame.time, Direction.BACKWARD, first)
    return next((hit.time for hit in hits if timeline.thread(hit.time) == frame.thread), None)


def entry_of(target: Target, frame: Frame, first: int) -> int | None:
    """Of a function that does not call itself."""
    function = frame.real_function
    return (
        _last_run(target, frame, (function.entry, function.entry + 1), first) if function else None
    )


def own_call_time(target: Target, context: Context) -> int | None:
    """When the program's own code made the call that it is in."""
    end = context.frame.lookup_pc + 1
    site = end - target.timeline.arch.longest_call, end
    return _last_run(target, context.frame, site, 0) if context.library else None
