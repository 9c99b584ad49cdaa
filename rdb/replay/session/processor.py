"""Moves a session as a processor with debug registers would, for a debugger that has its own idea
of lines, frames and conditions."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

from rdb.emu.signals import SignalInfo
from rdb.replay.nub import Access, Direction, Hit, Kind, Query
from rdb.replay.session.sentry import NEVER, QUIET_SIGNALS
from rdb.replay.session.session import Session
from rdb.replay.session.watchpoints import Kind as WatchKind
from rdb.trace.epoch_index import Spans

_FORWARD, _BACKWARD = Direction.FORWARD, Direction.BACKWARD
_MOST_TICKS_IN_RANGE = 4096  # looked at for one step


class Watch(NamedTuple):
    kind: WatchKind
    address: int
    size: int

    def catches(self, hit: Hit) -> bool:
        return (
            hit.access is not Access.EXECUTE
            and (self.kind == "access" or (hit.access is Access.READ) == (self.kind == "read"))
            and hit.address < self.address + self.size
            and self.address < hit.address + hit.size
        )


@dataclass
class Traps:
    code: set[int] = field(default_factory=set)
    watches: set[Watch] = field(default_factory=set)
    passed_signals: frozenset[int] = frozenset()
    system_calls: frozenset[int] | None = None
    """Those to stop at. If it is empty, all of them."""

    def query(self) -> Query:
        def spans(left_out: WatchKind) -> Spans:
            return Spans((at, at + size) for kind, at, size in self.watches if kind != left_out)

        return Query(Spans((pc, pc + 1) for pc in self.code), spans("write"), spans("read"))


class Order(NamedTuple):
    direction: Direction
    thread: int
    is_step: bool = False
    within: range = range(0)
    """A forward step goes on while the pc is in here."""
    is_alone: bool = False
    """The debugger believes that it holds every other thread still."""


class Halt(NamedTuple):
    reason: Literal[
        "step", "breakpoint", "watch", "signal", "call", "return", "modules", "start", "end", "jump"
    ]
    """`call` and `return` are those of a system call."""
    time: int
    watch: Watch | None = None
    signal: SignalInfo | None = None
    number: int = 0
    """The address that a watchpoint caught, or the system call's number."""
    message: str = ""


