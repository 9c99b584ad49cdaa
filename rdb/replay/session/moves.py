"""stepi, nexti, finish and advance, each in both directions."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

from rdb.replay.call_stack import is_call
from rdb.replay.nub import Direction, Kind, Query, Tick
from rdb.replay.session.ground import Ground, Move, Position, starting_inlined
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Function, Site
from rdb.replay.target import spans_of
from rdb.trace.epoch_index import Spans


def step_instruction(ground: Ground, start: Position, direction: Direction, *, into: bool) -> Move:
    tick = ground.tick(start.time, direction)
    if not tick:
        return None
    if direction is Direction.BACKWARD:
        call = None if into else ground.call_left_by(tick)
        return Position(call.time if call else tick.time)
    time = tick.time + 1
    if is_call(tick.kind) and not into:
        if not (ending := (yield from ground.pass_call(tick))):
            return None
        time = ending.time
    return Position(ground.position(time).time)


def finish(ground: Ground, frame: Frame, direction: Direction) -> Move:
    """To where the frame's caller goes on, or back to where it made the call."""
    if frame.kind == "inlined" and frame.function:
        return (yield from _finish_inlined(ground, frame, frame.function, direction))
    if direction is Direction.BACKWARD:
        call = ground.call_of(frame)
        return Position(call.time) if call else None
    ending = yield from ground.leave(frame)
    return ground.position(ending.time) if ending else None


def reach_frame(ground: Ground, frame: Frame, direction: Direction) -> Move:
    """To the nearest time at which no call is open within a frame's own."""
    callee = None
    for inner in ground.frame(frame.time).outwards():
        if inner.cfa == frame.cfa and inner.real_function is frame.real_function:
            break
        if inner.kind not in ("inlined", "tail"):
            callee = inner
    return (yield from finish(ground, callee, direction)) if callee else Position(frame.time)


def _finish_inlined(ground: Ground, frame: Frame, function: Function, direction: Direction) -> Move:
    """Its code may be mingled with its callers', so it is over only at one of their statements."""
    if not (position := (yield from reach_frame(ground, frame, direction))):
        return None
    functions = ground.symbols.functions_at(frame.time, frame.lookup_pc)
    callers = functions[functions.index(function) + 1 :]
    if direction is Direction.BACKWARD:
        return _before_inlined(ground, function, callers, position.time)
    return (yield from _after_inlined(ground, function, callers, position.time))


def _in_caller(ground: Ground, tick: Tick, callers: Sequence[Function]) -> Position | None:
    """If a statement of one of them starts at the tick."""
    functions = ground.symbols.functions_at(tick.time, tick.pc)
    row, hidden = ground.symbols.line_at(tick.time, tick.pc), starting_inlined(functions, tick.pc)
    if callers[-1] not in functions:  # beyond a tail call, a longjmp or the outermost's own call
        return Position(tick.time, hidden)
    is_statement = row and row.start == tick.pc and row.is_statement
    return Position(tick.time, hidden) if is_statement and functions[hidden] in callers else None


def _after_inlined(
    ground: Ground, function: Function, callers: Sequence[Function], time: int
) -> Move:
    passing = Spans(function.ranges)
    while tick := ground.tick(time, Direction.FORWARD, passing):
        if tick.pc not in function and (position := _in_caller(ground, tick, callers)):
            return position
        if tick.kind is Kind.RETURN:
            return ground.position(tick.time + 1)
        time = tick.time + 1
        if is_call(tick.kind):
            if not (ending := (yield from ground.pass_call(tick))):
                return None
            time = ending.time
    return None


def _before_inlined(
    ground: Ground, function: Function, callers: Sequence[Function], time: int
) -> Position | None:
    passing = Spans(function.ranges)
    while tick := ground.tick(time, Direction.BACKWARD, passing):
        if call := ground.call_left_by(tick):
            time = call.time + 1
            continue
        if tick.pc not in function:
            if ground.nub.registers(tick.time + 1).pc == function.entry:
                return ground.position(tick.time + 1)
            if position := _in_caller(ground, tick, callers):
                return position
        time = tick.time
    return None


def advance(
    ground: Ground,
    frame: Frame,
    sites: Sequence[Site],
    leaving: Move,
    direction: Direction,
    *,
    deeper: bool,
) -> Move:
    """To a site, or to where `leaving` the frame ends if that comes first. Unless `deeper`, a
    recursive call that reaches the site does not count."""
    query = Query(executed=spans_of(sites))

    def first_arrival(start: int, limit: int | None) -> Position | None:
        forward = direction is Direction.FORWARD
        window = start + forward, direction, limit and limit + forward
        native = (hit.time for hit in ground.nub.search(query, *window))
        managed = (time for time, _ in ground.runtimes.visits(ground.nub, sites, *window))
        for time in heapq.merge(native, managed, reverse=not forward):
            if ground.nub.thread(time) != ground.thread:
                continue
            there = ground.runtimes.first_frame(ground.frame(time))
            is_recursion = there.real_function is frame.real_function and there.cfa != frame.cfa
            if deeper or not is_recursion:
                return ground.arrival(time, sites)
        return None

    searched = frame.time
    while True:
        try:
            reached = next(leaving)
        except StopIteration as left:
            return first_arrival(searched, left.value and left.value.time) or left.value
        if arrival := first_arrival(searched, reached):
            return arrival
        searched = reached
        yield reached
