"""step and next, by gdb's rules.

There is one definition of where they stop, and it runs forwards. To go back, it is run from a
little earlier and its last stop is taken, so both directions visit the same places.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence

from rdb.replay.call_stack import Ending, is_call
from rdb.replay.nub import Direction, Kind, Tick
from rdb.replay.session.ground import Ground, Move, Position, starting_inlined
from rdb.replay.session.source_code import Line, SourceCode, line_of
from rdb.replay.symbols.model import Function, LineRow
from rdb.trace.epoch_index import Spans

_PATIENCE = 8  # ticks on one line, before it pays to work out all of the line's code


class _Walker:
    """With a `goal`, it also enters the calls that the goal is within."""

    def __init__(
        self, ground: Ground, code: SourceCode, *, into: bool, goal: Position | None = None
    ) -> None:
        self._ground = ground
        self._code = code
        self._into = into
        self._limit = goal.time if goal else None
        self._goal_functions = self._functions_at(goal.time)[goal.hidden :] if goal else ()
        self._functions: Sequence[Function] = ()
        self._line: Line | None = None
        self._prologue: range | None = None
        self._passing: Spans | None = None
        self._range = range(0)
        """Where it goes on without a thought, as within gdb's stepping range."""
        self._idle = 0

    def _functions_at(self, time: int) -> Sequence[Function]:
        pc = self._ground.nub.registers(time, self._ground.thread).pc
        return self._ground.symbols.functions_at(time, pc)

    def enters(self, inlined: Function) -> bool:
        return self._steps_into(inlined) or inlined in self._goal_functions

    def avoids(self, function: Function) -> bool:
        """Whether it is skipped, and the move neither starts nor ends in it."""
        is_within = function in self._functions or function in self._goal_functions
        return not is_within and self._ground.is_skipped(function)

    def _is_skipped(self, visible: Sequence[Function], row: LineRow | None) -> bool:
        """Optimised code enters an inlined call at many places, and leaves its lines astray."""
        is_skipped = self._ground.is_skipped
        is_stray = row and is_skipped(visible[0], row.source) and not is_skipped(visible[0])
        return bool(is_stray) or any(map(self.avoids, visible[:-1]))

    def _steps_into(self, function: Function) -> bool:
        return self._into and not self._ground.is_skipped(function)

    def stops(self, start: Position, *, from_entry: bool = False) -> Iterator[Position | int]:
        """With the times that it passes on long stretches. With `from_entry`, all of the function
        before the first line counts as part of that line."""
        tick = self._ground.tick(start.time)
        if tick and (row := self._code.row(tick)):
            yield from self._rest_at(tick, row, start.hidden)
            real = self._functions[-1]
            if from_entry:
                self._pass(range(real.entry, self._end_of_statement(tick, row)))
            if tick.pc in (prologue := self._prologue_of(real)):
                self._prologue, self._passing = prologue, None
            tick = yield from self._leave(tick)
        while tick:
            row = self._code.row(tick)
            if not row:
                tick = yield from self._cross(tick)
                continue
            functions = self._ground.symbols.functions_at(tick.time, tick.pc)
            if tick.pc == functions[-1].entry and functions[-1:] != self._functions[-1:]:
                # By a call that was entered, a tail call or a callback.
                is_passed = not self._steps_into(functions[-1])
                if is_passed and (
                    ending := (
                        yield from self._ground.leave(self._ground.frame(tick.time), self._limit)
                    )
                ):
                    tick = self._resume(ending, is_same_frame=False)
                    continue
                if is_passed and self._limit is None:
                    return

                self._settle(functions[-1:], None)
                self._prologue = self._prologue_of(functions[-1])
            hidden = self._stop_at(tick, row, functions)
            if hidden is not None:
                yield Position(tick.time, hidden)
                yield from self._rest_at(tick, row, hidden)
            tick = yield from self._leave(tick)

    def _end_of_statement(self, tick: Tick, row: LineRow) -> int:
        """Clang splits the step of a `for` loop over several rows."""
        line_at, line = self._ground.symbols.line_at, line_of(row.source)
        while (
            (more := line_at(tick.time, row.end))
            and not more.is_statement
            and line_of(more.source) == line
        ):
            row = more
        return row.end

    def _prologue_of(self, function: Function) -> range:
        return range(function.entry, self._ground.symbols.after_prologue(function))

    def _settle(self, functions: Sequence[Function], line: Line | None) -> None:
        self._functions, self._line = tuple(functions), line
        self._prologue, self._idle = None, 0
        self._pass(range(0))

    def _pass(self, addresses: range) -> None:
        self._range = addresses
        self._passing = Spans([(addresses.start, addresses.stop)]) if addresses else None

    def _rest_at(self, tick: Tick, row: LineRow, hidden: int) -> Iterator[Position]:
        """Steps into the inlined calls that start here, which takes no time."""
        functions = self._ground.symbols.functions_at(tick.time, tick.pc)
        hidden = min(hidden, len(functions) - 1)
        while hidden and self.enters(functions[hidden - 1]):
            hidden -= 1
            yield Position(tick.time, hidden)
        self._settle(
            functions[hidden:], line_of(functions[hidden - 1].call_site if hidden else row.source)
        )
        ends = [end for _, end in functions[hidden - 1].ranges] if hidden else [row.end]
        self._pass(range(row.start, min(row.end, max(ends))))

    def _stop_at(self, tick: Tick, row: LineRow, functions: Sequence[Function]) -> int | None:
        """How many inlined calls to hide, if it stops here."""
        hidden = starting_inlined(functions, tick.pc)
        visible, line = tuple(functions[hidden:]), line_of(row.source)
        if self._ground.skips and self._is_skipped(visible, None if hidden else row):
            return None
        if self._prologue is not None:
            return None if tick.pc in self._prologue else hidden
        if tick.pc in self._range:
            return None
        depth = len(self._functions)
        if depth and len(functions) > depth and tuple(functions[-depth:]) == self._functions:
            inlined = functions[-depth - 1]
            if visible == self._functions and line_of(inlined.call_site) != self._line:
                return hidden
            if self.enters(inlined):
                return hidden - 1 if visible == self._functions else hidden
            self._passing = Spans(inlined.ranges)
            return None
        if tick.pc == row.start and line != self._line:
            if row.is_statement:
                return hidden
            if visible == self._functions or not self._functions:
                line = self._line
        if (visible, line) != (self._functions, self._line):
            self._settle(visible, line)
        self._pass(range(row.start, row.end))
        self._idle += 1
        if self._idle >= _PATIENCE and not hidden and line == line_of(row.source):
            self._range, self._passing = range(0), self._code.same_line(visible, line)
        return None

    def _resume(self, ending: Ending, *, is_same_frame: bool) -> Tick | None:
        if not (is_same_frame and ending.returned):
            self._settle((), None)
        return self._ground.tick(ending.time, passing=self._passing)

    def _leave(self, tick: Tick) -> Generator[int, None, Tick | None]:
        """To the next tick that is worth a look."""
        if is_call(tick.kind) and (
            not self._into or self._prologue or self._ground.is_in_skipped(tick.time + 1)
        ):
            if ending := (yield from self._ground.pass_call(tick, self._limit)):
                return self._resume(ending, is_same_frame=True)
            if self._limit is None:
                return None
        following = self._ground.tick(tick.time + 1, passing=None if tick.kind else self._passing)
        # Through code without lines, the same line may well be returned to.
        if tick.kind is Kind.RETURN or (
            is_call(tick.kind) and following and self._code.row(following)
        ):
            self._settle((), None)
        return following

    def _cross(self, tick: Tick) -> Generator[int, None, Tick | None]:
        """Through code without lines: out of it, or into whatever it calls back."""
        if self._code.is_left_at(tick):
            if self._limit is None:
                return None
        elif not self._into:
            if ending := (
                yield from self._ground.leave(self._ground.frame(tick.time), self._limit)
            ):
                return self._resume(ending, is_same_frame=False)
            if self._limit is None and self._functions:
                return None
        arrival = self._code.nearest(tick.time, Direction.FORWARD)
        if (
            arrival
            and arrival.pc == self._ground.symbols.functions_at(arrival.time, arrival.pc)[-1].entry
        ):
            self._settle((), None)
        return arrival


