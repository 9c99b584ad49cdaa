"""Finds the first place on a stretch of time at which something stops a move."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, starmap
from signal import Signals

from rdb.replay.happenings import SignalHandled
from rdb.replay.languages.runtimes import is_managed
from rdb.replay.nub import Access, Direction, Hit, Query
from rdb.replay.session.breakpoints import Breakpoint, Catchpoint, CodeBreakpoint
from rdb.replay.session.ground import Ground, Position, starting_inlined
from rdb.replay.session.stops import Stop, Trigger
from rdb.replay.session.watchpoints import Watchpoint
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Site
from rdb.replay.target import Target, spans_of
from rdb.replay.values.value import is_true
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, TraceError

QUIET_SIGNALS = frozenset(
    (
        Signals.SIGALRM,
        Signals.SIGURG,
        Signals.SIGIO,
        Signals.SIGVTALRM,
        Signals.SIGPROF,
        Signals.SIGCHLD,
        Signals.SIGWINCH,
        32,
        33,
    )
)
"""As in gdb, these stop nothing unless asked to."""
NEVER = 2**63


@dataclass
class Sentry:
    """For one move. Going forward it covers the times after `start` up to and including `limit`,
    and going backward those before `start` down to and including `limit`."""

    target: Target
    ground: Ground
    breakpoints: Sequence[Breakpoint]
    direction: Direction
    quiet_signals: frozenset[int]
    recorded_until: int
    """A what-if has none of the recording's later events."""
    on_log: Callable[[int, str], None]

    def __post_init__(self) -> None:
        enabled = [each for each in self.breakpoints if each.enabled]
        self._forward = self.direction is Direction.FORWARD
        self._watchpoints = [each for each in enabled if isinstance(each, Watchpoint)]
        self._catchpoints = [each for each in enabled if isinstance(each, Catchpoint)]
        self._by_address: dict[int, list[CodeBreakpoint]] = {}
        sites = []
        for each in enabled:
            if isinstance(each, CodeBreakpoint):
                sites += each.active_sites
                for address in {site.address for site in each.active_sites}:
                    self._by_address.setdefault(address, []).append(each)
        self._managed = [site for site in sites if is_managed(site)]
        self._sites_in = Counter(site.function for site in set(self._managed))
        self._visit: tuple[int, Site] | None = None
        self._code = spans_of(sites)

    def first_stop(self, start: int, limit: int) -> tuple[Position, Stop] | None:
        while (limit - start) * self.direction > 0:
            for watchpoint in self._watchpoints:
                watchpoint.read(self.ground, start)
            query, extents = self._query(), self._extents()
            # What the recording lists is cheap to find, and bounds the search for the rest.
            fence = self._nearest_event(start, limit)
            for start in self._candidates(query, start, fence):  # noqa: B020
                if found := self._judge(start, query, is_fence=start == fence):
                    return found
                if self._watchpoints and self._extents() != extents:
                    break  # a pointer in a watched expression has moved
            else:
                start = fence
        return None

    def _extents(self) -> list[object]:
        return [(each.extents, each.uses_registers) for each in self._watchpoints]

    def _query(self) -> Query:
        def spans(watchpoints: list[Watchpoint]) -> Spans:
            return Spans(
                (start, start + size) for each in watchpoints for start, size in each.extents
            )

        reading = [each for each in self._watchpoints if each.kind != "write"]
        return Query(self._code, spans(reading), spans(self._watchpoints))

    def _window(self, start: int, limit: int) -> tuple[int, int]:
        """The recorded times that it covers, as a half-open range."""
        first, last = (start + 1, limit + 1) if self._forward else (limit, start)
        return first, min(last, self.recorded_until)

    def _stops(self, signal: SignalHandled) -> bool:
        is_quiet = signal.info.number in self.quiet_signals
        return not is_quiet and not self.target.runtimes.is_routine(signal)

    def _nearest_event(self, start: int, limit: int) -> int:
        times = [limit]
        first, last = self._window(start, limit)
        signals = self.target.happenings.signals_between(first, last)[:: self.direction]
        times += islice((signal.time for signal in signals if self._stops(signal)), 1)
        times += (
            edge
            for each in self._watchpoints
            if (edge := each.scope_edge(self.ground, start, self.direction)) is not None
        )
        nearest = min(times) if self._forward else max(times)
        for catchpoint in self._catchpoints:
            found = catchpoint.occurrences(
                self.target, *self._window(start, nearest), self.direction
            )
            nearest = next(found, (nearest, ""))[0]
        return nearest

    def _candidates(self, query: Query, start: int, fence: int) -> Iterator[int]:
        """In order, and ending with the fence if time reaches it."""
        stepped = [each for each in self._watchpoints if each.uses_registers]
        nub, previous = self.ground.nub, start
        if not stepped:
            times = self._hit_times(query, start, fence)
        else:
            times = self._with_ticks(stepped, query, start, fence)
        if self._managed:
            visits = self.target.runtimes.visits(
                nub, self._managed, start + self._forward, self.direction, fence
            )
            times = heapq.merge(times, starmap(self._note_visit, visits), reverse=not self._forward)
        for time in times:
            if (time - previous) * self.direction > 0 and time != fence:
                yield (previous := time)
        if fence <= nub.end:
            yield fence

    def _note_visit(self, time: int, site: Site) -> int:
        if self._sites_in[site.function] == 1:  # or another may be reached at the same time
            self._visit = time, site
        return time

    def _hit_times(self, query: Query, start: int, fence: int) -> Iterator[int]:
        if not (query.executed or query.read or query.written):
            return
        for hit in self.ground.nub.search(query, start, self.direction, fence):
            if self._forward and hit.access is not Access.EXECUTE:
                yield hit.time  # the kernel's writes are listed before their instruction
                yield hit.time + 1
            else:
                yield hit.time

    def _with_ticks(
        self, stepped: list[Watchpoint], query: Query, start: int, fence: int
    ) -> Iterator[int]:
        streams = [
            each.ticks_to_check(self.ground, start, self.direction, fence) for each in stepped
        ]
        for tick in heapq.merge(*streams, reverse=not self._forward):
            yield from self._hit_times(query, start, tick + self._forward)
            yield (start := tick + self._forward)
        yield from self._hit_times(query, start, fence)

    def _judge(self, time: int, query: Query, *, is_fence: bool) -> tuple[Position, Stop] | None:
        nub, symbols = self.ground.nub, self.ground.symbols
        frame = innermost_frame(symbols, nub, time)
        triggers: list[Trigger] = []
        if self._watchpoints:
            triggers += self._watch_triggers(time, query, frame)
        entered = None
        if frame.pc in self._by_address and (
            not (is_fence or self._watchpoints) or self._is_reached(time)
        ):
            for breakpoint in self._by_address[frame.pc]:
                if site := self.target.site_reached(breakpoint.active_sites, time, frame.pc):
                    functions = symbols.functions_at(time, frame.pc)
                    depth = functions.index(site.function) if site.function in functions else 0
                    seen = innermost_frame(symbols, nub, time, hidden=depth) if depth else frame
                    if self._counts(trigger := Trigger(breakpoint), seen):
                        triggers.append(trigger)
                        entered = min(depth, len(functions) if entered is None else entered)
        if self._managed:
            triggers += self._managed_triggers(frame)
        signal = None
        if is_fence:
            triggers += self._event_triggers(time, frame)
            handled = self.target.happenings.signals_between(
                time, min(time + 1, self.recorded_until)
            )
            signal = next((each.info for each in handled if self._stops(each)), None)
        if not triggers and not signal:
            return None
        hidden = (
            0
            if entered is None
            else min(entered, starting_inlined(symbols.functions_at(time, frame.pc), frame.pc))
        )
        return Position(time, hidden), Stop(
            "breakpoint" if triggers else "signal", triggers, signal
        )

    def _managed_triggers(self, innermost: Frame) -> Iterator[Trigger]:
        runtimes, time = self.target.runtimes, innermost.time
        visits = (
            iter([self._visit])
            if self._visit and self._visit[0] == time
            else runtimes.visits(innermost.nub, self._managed, time, Direction.FORWARD, time + 1)
        )
        reached = {
            breakpoint: None
            for _, site in visits
            for breakpoint in self._by_address[site.address]
            if site in breakpoint.active_sites
        }
        frame = runtimes.nearest_managed(innermost) if reached else None
        for breakpoint in reached:
            if self._counts(trigger := Trigger(breakpoint), frame or innermost):
                yield trigger

    def _is_reached(self, time: int) -> bool:
        """Whether the instruction at the pc runs or faults now, and not after a switch."""
        nub, fatal = self.ground.nub, self.target.summary.fatal_signal
        if time == nub.end and time < self.recorded_until:
            return bool(fatal and fatal.is_fault)
        return any(nub.search(Query(executed=self._code), time, Direction.FORWARD, time + 1))

    def _watch_triggers(self, time: int, query: Query, frame: Frame) -> Iterator[Trigger]:
        tick = time - self._forward
        hits: list[Hit] = list(
            self.ground.nub.search(
                Query(read=query.read, written=query.written), tick, Direction.FORWARD, tick + 1
            )
        )
        for watchpoint in self._watchpoints:
            scope = watchpoint.scope
            if scope and (time < scope.first or (scope.last is not None and time >= scope.last)):
                yield Trigger(watchpoint, "out-of-scope")
            elif trigger := watchpoint.trigger(self.ground, tick, hits, self.direction):
                # In either direction, a condition is about the value that was written.
                home = watchpoint.frame_at(self.ground, tick + 1) if watchpoint.test else None
                if self._counts(trigger, home or frame, frame.thread):
                    yield trigger

    def _event_triggers(self, time: int, frame: Frame) -> Iterator[Trigger]:
        for catchpoint in self._catchpoints:
            for _, detail in catchpoint.occurrences(
                self.target, time, min(time + 1, self.recorded_until), self.direction
            ):
                if self._counts(trigger := Trigger(catchpoint, detail=detail), frame):
                    yield trigger

    def _counts(self, trigger: Trigger, frame: Frame, thread: int | None = None) -> bool:
        """Applies the breakpoint's thread, condition, ignore count and log."""
        breakpoint = trigger.breakpoint
        if breakpoint.thread not in (None, thread or frame.thread):
            return False
        try:
            if breakpoint.test and not is_true(breakpoint.test(frame)):
                return False
            breakpoint.hits += 1
            if breakpoint.ignore_count:
                breakpoint.ignore_count -= 1
                return False
            if isinstance(breakpoint, CodeBreakpoint) and breakpoint.log:
                self.on_log(frame.time, breakpoint.log(frame))
                return False
        except TraceError:
            raise
        except Error as error:
            trigger.error = str(error)
        return True
