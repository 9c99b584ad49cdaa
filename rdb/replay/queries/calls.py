"""Every call of a function, or every execution of a line, with expressions evaluated there."""

from __future__ import annotations

import heapq
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from rdb.replay.call_stack import Ending, call_of_frame
from rdb.replay.languages.language import ManagedFrame
from rdb.replay.languages.runtimes import is_managed
from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.queries.homes import is_entered
from rdb.replay.queries.selection import ALWAYS, Condition, Window, bound
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Function, Site, SourceLine
from rdb.replay.target import Place, Target
from rdb.replay.values.value import Leaf, Value, Variable, failure
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_LINE = re.compile(r"[*+-].*|0x.*|(.*[^:]:)?\d+(:\d+)?")
_LONGEST_PROLOGUE = 400
_UNAVAILABLE = Leaf("<unavailable>", is_known=False)


class Invocation(NamedTuple):
    place: Place
    """Where a breakpoint would stop: after the prologue."""
    arguments: Sequence[Variable]
    printed: Sequence[Variable]
    caller: Place | None
    """Its time is that of `place`. A tail call's is the function that it will return to."""
    result: Value | None = None
    end: int | None = None
    """The first time at which it is over. None if it never is, and for a line or inlined code."""
    duration: int | None = None
    """In ticks from its first instruction, with those of other threads."""
    outcome: str | None = None
    """`returned`, `unwound` by longjmp or an exception, `unfinished`, `inlined` or `unknown`."""


def _moves_its_stack(function: Function) -> bool:
    """Go does, and then the stack pointer no longer tells which call is which."""
    return any(function.module.image.symbols.with_raw_name("runtime.copystack"))


