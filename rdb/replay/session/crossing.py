"""step, next and finish where managed and native code call each other.

Managed lines come from the language's events, and native ones from the ordinary moves, which are
kept out of the runtime. Whichever comes first is the stop.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rdb.replay.languages.language import Event, Language, ManagedFrame, ManagedFunction
from rdb.replay.nub import Direction
from rdb.replay.session import moves, stepping
from rdb.replay.session.ground import Ground, Move, Position
from rdb.replay.session.source_code import SourceCode
from rdb.replay.session.stops import Stop
from rdb.replay.symbols.frames import Frame

if TYPE_CHECKING:
    from rdb.replay.values.evaluator import Evaluator


@dataclass
class Crossing:
    """For one move."""

    ground: Ground
    language: Language
    direction: Direction
    _ended_at: int | None = None
    """Just after the call that `finish` was for, unless native code was left by a jump."""
    _gateway: ManagedFrame | None = None
    """The frame that `finish` was for instead."""

    def _beyond(self, event: Event) -> int:
        """The nearest time at which the caller is innermost."""
        return event.time - (event.kind == "enter")

    def _is_users(self, frame: Frame) -> bool:
        return not frame.is_runtime and not self.ground.runtimes.glue.is_borrowed(frame.function)

    def _last_line(self, start: Position) -> Position | None:
        """A step back from a runtime's exit is for the program's last line, in whichever thread."""
        ground = self.ground
        if self.direction is Direction.FORWARD or not ground.runtimes.has_exited(
            ground.nub, start.time
        ):
            return None
        time = self.language.ending(ground.nub)
        return None if time is None else Position(time)

    def _native_step(
        self, start: Position, selected: Frame, code: SourceCode, *, into: bool
    ) -> Move:
        """From the user's code, it passes the lines of bindings that are inlined into theirs, or
        that theirs is inlined into."""
        ground, stop = self.ground, start
        while found := (
            yield from stepping.step(ground, stop, self.direction, into=into, code=code)
        ):
            stop, pc = found, ground.frame(found.time).pc
            functions = ground.symbols.functions_at(stop.time, pc)
            row = ground.symbols.line_at(stop.time, pc)
            line = functions[stop.hidden - 1].call_site if stop.hidden else row and row.source
            is_borrowed = ground.runtimes.glue.is_borrowed(functions[stop.hidden], line)
            if not is_borrowed or not self._is_users(selected):
                return stop
        return None

    def step(self, start: Position, selected: Frame) -> Move:
        """To the nearest line of either kind."""
        ground, direction = self.ground, self.direction
        if last := self._last_line(start):
            return last
        home = selected.function
        is_in_library = isinstance(home, ManagedFunction) and home.is_library
        code = SourceCode(ground, start.time, leaves_runtime=self._is_users(selected))

        def managed_line(limit: int | None) -> Position | None:
            find = self.language.events if is_in_library else self.language.own_lines
            events = find(ground.nub, ground.thread, start.time + (direction > 0), direction, limit)
            return next((Position(each.time) for each in events if each.kind == "line"), None)

        tick = ground.tick(start.time)
        if not (tick and code.row(tick)):
            line = managed_line(None)
            if not code.is_run(start.time, direction, line.time if line else None):
                return line
        native = yield from self._native_step(start, selected, code, into=True)
        return managed_line(native.time if native else None) or native

    def next(self, start: Position, selected: Frame) -> Move:
        """To the nearest line of the selected call, or once that is over, of a caller."""
        ground, direction = self.ground, self.direction
        if last := self._last_line(start):
            return last
        is_open = isinstance(selected, ManagedFrame) and selected.time == start.time
        managed = selected if is_open and isinstance(selected, ManagedFrame) else None
        while True:
            if not managed:
                managed = ground.runtimes.nearest_managed(ground.frame(start.time))
                code = SourceCode(
                    ground,
                    start.time,
                    leaves_runtime=self._is_users(selected),
                    outermost_sp=managed.sp if managed else None,
                )
                if self._has_native_lines(start.time, code) and (
                    stop := (yield from self._native_step(start, selected, code, into=False))
                ):
                    return stop
                if not managed:
                    return (yield from self.step(start, selected))
            event = next(self.language.events_of(managed, direction), None)
            if not event or event.kind == "line":
                return Position(event.time) if event else None
            start, managed = Position(self._beyond(event)), None

    def _has_native_lines(self, time: int, code: SourceCode) -> bool:
        """Whether any frame within the nearest managed one has."""
        for frame in self.language.frames(self.ground.frame(time), Frame.outwards):
            if isinstance(frame, ManagedFrame):
                break
            if frame.source and code.includes(frame.module):
                return True
        return False

    def until(self, frame: ManagedFrame) -> Move:
        """As `next`, but it does not follow a loop round."""
        line = frame.source.line if frame.source else 0
        for event in self.language.events_of(frame, self.direction):
            if event.kind != "line":
                return (yield from self.next(Position(self._beyond(event)), frame))
            if event.source and (event.source.line - line) * self.direction > 0:
                return Position(event.time)
        return None

    def finish(self, frame: Frame, caller: Frame | None) -> Move:
        """To where `caller`, the next frame that the user sees, goes on, or made the call."""
        if isinstance(caller, ManagedFrame) and caller.is_gateway:
            frame = self._gateway = caller
        if isinstance(frame, ManagedFrame):
            event = next(self.language.events_of(frame, self.direction, lines=False), None)
            if not event:
                return None
            self._ended_at = event.time
            position: Position | None = Position(self._beyond(event))
        else:
            position = yield from moves.finish(self.ground, frame, self.direction)
            if position and frame.caller and self.ground.frame(position.time).pc == frame.caller.pc:
                self._ended_at = position.time
        is_hidden = caller and not caller.is_runtime
        if position and is_hidden and (callee := self._hidden_callee(position.time)):
            return (yield from moves.finish(self.ground, callee, self.direction))
        return position

    def tell_result(self, frame: Frame, time: int, evaluator: Evaluator, stop: Stop) -> None:
        """Completes the stop of a `finish` that has come as far as `time`."""
        ended, frame = self._ended_at, self._gateway or frame
        if ended is None or time < ended or self.direction is Direction.BACKWARD:
            return
        if isinstance(frame, ManagedFrame):
            value, is_exception = self.language.outcome(frame.at(frame.nub, ended - 1))
            stop.returned, stop.raised = (None, value) if is_exception else (value, None)
        elif frame.function and (value := evaluator.returned(frame.function, frame.nub, ended)):
            stop.returned = self.language.open(value, self.ground.frame(ended)) or value

    def _hidden_callee(self, time: int) -> Frame | None:
        """The outermost of the runtime's calls within the nearest frame that is not its own."""
        calls: list[Frame] = []
        innermost = self.ground.frame(time)
        for frame in self.ground.runtimes.frames(innermost, Frame.outwards, everything=True):
            if isinstance(frame, ManagedFrame):
                calls = [call for call in calls if call.cfa != frame.host.cfa]
            if not frame.is_runtime:
                return calls[-1] if calls else None
            if frame.kind == "normal":
                calls.append(frame)
        return None