class Processor:
    """The schedule is the recording's, so a thread that is told to move alone may take others with
    it. The debugger must not hear of those then; what they met is owed, and the next move finds it.

    Edits go to a what-if. Moves stay in it only while they have diverted a thread, as the
    debugger's call of a function does."""

    def __init__(self, session: Session, *, traps_before_access: bool) -> None:
        self.session = session
        self.traps = Traps()
        self.quiet_signals = QUIET_SIGNALS
        """A step backward passes over the handlers of these."""
        self._traps_before_access = traps_before_access
        self._direction = _FORWARD
        self._owed: int | None = None
        """The time from which other threads have run unwatched."""
        self._excused: dict[int, range] = {}
        """By thread: the ticks that the debugger has seen it pass, and must not hear of again."""
        self._told: set[tuple[str, int]] = set()
        """The events at the present time that have stopped a move already."""
        self._is_diverted = False
        self._is_from_call = False
        """Whether the last edits were those of a call, which the user does not expect to last."""

    def forgive(self) -> None:
        """The user has seen this stop, so no later one may lie behind it."""
        self._owed = None

    def jump(self, time: int) -> Halt:
        self._drop_whatif()
        self._owed, self._excused = None, {}
        self._told = set()
        self.session.goto(time)
        return Halt("jump", time)

    def write_memory(self, thread: int, address: int, data: bytes) -> None:
        session = self.session
        session.nub.read(session.time, address, len(data))
        session.select_thread(thread)
        session.edit(memory={address: data})
        self._is_from_call &= self._is_diverted

    def write_registers(self, thread: int, slots: Sequence[int]) -> None:
        session = self.session
        session.select_thread(thread)
        session.edit(registers=slots)
        assert session.branch
        recorded = session.target.timeline.registers(session.branch.origin, thread)
        edited = session.nub.registers(session.time, thread)
        self._is_diverted = (edited.pc, edited.sp) != (recorded.pc, recorded.sp)

    def _drop_whatif(self) -> None:
        if self.session.branch and not self._is_from_call:
            self.session.on_note("The recording cannot change, so your changes are dropped.")
        self.session.end_whatif()
        self._is_diverted = self._is_from_call = False

    def run(self, order: Order) -> Halt:
        """Afterwards the session's selected thread is the one that the halt is about."""
        session = self.session
        if session.branch and not self._is_diverted:
            self._drop_whatif()
        elif session.branch and order.direction is _BACKWARD and session.time <= self._earliest:
            self._drop_whatif()
            return Halt("jump", session.time, message="Back in the recording.")
        self._is_from_call = self._is_diverted
        if order.direction is not self._direction or session.branch:
            self._direction, self._owed, self._excused = order.direction, None, {}
        now = start = session.time
        if self._owed is not None and not order.is_alone:
            start = self._owed
        halt = self._find_halt(order, start)
        if order.is_alone and session.nub.thread(halt.time) != order.thread:
            halt = self._stay(order, halt)
        if not order.is_alone:
            self._owed = None
        elif self._owed is not None or abs(halt.time - now) > 1:
            self._owed = now if self._owed is None else self._owed
            self._excused[order.thread] = range(*sorted((self._owed, halt.time)))
        if halt.time != now and not session.branch:
            self._told = set()
        self._told.add((halt.reason, halt.time))
        stays = order.is_alone or (halt.reason == "start" and halt.message)
        session.pass_to(halt.time, order.thread if stays else None)
        return halt

    def _stay(self, order: Order, halt: Halt) -> Halt:
        if order.thread in self.session.nub.threads(halt.time):
            return halt
        reason: Literal["start", "end"] = "end" if order.direction is _FORWARD else "start"
        return Halt(reason, self.session.time, message="This thread runs no further.")

    @property
    def _earliest(self) -> int:
        branch = self.session.branch
        return branch.edits[-1] + 1 if branch and branch.edits else 0

    def _find_halt(self, order: Order, start: int) -> Halt:
        forward, nub = order.direction is _FORWARD, self.session.nub
        fence = self._end_of_step(order) if order.is_step else None
        fence = fence or (Halt("end", NEVER) if forward else Halt("start", self._earliest))
        if not self.session.branch:
            fence = self._nearest_event(order, start, fence)
        if trap := self._first_trap(order, start, fence.time):
            return trap
        if fence.reason == "end":
            fence = self._end(order)
        # An instruction that faults is reached first, though it never runs.
        is_fault = forward and fence.signal and fence.signal.is_fault
        if (
            is_fault
            and nub.registers(fence.time).pc in self.traps.code
            and ("breakpoint", fence.time) not in self._told
        ):
            return Halt("breakpoint", fence.time)
        return fence

    def _end(self, order: Order) -> Halt:
        session = self.session
        if session.branch:
            session.branch.reach(NEVER)
        edge, time = session.edge(_FORWARD), session.nub.end
        is_theirs = order.is_alone and session.nub.thread(time) != order.thread
        if edge.signal and ("signal", time) not in self._told and not is_theirs:
            return Halt("signal", time, signal=edge.signal)
        what = "what-if" if session.branch else "recording"
        return Halt("end", time, message=f"The {what} ends here: {edge.message}.")

    def _end_of_step(self, order: Order) -> Halt | None:
        """None if history ends first."""
        if order.direction is _BACKWARD:
            return self._end_of_step_back(order.thread)
        nub, now = self.session.nub, self.session.time
        first = next(nub.ticks(now, _FORWARD, thread=order.thread), None)
        if not first:
            return None
        time, within = first.time + 1, order.within
        if within and nub.registers(time).pc in within:
            passing = Spans([(within.start, within.stop)])
            ticks = nub.ticks(time, _FORWARD, passing=passing, thread=order.thread)
            for tick in islice(ticks, _MOST_TICKS_IN_RANGE):
                time = tick.time
                if tick.pc not in within:
                    break
        return Halt("step", time)

    def _end_of_step_back(self, thread: int) -> Halt | None:
        session, time = self.session, self.session.time
        while tick := next(session.nub.ticks(time, _BACKWARD, self._earliest, thread=thread), None):
            if tick.kind is not Kind.SYSCALL or session.branch:
                return Halt("step", tick.time)
            call = session.ground_of(thread).call_left_by(tick)
            handled = call and session.target.happenings.signals_between(call.time, call.time + 1)
            if not handled or handled[0].info.number not in self.quiet_signals:
                return Halt("step", tick.time)
            time = handled[0].time
        if session.nub.thread(self._earliest) == thread:
            return None
        return Halt("start", session.time, message="This thread starts here.")

    def _nearest_event(self, order: Order, start: int, fence: Halt) -> Halt:
        """What the recording lists is cheap to find, and bounds the search for the rest."""
        direction = order.direction
        for source in (self._module_changes, self._signals, self._system_calls):
            # Forward, a step ends before what comes next; backward, it ends on what it has undone.
            first, last = (start, fence.time) if direction is _FORWARD else (fence.time, start)
            for halt in source(order, first, last):
                if (halt.reason, halt.time) not in self._told:
                    fence = halt
                    break
        return fence

    @cached_property
    def _change_times(self) -> list[int]:
        modules = self.session.target.symbols.all_modules()
        return sorted({time for each in modules for time in (each.loaded, each.unloaded) if time})

    def _module_changes(self, order: Order, first: int, last: int) -> Iterator[Halt]:
        if not order.is_step and not order.is_alone:
            times = self._change_times
            crossed = times[bisect_right(times, first) : bisect_right(times, last)]
            for time in crossed[:: order.direction]:
                yield Halt("modules", time - (order.direction is _BACKWARD))

    def _signals(self, order: Order, first: int, last: int) -> Iterator[Halt]:
        passed = self.traps.passed_signals
        if order.direction is _BACKWARD:
            passed = self.quiet_signals
        for each in self.session.target.happenings.signals_between(first, last)[:: order.direction]:
            is_stepped_into = (
                order.is_step and order.direction is _FORWARD and each.thread == order.thread
            )
            is_wanted = each.info.number not in passed or is_stepped_into
            if is_wanted and self._may_tell(order, each.time, each.thread):
                yield Halt("signal", each.time, signal=each.info)

    def _system_calls(self, order: Order, first: int, last: int) -> Iterator[Halt]:
        wanted = self.traps.system_calls
        if wanted is None:
            return
        for call in self.session.target.happenings.system_calls(first, last, order.direction):
            if (not wanted or call.number in wanted) and self._may_tell(
                order, call.time, call.thread
            ):
                entry = Halt("call", call.time, number=call.number)
                yield from [entry, entry._replace(reason="return", time=call.time + 1)][
                    :: order.direction
                ]

    def _may_tell(self, order: Order, tick: int, thread: int | None = None) -> bool:
        if not order.is_alone and not any(tick in each for each in self._excused.values()):
            return True
        thread = thread or self.session.nub.thread(tick)
        if order.is_alone:
            return thread == order.thread
        return tick not in self._excused.get(thread, ())

    def _first_trap(self, order: Order, start: int, limit: int) -> Halt | None:
        if not (self.traps.code or self.traps.watches):
            return None
        nub, forward = self.session.nub, order.direction is _FORWARD
        # The debugger steps through a line an instruction at a time, so that must be cheap.
        is_one_plain_tick = abs(limit - start) == 1 and not self.traps.watches
        if is_one_plain_tick and nub.registers(min(start, limit)).pc not in self.traps.code:
            return None
        query = self.traps.query()
        for hit in nub.search(query, start, order.direction, limit):
            time = hit.time
            if not self._may_tell(order, time):
                continue
            hits = list(nub.search(query, time, _FORWARD, time + 1))
            is_past = forward and any((each, time) in self._told for each in ("signal", "call"))
            is_reached = not is_past and any(each.access is Access.EXECUTE for each in hits)
            caught = [
                (watch, each)
                for watch in sorted(self.traps.watches)
                for each in hits
                if watch.catches(each)
            ]
            if is_reached and (forward or not caught):
                return Halt("breakpoint", time)
            if caught:
                watch, access = caught[0]
                is_after = forward != self._traps_before_access
                return Halt(
                    "watch", time + is_after, watch, number=max(watch.address, access.address)
                )
        return None
