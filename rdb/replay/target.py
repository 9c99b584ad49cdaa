"""A recorded process with everything that is known about it. It has no position of its own."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from rdb.replay.backtrace import Backtrace
from rdb.replay.call_stack import CallStack
from rdb.replay.happenings import Happenings
from rdb.replay.languages.runtimes import Runtimes, is_managed
from rdb.replay.nub import Direction, Query
from rdb.replay.summary import summarise
from rdb.replay.symbols.frames import Frame, frame_at_address, innermost_frame
from rdb.replay.symbols.model import UNNAMED, Site, SourceLine
from rdb.replay.symbols.sources import Sources
from rdb.replay.symbols.table import Symbols
from rdb.replay.timeline import Timeline
from rdb.replay.when import resolve_when
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.values.evaluator import Evaluator


_SITES_CHECKED = 64


class Place(NamedTuple):
    """Where a thread was at a time. What is unknown is None."""

    time: int
    thread: int
    pc: int
    function: str | None
    file: str | None
    line: int | None

    @classmethod
    def of(cls, frame: Frame) -> Place:
        function, source = frame.function, frame.source
        name = function.name if function and function.name != UNNAMED else None
        file, line = (source.file, source.line) if source else (None, None)
        return cls(frame.time, frame.thread, frame.pc, name, file, line)


class Target:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.summary = summarise(timeline.process)
        self.runtimes = Runtimes(self)
        self.symbols = Symbols(timeline, self.runtimes)
        self.sources = Sources(timeline)
        self.calls = CallStack(timeline)
        self.happenings = Happenings(timeline)

    @cached_property
    def evaluator(self) -> Evaluator:
        from rdb.replay.languages.evaluator import MixedEvaluator
        from rdb.replay.values.evaluator import Evaluator

        return MixedEvaluator(self) if self.runtimes else Evaluator(self.symbols)

    def frame(self, time: int, thread: int | None = None) -> Frame:
        """The first of the backtrace, which is a managed one while an interpreter runs it."""
        return self.runtimes.first_frame(self.native_frame(time, thread))

    def native_frame(self, time: int, thread: int | None = None) -> Frame:
        """The innermost."""
        return innermost_frame(self.symbols, self.timeline, time, thread)

    def backtrace(
        self, time: int, thread: int | None = None, *, everything: bool = False
    ) -> Backtrace:
        """`everything` includes the frames of a managed language's runtime."""
        innermost = self.native_frame(time, thread)
        return Backtrace(innermost, self.calls, self.runtimes, everything=everything)

    def place(self, time: int) -> Place:
        """Within a managed language's runtime, that of the code which it works for."""
        innermost = self.native_frame(time)
        return Place.of(next(self.runtimes.own_frames(innermost), innermost))

    def place_at(self, time: int, thread: int, pc: int) -> Place:
        """For one who knows the pc: it replays nothing, unless there is a managed language."""
        if self.runtimes.at(time):
            return self.place(time)
        _, function, source, _ = self.site_at(time, pc)
        name = function.name if function and function.name != UNNAMED else None
        return Place(time, thread, pc, name, *(source[:2] if source else (None, None)))

    def sites(
        self, location: str, frame: Frame | None = None, near: SourceLine | None = None
    ) -> list[Site]:
        """Also of `*ADDRESS`, an expression that is evaluated in `frame`, by default at the end."""
        location = location.strip()
        if not location.startswith(("*", "0x")):
            return self.runtimes.sites(location, near)
        frame = frame or self.frame(self.timeline.end)
        return [self.site_at(frame.time, self.address_of(location.removeprefix("*"), frame))]

    def site_at(self, time: int, address: int) -> Site:
        functions, row = (
            self.symbols.functions_at(time, address),
            self.symbols.line_at(time, address),
        )
        return Site(address, functions[0] if functions else None, row.source if row else None, None)

    def address_of(self, expression: str, frame: Frame) -> int:
        """Of a function or an array, where it is; of anything else, its value."""
        value = self.evaluator.evaluate(expression, frame)
        if isinstance(value.number, int):
            return value.number % 2**64
        if value.extent:
            return value.extent[0]
        raise Error(f"`{expression.strip()}` is {value.text}, which is not an address")

    def visits(
        self, sites: Sequence[Site], start: int, direction: Direction, limit: int | None = None
    ) -> Iterator[int]:
        """The times at which any of them is reached."""
        native = [site for site in sites if not is_managed(site)]
        managed = self.runtimes.visits(self.timeline, sites, start, direction, limit)
        return heapq.merge(
            self._native_visits(native, start, direction, limit),
            (time for time, _ in managed),
            reverse=direction is Direction.BACKWARD,
        )

    def _native_visits(
        self, sites: Sequence[Site], start: int, direction: Direction, limit: int | None
    ) -> Iterator[int]:
        end = self.timeline.end
        query = Query(executed=spans_of(sites))
        fatal = self.summary.fatal_signal
        # The instruction that a process dies at is reached, though it never takes its tick.
        reaches_end = (
            start >= end
            if direction is Direction.BACKWARD
            else start <= end and (limit is None or limit > end)
        )
        at_end = (
            [end]
            if reaches_end
            and fatal
            and fatal.is_fault
            and self.site_reached(sites, end, self.timeline.registers(end).pc)
            else []
        )
        hits = (
            hit.time
            for hit in self.timeline.search(query, start, direction, limit)
            if self.site_reached(sites, hit.time, hit.address)
        )
        for part in (hits, iter(at_end))[::direction]:
            yield from part

    def site_reached(self, sites: Sequence[Site], time: int, pc: int) -> Site | None:
        """Another library may be at the same address at another time."""
        for site in sites:
            if site.address == pc and (
                not site.module or self.symbols.module_at(time, pc) is site.module
            ):
                return site
        return None

    def check_names(self, expression: str, sites: Sequence[Site]) -> set[Site]:
        """Returns the sites at which an expression means nothing. Raises Error if that is all of
        them, so that a typo in a condition shows when it is made."""
        if any(map(is_managed, sites)):  # whose names are bound only as it runs
            self.evaluator.compile(expression)
            return set()
        failures = {}
        for site in sites[:_SITES_CHECKED]:
            time = site.module.loaded if site.module else self.timeline.end
            try:
                self.evaluator.check(
                    expression, frame_at_address(self.symbols, self.timeline, time, site)
                )
            except Error as error:
                failures[site] = error
        if failures and len(failures) == len(set(sites)):
            raise failures[sites[0]]
        return set(failures)

    def resolve(self, when: int | str) -> int:
        """The time that a WHEN stands for."""
        return resolve_when(self.timeline, when, self._last_visit)

    def _last_visit(self, location: str) -> int:
        time = next(self.visits(self.sites(location), self.timeline.end, Direction.BACKWARD), None)
        if time is None:
            raise Error(f"the program never reaches {location}")
        return time


def spans_of(sites: Sequence[Site]) -> Spans:
    return Spans((site.address, site.address + 1) for site in sites if not is_managed(site))
