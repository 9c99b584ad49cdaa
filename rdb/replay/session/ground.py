"""What a move travels over: one thread of a recording or of a what-if."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rdb.replay.call_stack import Call, CallStack, Ending, call_of_frame, holds_frame
from rdb.replay.languages.runtimes import Runtimes
from rdb.replay.nub import Direction, Kind, Nub, Tick
from rdb.replay.session.skips import Skip
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Function, Site, SourceLine
from rdb.replay.symbols.table import Symbols
from rdb.replay.values.earlier import at_entry
from rdb.trace.epoch_index import Spans

_LONGEST_SYSCALL_INSTRUCTION = 4


class Position(NamedTuple):
    time: int
    hidden: int = 0
    """How many inlined calls that start at the pc have not been stepped into yet."""

    def precedes(self, other: Position) -> bool:
        return (self.time, -self.hidden) < (other.time, -other.hidden)


Move = Generator[int, None, Position | None]
"""Yields times that it is sure to pass, so that breakpoints can cut it short. Returns where it
ends, or None if the thread's history runs out first."""


def starting_inlined(functions: Sequence[Function], pc: int) -> int:
    """How many of the inlined calls at a pc begin there."""
    count = 0
    for function in functions[:-1]:
        if pc != function.entry and pc - 1 in function:
            break
        count += 1
    return count


@dataclass(frozen=True)
class Ground:
    nub: Nub
    symbols: Symbols
    calls: CallStack
    thread: int
    runtimes: Runtimes
    skips: Sequence[Skip] = ()

    def is_skipped(self, function: Function, source: SourceLine | None = None) -> bool:
        return any(skip.covers(function, source) for skip in self.skips)

    def is_in_skipped(self, time: int) -> bool:
        """Whether the real function at the pc is one that `step` passes over."""
        if not self.skips:
            return False
        functions = self.symbols.functions_at(time, self.nub.registers(time).pc)
        return bool(functions) and self.is_skipped(functions[-1])

    def tick(
        self, time: int, direction: Direction = Direction.FORWARD, passing: Spans | None = None
    ) -> Tick | None:
        """The thread's first from that time on, or its last before it."""
        return next(self.nub.ticks(time, direction, passing=passing, thread=self.thread), None)

    def position(self, time: int) -> Position:
        """Where the thread next runs, from that time on."""
        tick = self.tick(time)
        if not tick:
            return Position(time)
        return Position(
            tick.time, starting_inlined(self.symbols.functions_at(tick.time, tick.pc), tick.pc)
        )

    def arrival(self, time: int, sites: Sequence[Site]) -> Position:
        """In the function of the site that is reached then, not in a call inlined at its start."""
        pc = self.nub.registers(time).pc
        functions = self.symbols.functions_at(time, pc)
        owners = [site.function for site in sites if site.address == pc]
        depth = next((depth for depth, each in enumerate(functions) if each in owners), 0)
        return Position(time, min(depth, starting_inlined(functions, pc)))

    def frame(self, time: int) -> Frame:
        return innermost_frame(self.symbols, self.nub, time, self.thread)

    def call_of(self, frame: Frame) -> Call | None:
        """The one that made a frame. It may take a long search."""
        cfa = frame.cfa
        calls = self.calls.open_at(frame.time, self.thread)
        found = next((call for call in calls if cfa is None or holds_frame(call, cfa)), None)
        if found and (cfa in (None, found.caller_sp) or found.is_signal):
            return found
        # A coroutine's calls are no longer counted as open once it has been suspended.
        entry = at_entry(frame, None)
        return (entry and self.calls.innermost(entry.time, self.thread)) or found

    def leave(self, frame: Frame, limit: int | None = None) -> Generator[int, None, Ending | None]:
        """To the end of a frame's call, however long ago that began."""
        call = self.call_of(frame) if frame.cfa is None else call_of_frame(self.thread, frame.cfa)
        return (yield from self.calls.follow(call, frame.time, limit)) if call else None

    def pass_call(
        self, tick: Tick, limit: int | None = None
    ) -> Generator[int, None, Ending | None]:
        """To the end of the call or the signal that a tick begins."""
        call = self.calls.innermost(tick.time + 1, self.thread)
        return (yield from self.calls.follow(call, tick.time + 1, limit)) if call else None

    def call_left_by(self, tick: Tick) -> Call | None:
        """The outermost call that a tick ends."""
        if tick.kind not in (Kind.RETURN, Kind.INDIRECT, Kind.SYSCALL):
            return None
        after = self.nub.registers(tick.time + 1)
        if tick.kind is Kind.SYSCALL and 0 < after.pc - tick.pc <= _LONGEST_SYSCALL_INSTRUCTION:
            return None
        if tick.kind is Kind.INDIRECT and self._is_ordinary_jump(tick, after.pc):
            return None
        left = None
        for call in self.calls.open_at(tick.time, self.thread):
            if call.caller_sp > after.sp and not (tick.kind is Kind.SYSCALL and not left):
                break
            left = call
            if call.caller_sp == after.sp:
                break
        return left

    def _is_ordinary_jump(self, tick: Tick, target: int) -> bool:
        """Within a function, or to the start of one."""
        here, there = (self.symbols.functions_at(tick.time, pc)[-1:] for pc in (tick.pc, target))
        return bool(there and (here == there or there[0].entry == target))
