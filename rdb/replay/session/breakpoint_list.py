"""A session's breakpoints: making, numbering and removing them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from rdb.emu.signals import signal_name, signal_number
from rdb.emu.system_calls import system_calls
from rdb.replay.session.breakpoints import (
    EVENTS,
    EXCEPTION_EVENTS,
    Breakpoint,
    Catchpoint,
    CodeBreakpoint,
)
from rdb.replay.session.ground import Ground
from rdb.replay.session.stops import Trigger
from rdb.replay.session.watchpoints import Kind, Scope, Watchpoint
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Site
from rdb.replay.target import Target
from rdb.trace.errors import Error

_Some = TypeVar("_Some", bound=Breakpoint)


class BreakpointList:
    """Each `add_` method changes nothing if it raises."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._by_number: dict[int, Breakpoint] = {}
        self.last_number = 0

    def __iter__(self) -> Iterator[Breakpoint]:
        return iter(list(self._by_number.values()))

    def __getitem__(self, number: int) -> Breakpoint:
        if number not in self._by_number:
            raise Error(f"No breakpoint number {number}.")
        return self._by_number[number]

    def remove(self, breakpoint: Breakpoint) -> None:
        self._by_number.pop(breakpoint.number, None)

    def spend(self, triggers: Sequence[Trigger]) -> None:
        """Removes or disables those that were good only for this stop."""
        for trigger in triggers:
            breakpoint = trigger.breakpoint
            if breakpoint.temporary or trigger.kind == "out-of-scope":
                self.remove(breakpoint)
            elif breakpoint.stops_left:
                breakpoint.stops_left -= 1
                breakpoint.enabled = bool(breakpoint.stops_left)

    def set_condition(self, breakpoint: Breakpoint, condition: str | None) -> None:
        test = self._target.evaluator.compile(condition) if condition else None
        if isinstance(breakpoint, CodeBreakpoint):
            check = self._target.check_names
            breakpoint.unfit_sites = check(condition, breakpoint.sites) if condition else set()
        breakpoint.test = test

        breakpoint.condition = condition or None

    def _add(self, breakpoint: _Some, condition: str | None) -> _Some:
        self.set_condition(breakpoint, condition)
        breakpoint.number = self.last_number = self.last_number + 1
        self._by_number[breakpoint.number] = breakpoint
        return breakpoint

    def add_code(
        self,
        text: str,
        sites: Sequence[Site],
        condition: str | None = None,
        log: Callable[[Frame], str] | None = None,
    ) -> CodeBreakpoint:
        """`sites` come from Target.sites."""
        return self._add(CodeBreakpoint(text=text, sites=sites, log=log), condition)

    def add_watch(
        self,
        ground: Ground,
        frame: Frame,
        expression: str,
        kind: Kind = "write",
        condition: str | None = None,
        *,
        by_location: bool = False,
    ) -> Watchpoint:
        """`by_location` watches the memory that it names now, whatever it may name later."""
        evaluator, text = self._target.evaluator, expression
        watched = evaluator.watch(expression, frame)
        if by_location:
            text, expression = f"-location {expression}", evaluator.pin(watched.value)
            watched = evaluator.watch(expression, frame)
        if not watched.extents and not watched.uses_registers and not watched.is_local:
            raise Error(f"Cannot watch constant value `{expression}'.")
        if kind != "write" and not watched.extents:
            raise Error(
                f"`{text}` is not in memory here, so only its changes can be watched; use `watch`"
            )
        watchpoint = Watchpoint(
            text=text,
            kind=kind,
            expression=expression,
            evaluator=evaluator,
            home=frame,
            scope=Scope.of(ground, frame) if watched.is_local else None,
            extents=watched.extents,
            uses_registers=watched.uses_registers or not watched.extents,
        )
        return self._add(watchpoint, condition)

    def add_catch(
        self, event: str, names: Sequence[str] = (), condition: str | None = None
    ) -> Breakpoint:
        """`names` are of system calls or signals, or a pattern for a library's path."""
        text = " ".join([event, *names])
        if event not in EVENTS:
            raise Error(f'Undefined catch command: "{event}". Catch one of: {", ".join(EVENTS)}.')
        if event not in EXCEPTION_EVENTS:
            return self._add(
                Catchpoint(text=text, event=event, matches=self._matcher(event, names)), condition
            )
        if names:
            raise Error(f"`catch {event}` takes no type; add a condition with `if`")
        try:
            sites = self._target.sites(EXCEPTION_EVENTS[event])
        except Error:
            raise Error(
                "The program has no C++ exception support, so there is nothing to catch."
            ) from None
        return self._add(CodeBreakpoint(text=text, sites=sites, catches=event), condition)

    def _matcher(self, event: str, names: Sequence[str]) -> Callable[[str], bool]:
        if not names or list(names) == ["all"]:
            return lambda name: True
        if event == "signal":
            return {signal_name(signal_number(name)) for name in names}.__contains__
        if event == "syscall":
            table = system_calls(self._target.timeline.arch)
            known = {
                key: call.name for call in table.values() for key in (call.name, str(call.number))
            }
            if unknown := [name for name in names if name not in known]:
                raise Error(f"Unknown syscall name '{unknown[0]}'.")
            return {known[name] for name in names}.__contains__
        try:
            pattern = re.compile(" ".join(names))
        except re.error as error:
            raise Error(f"Invalid regular expression: {error}.") from None
        return lambda name: bool(pattern.search(name))
