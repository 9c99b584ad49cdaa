"""Breakpoints and catchpoints, and what watchpoints share with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from rdb.emu.signals import signal_name
from rdb.replay.nub import Direction
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Site
from rdb.replay.target import Target
from rdb.replay.values.value import Value


@dataclass(eq=False, kw_only=True)
class Breakpoint:
    text: str
    """The location, expression or event, as the user gave it."""
    number: int = 0
    enabled: bool = True
    temporary: bool = False
    thread: int | None = None
    condition: str | None = None
    test: Callable[[Frame], Value] | None = None
    """The condition, compiled. BreakpointList.set_condition sets both."""
    stops_left: int = 0
    """Before it is disabled, if it is to be."""
    ignore_count: int = 0
    hits: int = 0
    commands: list[str] = field(default_factory=list)
    """For a front end to run at the stop."""


@dataclass(eq=False, kw_only=True)
class CodeBreakpoint(Breakpoint):
    sites: Sequence[Site]
    disabled_sites: set[int] = field(default_factory=set)
    """By their place in `sites`."""
    unfit_sites: set[Site] = field(default_factory=set)
    """Those where a name in its condition is out of scope. As in gdb, it does not stop there."""
    log: Callable[[Frame], str] | None = None
    """If it has one, it prints this and never stops."""
    catches: str | None = None
    """The event, if it is a catchpoint."""

    @property
    def active_sites(self) -> list[Site]:
        return [
            site
            for index, site in enumerate(self.sites)
            if index not in self.disabled_sites and site not in self.unfit_sites
        ]


@dataclass(eq=False, kw_only=True)
class Catchpoint(Breakpoint):
    """On something that the recording lists."""

    event: str
    matches: Callable[[str], bool]

    def occurrences(
        self, target: Target, first: int, last: int, direction: Direction
    ) -> Iterator[tuple[int, str]]:
        """The times from `first` up to `last` at which it would stop, each with what happens."""
        found = _SOURCES[self.event](target, first, last, direction)
        return (
            (time, detail)
            for time, name, detail in found
            if first <= time < last and self.matches(name)
        )


_Found = Iterator[tuple[int, str, str]]


def _system_calls(target: Target, first: int, last: int, direction: Direction) -> _Found:
    for call in target.happenings.system_calls(first - 1, last, direction):
        both = [
            (call.time, call.name, f"call to syscall {call.name}"),
            (call.time + 1, call.name, f"returned from syscall {call.name}"),
        ]
        yield from both[::direction]


def _signals(target: Target, first: int, last: int, direction: Direction) -> _Found:
    arrivals = [(signal.time, signal.info.number) for signal in target.happenings.all_signals]
    if fatal := target.summary.fatal_signal:
        arrivals.append((target.timeline.end, fatal.number))
    for time, number in arrivals[::direction]:
        yield time, signal_name(number), f"signal {signal_name(number)}"


def _loads(target: Target, first: int, last: int, direction: Direction) -> _Found:
    modules = target.symbols.all_modules()
    yield from sorted(
        (each.loaded, each.name, f"loaded {each.name}") for each in modules if each.loaded
    )[::direction]


def _unloads(target: Target, first: int, last: int, direction: Direction) -> _Found:
    modules = target.symbols.all_modules()
    yield from sorted(
        (each.unloaded, each.name, f"unloaded {each.name}") for each in modules if each.unloaded
    )[::direction]


def _execs(target: Target, first: int, last: int, direction: Direction) -> _Found:
    entry = target.timeline.process.entry
    yield from [
        (time, path, f"exec'd {path}")
        for time, path in zip(entry.exec_times, entry.paths, strict=True)
        if time
    ][::direction]


def _forks(target: Target, first: int, last: int, direction: Direction) -> _Found:
    process = target.timeline.process
    children = [
        each.entry for each in target.timeline.recording.processes if each.parent is process
    ]
    yield from sorted((child.fork_time, "", f"forked process {child.pid}") for child in children)[
        ::direction
    ]


_SOURCES = {
    "syscall": _system_calls,
    "signal": _signals,
    "load": _loads,
    "unload": _unloads,
    "exec": _execs,
    "fork": _forks,
}
EXCEPTION_EVENTS = {
    "throw": "__cxa_throw",
    "rethrow": "__cxa_rethrow",
    "catch": "__cxa_begin_catch",
}
EVENTS = (*EXCEPTION_EVENTS, *_SOURCES)
