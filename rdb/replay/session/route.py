"""Chooses the way for a move that starts from the selected frame, native or managed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from rdb.replay.backtrace import Backtrace
from rdb.replay.languages.language import ManagedFrame
from rdb.replay.nub import Direction
from rdb.replay.session import moves, stepping
from rdb.replay.session.crossing import Crossing
from rdb.replay.session.ground import Ground, Move, Position
from rdb.replay.session.source_code import SourceCode, line_of
from rdb.replay.session.stops import Stop
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Site
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.values.evaluator import Evaluator


@dataclass
class Route:
    """For one move. It knows nothing of breakpoints."""

    ground: Ground
    start: Position
    backtrace: Backtrace
    level: int
    direction: Direction

    @cached_property
    def _frame(self) -> Frame:
        return self.backtrace.get(self.level) or next(iter(self.backtrace))

    @cached_property
    def _crossing(self) -> Crossing | None:
        language = self.ground.runtimes.at(self.start.time)
        return Crossing(self.ground, language, self.direction) if language else None

    def step_instruction(self, into: bool) -> Move:
        return moves.step_instruction(self.ground, self.start, self.direction, into=into)

    def step(self, into: bool, on_note: Callable[[str], None]) -> Move:
        ground, start, direction, crossing = self.ground, self.start, self.direction, self._crossing
        if not crossing and not SourceCode(ground, start.time).spans:
            on_note(
                "The program has no line numbers, so this finishes the function; `stepi` takes "
                "smaller steps."
            )
            return (yield from moves.finish(ground, self._frame, direction))
        if self.level and not into and not isinstance(frame := self._frame, ManagedFrame):
            if not (reached := (yield from moves.reach_frame(ground, frame, direction))):
                return None
            pc = ground.nub.registers(reached.time, ground.thread).pc
            row = ground.symbols.line_at(reached.time, pc)
            starts_line = row and row.start == pc and row.is_statement
            is_new_line = row and starts_line and line_of(row.source) != line_of(frame.source)
            if is_new_line and direction is Direction.FORWARD:
                return reached
            functions = ground.symbols.functions_at(reached.time, pc)
            hidden = functions.index(frame.function) if frame.function in functions else 0
            start = Position(reached.time, hidden)
        if crossing:
            return (yield from (crossing.step if into else crossing.next)(start, self._frame))
        return (yield from stepping.step(ground, start, direction, into=into))

    def until(self) -> Move:
        if isinstance(frame := self._frame, ManagedFrame):
            return Crossing(self.ground, frame.runtime, self.direction).until(frame)
        return stepping.step_past_loop(self.ground, self.start, self.direction)

    def advance(self, sites: Sequence[Site], deeper: bool) -> Move:
        return moves.advance(
            self.ground, self._frame, sites, self._leave(), self.direction, deeper=deeper
        )

    def finish(self) -> Move:
        if not self.backtrace.get(self.level + 1):
            raise Error('"finish" not meaningful in the outermost frame.')
        return self._leave()

    def _leave(self) -> Move:
        if self._crossing:
            return self._crossing.finish(self._frame, self.backtrace.get(self.level + 1))
        return moves.finish(self.ground, self._frame, self.direction)

    def tell_result(self, arrival: Frame, evaluator: Evaluator, stop: Stop) -> None:
        """Completes the stop of a `finish`."""
        left = self._frame
        if self._crossing:
            self._crossing.tell_result(left, arrival.time, evaluator, stop)
        elif (
            stop.reason in ("arrived", "breakpoint")
            and self.direction is Direction.FORWARD
            and left.function
            and left.caller
            and (arrival.pc, arrival.sp) == (left.caller.pc, left.cfa)
        ):
            stop.returned = evaluator.returned(left.function, arrival.nub, arrival.time)