def _first_stop(stops: Iterator[Position | int]) -> Move:
    for stop in stops:
        if isinstance(stop, Position):
            return stop
        yield stop
    return None


def step(
    ground: Ground,
    start: Position,
    direction: Direction,
    *,
    into: bool,
    code: SourceCode | None = None,
) -> Move:
    code = code or SourceCode(ground, start.time)
    if direction is Direction.FORWARD:
        return (yield from _first_stop(_Walker(ground, code, into=into).stops(start)))
    for anchor in _anchors(ground, code, start, into=into):
        last = None
        for stop in _Walker(ground, code, into=into, goal=start).stops(anchor):
            if isinstance(stop, Position):
                if not stop.precedes(start):
                    break
                last = stop
        if last:
            return last
    return None


def step_past_loop(ground: Ground, start: Position, direction: Direction) -> Move:
    """gdb's `until`: as `next`, but it does not follow a loop round to its other end."""
    code = SourceCode(ground, start.time)
    tick = ground.tick(start.time)
    if not tick or not (row := code.row(tick)):
        return (yield from step(ground, start, direction, into=False))
    function = ground.symbols.functions_at(tick.time, tick.pc)[-1]
    if direction is Direction.FORWARD:
        stops = _Walker(ground, code, into=False).stops(start, from_entry=True)
        return (yield from _first_stop(stops))
    time, later = start.time, Spans((max(low, row.start), high) for low, high in function.ranges)
    while earlier := ground.tick(time, direction, later):
        if call := ground.call_left_by(earlier):
            time = call.time + 1
        elif earlier.pc in later:
            time = earlier.time
        else:
            return (
                yield from step(ground, ground.position(earlier.time + 1), direction, into=False)
            )
    return None


