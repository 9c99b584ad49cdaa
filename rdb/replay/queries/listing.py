"""A source file with how often each line has run, and the path that one call took through it."""

from __future__ import annotations

import os
from itertools import takewhile
from typing import NamedTuple

from rdb.replay.languages.language import ManagedFrame
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.homes import lifetime
from rdb.replay.queries.line_counts import LineCounts
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Function
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_MOST_LINES = 20_000


class CountedLine(NamedTuple):
    number: int
    text: str | None
    runs: int | None
    """Up to the frame's time, in any call. None for a line without code."""
    last_run: int | None
    """The time at which the frame's own call last began it, if it has."""
    is_current: bool


def counted_listing(target: Target, frame: Frame) -> tuple[str, list[CountedLine]]:
    """The file, and the lines of the frame's function."""
    function, source = frame.function, frame.source
    if not function or not source:
        raise Error(f"there are no source lines at time {frame.time}; build the program with -g")
    if isinstance(frame, ManagedFrame):
        starts, counted, visits = _managed_counts(frame)
    else:
        path, counts = os.path.normpath(source.file), LineCounts(target, 0, frame.time + 1)
        counted = counts.of_modules([function.module], path).get(path, {})
        starts = _statements(target, function, source.file)
        visits = _last_visits(target, frame, starts)
    try:
        texts = target.sources.lines(source.file).lines
    except Error:
        texts = []
    numbers = {source.line, *starts.values()}
    if function.declared and function.declared.file == source.file:
        numbers = {
            source.line,
            function.declared.line,
            *(n for n in numbers if n > function.declared.line),
        }
    return source.file, [
        CountedLine(
            number,
            texts[number - 1] if 0 < number <= len(texts) else None,
            counted.get(number),
            visits.get(number),
            number == source.line,
        )
        for number in range(min(numbers), min(max(numbers), min(numbers) + _MOST_LINES) + 1)
    ]


def _managed_counts(frame: ManagedFrame) -> tuple[dict[int, int], dict[int, int], dict[int, int]]:
    """The line at each address, how often each line has run, and when it last did in this call."""
    language, sites = frame.runtime, frame.runtime.line_sites(frame.function)
    if not sites:
        raise Error(f"lines are not counted in {language.name} code; use `trail` without --source")
    starts = {site.address: site.source.line for site in sites if site.source}
    counted = dict.fromkeys(starts.values(), 0)
    visits = {}
    for time, site in language.visits(frame.nub, sites, 0, Direction.FORWARD, frame.time + 1):
        counted[starts[site.address]] += 1
        if time == frame.time:
            visits[starts[site.address]] = time
    for event in language.events_of(frame, Direction.BACKWARD):
        if event.source:
            visits.setdefault(event.source.line, event.time)
    return starts, counted, visits


def _statements(target: Target, function: Function, file: str) -> dict[int, int]:
    """The line of each, by address. What is inlined counts as the line that calls it."""
    starts = {}
    for row in target.symbols.line_rows(function):
        inner = list(
            takewhile(
                lambda f: f is not function, target.symbols.functions_in(function.module, row.start)
            )
        )
        source = inner[-1].call_site if inner else row.source
        if source and source.file == file and row.is_statement:
            starts[row.start] = source.line
    return starts


def _last_visits(target: Target, frame: Frame, starts: dict[int, int]) -> dict[int, int]:
    """Each line is looked for only until it is found, so a long loop costs one round."""
    visits: dict[int, int] = {}
    first, time = lifetime(target, frame).first, frame.time + 1
    while wanted := Spans((pc, pc + 1) for pc, line in starts.items() if line not in visits):
        hits = target.timeline.search(Query(executed=wanted), time, Direction.BACKWARD, first)
        frames = (target.native_frame(hit.time) for hit in hits)
        own = next((f for f in frames if (f.thread, f.cfa) == (frame.thread, frame.cfa)), None)
        if not own:
            break
        visits[starts[own.pc]] = time = own.time
    return visits
