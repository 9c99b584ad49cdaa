"""Watchpoints on expressions. They search the recording for accesses to the memory that the
expression reads, so there may be any number of any size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from rdb.replay.call_stack import call_of_frame, is_call
from rdb.replay.languages.language import ManagedFrame
from rdb.replay.nub import Access, Direction, Hit, Query
from rdb.replay.session.breakpoints import Breakpoint
from rdb.replay.session.ground import Ground
from rdb.replay.session.stops import Trigger
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Function
from rdb.replay.values.display import show
from rdb.replay.values.value import Leaf, Value
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.values.evaluator import Evaluator

Kind = Literal["write", "read", "access"]
_UNREADABLE = Leaf("<unreadable>", is_known=False)


@dataclass(frozen=True)
class Scope:
    """The one call whose variables an expression uses."""

    thread: int
    function: Function | None
    cfa: int | None
    first: int
    last: int | None
    """The first time at which it is over, if it returns."""

    @classmethod
    def of(cls, ground: Ground, frame: Frame) -> Scope:
        if isinstance(frame, ManagedFrame):
            return cls(frame.thread, frame.function, frame.cfa, *frame.life())
        nub, real, outer = ground.nub, frame.real_function, frame
        while outer.kind == "inlined" and outer.caller:
            outer = outer.caller

        def nearest(pc: int, sp: int, start: int, direction: Direction) -> int | None:
            hits = nub.search(Query(executed=Spans([(pc, pc + 1)])), start, direction)
            return next((hit.time for hit in hits if nub.registers(hit.time).sp == sp), None)

        first = last = None
        if real and frame.cfa is not None:
            first = nearest(
                real.entry, frame.cfa - nub.arch.call_pushes, frame.time + 1, Direction.BACKWARD
            )
        if outer.caller and frame.cfa is not None:
            last = nearest(outer.caller.pc, frame.cfa, frame.time, Direction.FORWARD)
        return cls(frame.thread, frame.function, frame.cfa, first or 0, last)

    def frame_at(self, ground: Ground, time: int) -> Frame | None:
        if self.thread not in ground.nub.threads(time):
            return None
        frames = ground.runtimes.frames(
            replace(ground, thread=self.thread).frame(time), Frame.outwards, everything=True
        )
        return next(
            (
                frame
                for frame in frames
                if frame.cfa == self.cfa and frame.function is self.function
            ),
            None,
        )


@dataclass(eq=False, kw_only=True)
class Watchpoint(Breakpoint):
    kind: Kind
    expression: str
    evaluator: Evaluator
    home: Frame
    """Where it was set, which says what its names mean."""
    scope: Scope | None = None
    extents: tuple[tuple[int, int], ...] = ()
    uses_registers: bool = False

    def frame_at(self, ground: Ground, time: int) -> Frame | None:
        if self.scope:
            return self.scope.frame_at(ground, time)
        if self.uses_registers:
            return ground.frame(time) if ground.thread in ground.nub.threads(time) else None
        return self.home.at(ground.nub, time)

    def read(self, ground: Ground, time: int) -> tuple[Value, object] | None:
        """Its value and something to compare that by. It also moves `extents` to that time.
        None while its frame is being set up or torn down."""
        if not (frame := self.frame_at(ground, time)):
            return None
        try:
            watched = self.evaluator.watch(
                self.expression, frame, self.home if self.scope else None
            )
        except Error:
            return _UNREADABLE, None
        self.extents = watched.extents or self.extents
        self.uses_registers |= watched.uses_registers
        value = watched.value
        may_move = isinstance(frame, ManagedFrame) and frame.runtime.moves_objects
        extent = None if may_move else value.extent
        return value, (show(value), extent and _contents(ground, time, extent))

    def trigger(
        self, ground: Ground, tick: int, hits: Sequence[Hit], direction: Direction
    ) -> Trigger | None:
        """What one tick does to it, if that is worth a stop."""
        mine = [
            hit
            for hit in hits
            if any(
                hit.address < start + size and start < hit.address + hit.size
                for start, size in self.extents
            )
        ]
        wanted = [
            hit
            for hit in mine
            if self.kind == "access" or (hit.access is Access.READ) == (self.kind == "read")
        ]
        if not mine and not self.uses_registers:
            return None
        old, new = (self.read(ground, time) for time in (tick, tick + 1)[::direction])
        if not old or not new:
            return None
        access = wanted[-1] if wanted else None
        has_changed = old[1] != new[1] and (old[0].is_known or new[0].is_known)
        if self.kind != "read" and has_changed:
            return Trigger(self, "changed", old[0], new[0], access)
        if access and self.kind != "write":
            return Trigger(self, "accessed", None, new[0], access)
        return None

    def ticks_to_check(
        self, ground: Ground, start: int, direction: Direction, limit: int | None
    ) -> Iterator[int]:
        """For one that depends on registers: every tick of its thread, or only of its own call."""
        thread = self.scope.thread if self.scope else self.home.thread
        own = replace(ground, thread=thread)
        while (tick := own.tick(start, direction)) and (
            limit is None or (tick.time < limit) == (direction > 0)
        ):
            yield tick.time
            start = tick.time + (direction > 0)
            if (
                self.scope
                and direction > 0
                and is_call(tick.kind)
                and (call := own.calls.innermost(start, thread))
            ):
                ending = own.calls.ending(call, limit=limit)
                if not ending:
                    return
                start = ending.time - 1
            elif self.scope and direction < 0 and (call := own.call_left_by(tick)):
                start = call.time + 1

    def scope_edge(self, ground: Ground, start: int, direction: Direction) -> int | None:
        """The nearest time at which its call is not open."""
        scope = self.scope
        if not scope:
            return None
        if direction is Direction.BACKWARD:
            return min(scope.first, start) - 1 if scope.first else None
        if scope.last is None and scope.cfa is not None:
            ending = ground.calls.ending(
                call_of_frame(scope.thread, scope.cfa), max(start, self.home.time)
            )
            self.scope = Scope(
                scope.thread,
                scope.function,
                scope.cfa,
                scope.first,
                ending.time if ending else 2**63,
            )
            return self.scope_edge(ground, start, direction)
        return scope.last and max(scope.last, start + 1)


def _contents(ground: Ground, time: int, extent: tuple[int, int]) -> bytes | None:
    try:
        return ground.nub.read(time, *extent)
    except UnreadableMemory:
        return None