class Calls:
    """A condition, or an expression to print, sees the arguments and `$result`."""

    def __init__(
        self,
        target: Target,
        location: str,
        *,
        condition: str | None = None,
        printing: Sequence[str] = (),
        near: SourceLine | None = None,
    ) -> None:
        if not location.strip():
            raise Error("say which calls: a function, or a line such as `list.c:40`")
        self._target = target
        self.is_line = bool(_LINE.fullmatch(location.strip()))
        sites = target.sites(location, near=near)
        for expression in (*printing, *filter(None, [condition])):
            target.check_names(expression, sites)
        own_names = () if self.is_line else ("result",)
        self._condition = Condition(target, condition, own_names) if condition else None
        self._printing = [(text, target.evaluator.compile(text)) for text in printing]
        self._needs_result = bool(self._condition and "result" in self._condition.dollar_names)
        # A function's entry is passed once a call, where the end of its prologue may head a loop.
        self._bodies = {self._entry_of(it): it.address for it in sites if not is_managed(it)}
        self._managed = list(filter(is_managed, sites))
        self._sites = list(self._bodies)
        self.is_inlined = not self.is_line and any(
            site.function and site.function.is_inlined for site in self._sites
        )
        """Somewhere, at least."""

    def _entry_of(self, site: Site) -> Site:
        function = self._called_at(site)
        return site._replace(address=function.entry) if function else site

    def _called_at(self, site: Site) -> Function | None:
        function = site.function
        return None if self.is_line or not function or function.is_inlined else function

    def invocations(
        self, direction: Direction = Direction.FORWARD, window: Window = ALWAYS
    ) -> Iterator[Invocation]:
        """In the order in which they begin."""
        visits = self._target.runtimes.visits(
            self._target.timeline, self._managed, *window.edges(direction)
        )
        managed = filter(None, (self._managed_invocation(time) for time, _ in visits))
        native = self._native_invocations(direction, window)
        return heapq.merge(native, managed, key=lambda found: found.place.time * direction)

    def _managed_invocation(self, time: int) -> Invocation | None:
        """A generator's call lasts until it first yields."""
        target = self._target
        frames = target.runtimes.own_frames(target.native_frame(time))
        frame = next((each for each in frames if isinstance(each, ManagedFrame)), None)
        if not frame or (not self._needs_result and not self._holds(frame, {})):
            return None
        caller = next(frames, None)
        found = Invocation(Place.of(frame), [], [], Place.of(caller) if caller else None)
        if self.is_line:
            return self._completed(found, frame)

        found = found._replace(arguments=target.evaluator.arguments(frame), outcome="unfinished")
        if leave := next(frame.runtime.events_of(frame, Direction.FORWARD, lines=False), None):
            value, is_exception = frame.runtime.outcome(frame.at(frame.nub, leave.time - 1))
            found = found._replace(
                result=None if is_exception else value,
                end=leave.time,
                duration=leave.time - time,
                outcome="unwound" if is_exception else "returned",
            )
        return self._completed(found, frame)

    def _native_invocations(self, direction: Direction, window: Window) -> Iterator[Invocation]:
        target = self._target
        end = target.timeline.end
        reach = Window(max(window.first - _LONGEST_PROLOGUE, 0), min(window.last, end + 1))
        start, _, limit = reach.edges(direction)
        for time in target.visits(self._sites, start, direction, limit):
            site = target.site_reached(self._sites, time, target.timeline.registers(time).pc)
            if site and (not self._called_at(site) or is_entered(target, time)):
                found = self._invocation(site, time, window)
                if found:
                    yield found

    def _invocation(self, site: Site, entered: int, window: Window) -> Invocation | None:
        target, function = self._target, self._called_at(site)
        time = self._past_prologue(site, entered) if function else entered
        functions = target.symbols.functions_at(
            entered, target.timeline.registers(time or entered).pc
        )
        hidden = functions.index(site.function) if site.function in functions else 0
        frame = innermost_frame(target.symbols, target.timeline, time or entered, hidden=hidden)
        if not window.first <= frame.time < window.last or (
            not self._needs_result and not self._holds(frame, {})
        ):
            return None
        arguments = [] if self.is_line else target.evaluator.arguments(frame)
        if time is None and not (
            function and function.die and function.die.unit.has_location_lists
        ):
            arguments = [Variable(name, _UNAVAILABLE) for name, _ in arguments]
        caller = frame.caller
        while caller and caller.kind == "tail":
            caller = caller.caller
        seen = caller
        if caller and target.runtimes:
            outer = islice(target.runtimes.outwards(frame), 1, None)
            seen = next((each for each in outer if not each.is_runtime), caller)
        found = Invocation(Place.of(frame), arguments, [], Place.of(seen) if seen else None)
        if function:
            found = self._ended(found, function, entered, caller)
        elif not self.is_line:
            found = found._replace(outcome="inlined")
        return self._completed(found, frame)

    def _completed(self, found: Invocation, frame: Frame) -> Invocation | None:
        """With what has to wait for the result."""
        result = {"result": found.result}
        if self._needs_result and not (found.result and self._holds(frame, result)):
            return None
        with bound(self._target.evaluator, {} if self.is_line else result):
            return found._replace(printed=self._printed(frame))

    def _holds(self, frame: Frame, values: Mapping[str, Value | None]) -> bool:
        try:
            return not self._condition or self._condition.holds(frame, values)
        except Error:
            return False

    def _printed(self, frame: Frame) -> list[Variable]:
        printed = []
        for text, evaluate in self._printing:
            try:
                printed.append(Variable(text, evaluate(frame)))
            except Error as error:
                printed.append(Variable(text, failure(str(error).rstrip("."))))
        return printed

    def _past_prologue(self, site: Site, entered: int) -> int | None:
        """None if the call does not get there, as when the stack overflows."""
        timeline, body = self._target.timeline, self._bodies[site]
        if body == site.address:
            return entered
        ticks = timeline.ticks(
            entered,
            Direction.FORWARD,
            passing=Spans([(site.address, body)]),
            thread=timeline.thread(entered),
        )
        for tick in islice(ticks, _LONGEST_PROLOGUE):
            if tick.pc == body:
                return tick.time
            if tick.kind is Kind.RETURN and site.function and tick.pc in site.function:
                return None
        return timeline.end if timeline.registers(timeline.end).pc == body else None

    def _ended(
        self, found: Invocation, function: Function, entered: int, caller: Frame | None
    ) -> Invocation:
        target, timeline = self._target, self._target.timeline
        thread, cfa = found.place.thread, timeline.registers(entered).sp + timeline.arch.call_pushes
        ending = target.calls.ending(call_of_frame(thread, cfa), entered)
        if caller and caller.kind == "signal":
            # The call that a signal makes goes on to the sigreturn.
            back = Query(executed=Spans([(caller.pc, caller.pc + 1)]))
            hits = timeline.search(back, entered, Direction.FORWARD, ending and ending.time)
            time = next((hit.time for hit in hits if timeline.registers(hit.time).sp == cfa), None)
            ending = Ending(time, True) if time else ending and Ending(ending.time, False)
        if (
            ending
            and ending.returned
            and caller
            and timeline.registers(ending.time, thread).pc != caller.pc
        ):
            # Some longjmps end in a return instruction. A smashed return is the function's own.
            ending = Ending(ending.time, timeline.registers(ending.time - 1).pc in function)
        if not (ending and ending.returned) and _moves_its_stack(function):
            return found._replace(outcome="unknown")
        if not ending:
            return found._replace(outcome="unfinished")
        result = (
            target.evaluator.returned(function, timeline, ending.time) if ending.returned else None
        )
        return found._replace(
            result=result if result and result.is_known else None,
            end=ending.time,
            duration=ending.time - entered,
            outcome="returned" if ending.returned else "unwound",
        )