def _anchors(ground: Ground, code: SourceCode, goal: Position, *, into: bool) -> Iterator[Position]:
    """Ever earlier places to walk from, each the end of a visit to some line."""
    walker = _Walker(ground, code, into=into, goal=goal)
    time, passing, previous, visits, idle = goal.time, None, None, 0, 0
    while tick := ground.tick(time, Direction.BACKWARD, passing):
        time, passing = tick.time, None
        call = ground.call_left_by(tick) if ground.skips or not into else None
        if call and (not into or any(map(ground.is_in_skipped, (call.time + 1, tick.time)))):
            time = call.time + 1
        elif row := code.row(tick):
            functions = ground.symbols.functions_at(tick.time, tick.pc)
            visit = (line_of(row.source), functions)
            idle = idle + 1 if visit == previous else 0
            if idle >= _PATIENCE:
                passing = code.same_line(functions, visit[0])
            # Only there is it certain which line a walk would have been on.
            is_certain = row.is_statement and functions == ground.symbols.functions_at(
                tick.time, row.start
            )
            is_visited = all(map(walker.enters, functions[:-1])) and not walker.avoids(
                functions[-1]
            )
            if visit != previous and is_certain and is_visited:
                visits += 1
                if visits.bit_count() == 1:
                    yield Position(tick.time)
            previous = visit if is_certain else None
        elif code.is_left_at(tick):
            yield Position(tick.time)
            return
        elif into and (nearest := code.nearest(tick.time, Direction.BACKWARD)):
            time = nearest.time + 1
        elif not into and (call := ground.calls.innermost(tick.time, ground.thread)):
            time = call.time + 1
        else:
            break
    if first := ground.tick(0):
        yield Position(first.time)
