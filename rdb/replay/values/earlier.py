"""Finds earlier moments of the very call that a frame is in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.trace.epoch_index import Spans

_LONGEST_WAIT = 2_000_000
_MOST_HITS = 3000
"""Other threads and deeper calls run the same code, and a search gives up after this many."""


def _visits(
    frame: Frame, ranges: Iterable[tuple[int, int]], horizon: int | None = None
) -> Iterator[tuple[Frame, bool]]:
    """The machine-level call's moments in these ranges, newest first, ending with its entry if that
    is reached. Each comes with whether it is the entry."""
    function, cfa, nub = frame.real_function, frame.cfa, frame.nub
    if not function or cfa is None:
        return
    query = Query(executed=Spans([*ranges, (function.entry, function.entry + 1)]))
    hits = nub.search(
        query, frame.time, Direction.BACKWARD, horizon and max(frame.time - horizon, 0)
    )
    times = (hit.time for hit in islice(hits, _MOST_HITS))
    if frame.pc == function.entry and _is_entry(frame):
        yield frame, True
        return
    for time in times:
        if nub.thread(time) != frame.thread:
            continue
        then = innermost_frame(frame.symbols, nub, time)
        if then.cfa is None:
            return
        if then.cfa == cfa:
            is_entry = then.pc == function.entry and _is_entry(then)
            yield then, is_entry
            if is_entry:
                return


def _is_entry(frame: Frame) -> bool:
    """A loop can also start at a function's first instruction."""
    ticks = frame.nub.ticks(frame.time, Direction.BACKWARD, max(frame.time - _LONGEST_WAIT, 0))
    last = next((t for t in ticks if t.thread == frame.thread and t.kind is not Kind.SWITCH), None)
    function = frame.real_function
    is_jump = last and last.kind in (Kind.PLAIN, Kind.INDIRECT)
    return not (last and is_jump and function and last.pc in function)


def at_entry(frame: Frame, horizon: int | None) -> Frame | None:
    """The machine-level call, as it was entered."""
    return next((then for then, is_entry in _visits(frame, (), horizon) if is_entry), None)


def at_start(frame: Frame) -> Frame | None:
    """This call, when its arguments were first where the debug information says."""
    function = frame.function
    if not function or function.is_inlined:
        return None
    start = frame.symbols.after_prologue(function)
    first = frame if frame.pc == start else None
    for then, is_entry in _visits(frame, [(start, start + 1)]):
        first = then if then.pc == start else first
        if is_entry and first:
            return next(each for each in first.outwards() if each.function is function)
    return None


def at_call(frame: Frame, horizon: int | None) -> Frame | None:
    """A caller, as it made the call that it is waiting for."""
    function, arch = frame.real_function, frame.nub.arch
    if not function or frame.lookup_pc == frame.pc or frame.register(arch.unwinding.sp) is None:
        return None
    for then, _ in _visits(frame, [(frame.pc - arch.longest_instruction, frame.pc)], horizon):
        tick = next(frame.nub.ticks(then.time, Direction.FORWARD))
        return then if tick.kind is Kind.CALL else None
    return None


def earlier_within(frame: Frame, ranges: list[tuple[int, int]]) -> Iterator[Frame]:
    """This call's moments in these ranges, newest first."""
    function, real, wanted = frame.function, frame.real_function, Spans(ranges)
    if not function or not real or (function.is_inlined and frame.pc == function.entry):
        return
    # Nothing marks where one run of inlined code ends and the next begins, so only the unbroken
    # stretch in it is sure to be this call.
    for then, _ in _visits(frame, real.ranges if function.is_inlined else ranges):
        if then.time == frame.time or then.pc not in function:
            return
        if then.pc in wanted:
            yield then
        if function.is_inlined and then.pc == function.entry:
            return


def last_within(frame: Frame, ranges: Iterable[tuple[int, int]]) -> Frame | None:
    """The machine-level call's last moment in these ranges, or else its entry."""
    return next((then for then, _ in _visits(frame, ranges)), None)
