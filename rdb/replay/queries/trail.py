"""The slime trail: the lines, functions or instructions that ran up to a moment.

One definition of a step runs forwards. A walk backwards only finds where to start it.
"""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import dropwhile, islice, starmap
from typing import NamedTuple

from rdb.replay.call_stack import is_call
from rdb.replay.nub import Direction, Kind, Tick
from rdb.replay.queries.managed_trail import ManagedTrail
from rdb.replay.queries.own_code import EVERYWHERE, code_with_lines, is_own_frame, without
from rdb.replay.queries.trail_walk import Grain, ShownCode, Spot, Walk
from rdb.replay.symbols.model import UNNAMED, Function
from rdb.replay.target import Place, Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

GRAINS: tuple[Grain, ...] = ("line", "function", "instruction")
DEFAULT_STEPS = 50
_TICKS_A_REPORT = 5000
_MOST_PASSED = 1000
_MOST_HELD = 20_000  # a longer trail is walked twice instead


class Step(NamedTuple):
    place: Place
    """Where and when it began."""
    depth: int
    """In calls that the trail shows, inlined ones too. Each thread's shallowest step has 0."""


class _Call(NamedTuple):
    sp: int
    function: Function | None
    level: int
    depth: int
    activation: int
    outer: _Call | None


@dataclass
class _Nesting:
    """One thread's calls from shown code. Only the stack pointer says where it has got to, so
    longjmp, exceptions, coroutines and a smashed stack need nothing special."""

    innermost: _Call | None = None
    waiting: dict[int, _Call] = field(default_factory=dict)
    """The calls that have not returned, on any stack, by their stack pointers."""
    level: int = 0
    """The depth of the running function."""
    activation: int = 0
    """The time at which the trail first saw its call."""
    function: Function | None = None

    def call(self, sp: int, spot: Spot) -> None:
        depth = self.level + max(len(spot.functions), 1)
        self.innermost = _Call(
            sp, self.function, self.level, depth, self.activation, self.innermost
        )
        self.waiting[sp] = self.innermost

    def enter(self, time: int) -> None:
        """The function that the innermost call leads to, whichever stack that runs on."""
        self.activation = time
        self.level = self.innermost.depth if self.innermost else self.level

    def arrive(
        self,
        time: int,
        sp: int,
        function: Function | None,
        *,
        is_entry: bool,
        ascent: Callable[[], int],
    ) -> None:
        """From a return, a jump, or code that is not shown. If it comes out in a call that began
        before the trail did, `ascent` says how many levels up that is."""
        ended = None if is_entry else self.waiting.pop(sp, None)
        if not ended or ended.function is not function:
            ended = self._end_calls_below(sp + (not is_entry))
        if ended and not is_entry and ended.function is function:
            self.innermost, self.level, self.activation = ended.outer, ended.level, ended.activation
        elif self.innermost:
            self.enter(time)
        else:
            self.activation = time
            self.level = (ended or self).level if is_entry else self.level - ascent()

    def _end_calls_below(self, sp: int) -> _Call | None:
        """Returns the outermost of them."""
        ended = None
        while self.innermost and self.innermost.sp < sp and not (ended and ended.sp == sp - 1):
            ended, self.innermost = self.innermost, self.innermost.outer
        return ended


class Trail:
    """It begins no earlier than the program does, and includes the step that `at` is in.

    `thread` is by default the one that is running then; `every_thread` interleaves them all.
    """

    def __init__(
        self,
        target: Target,
        at: int,
        *,
        by: Grain = "line",
        thread: int | None = None,
        every_thread: bool = False,
        libraries: bool = False,
    ) -> None:
        if by not in GRAINS:
            raise Error(f"a trail goes by line, function or instruction, not by {by!r}")
        is_known = not thread or thread in target.timeline.threads(at)
        if not is_known and thread not in target.happenings.threads:
            raise Error(f"there is no thread {thread}; give the id of one of the process's threads")
        self._target = target
        self._last = at + 1
        self._first = target.timeline.program_start(at)
        self.thread = None if every_thread else thread or target.timeline.thread(at)
        language = target.runtimes.at(at) if by != "instruction" else None
        self._managed = language and ManagedTrail(
            target, language, self.thread, libraries=libraries
        )
        self._code = self._shown_code(at, by, libraries=libraries)
        self.by = self._code.by
        """Not the one asked for if the program lacks the lines or symbols."""

    def _shown_code(self, at: int, by: Grain, *, libraries: bool) -> ShownCode:
        target = self._target
        modules = [
            module
            for module in target.symbols.all_modules()
            if module.loaded <= at and (module.unloaded is None or module.unloaded > self._first)
        ]
        own = [module for module in modules if module.is_own]
        lines = code_with_lines(own) if by != "instruction" else Spans()
        if self._managed:
            return ShownCode(target, by, lines, libraries=False)
        if by == "line" and not lines and not libraries:
            names = (each.image.symbols.named(name) for each in own for name in ("main", "_start"))
            by = "function" if any(any(True for _ in each) for each in names) else "instruction"
        system = Spans((module.start, module.end) for module in modules if not module.is_own)
        if by == "instruction" and (at < target.timeline.end or target.summary.signal):
            libraries |= target.timeline.registers(at).pc in system
        spans = EVERYWHERE if libraries else lines or without(EVERYWHERE, system.ranges)
        return ShownCode(target, by, spans, libraries=libraries)

    def steps(self, count: int | None = DEFAULT_STEPS) -> Iterator[Step]:
        """The last `count`, oldest first, or with None all of them."""
        if count is None:
            yield from (Step(place, max(depth, 0)) for place, depth in self._since(self._first))
            return
        if count <= 0:
            return
        anchors = self._anchors(count)
        if self._managed:
            managed = self._managed.anchors(self._first, self._last, count)
            anchors = heapq.merge(anchors, managed, reverse=True)
        for anchor in anchors:
            held: deque[Step] = deque(maxlen=min(count, _MOST_HELD))
            found = 0
            for step in self._since(anchor):
                held.append(step)
                found += 1
            # The first may have begun before the anchor.
            if found > count or anchor == self._first:
                break

        def wanted() -> Iterator[Step]:
            if len(held) == min(count, found):
                return iter(held)
            return (step for at, step in enumerate(self._since(anchor)) if at >= found - count)

        shallowest: dict[int, int] = {}
        for place, depth in wanted():
            shallowest[place.thread] = min(shallowest.get(place.thread, depth), depth)
        for place, depth in wanted():
            yield Step(place, depth - shallowest[place.thread])

    def _anchors(self, count: int) -> Iterator[int]:
        """Ever earlier times, each likely to have more than `count` steps after it."""
        walk = Walk(self._target, self._code, self.thread)
        key: object = None
        seen, goal = 0, count + 2
        for tick, spot in walk.ticks(self._first, self._last, Direction.BACKWARD):
            is_new = (tick.thread, spot.key) != key and spot.begins_step
            # A recursion on one line takes steps without ever leaving it.
            is_entry = bool(spot.functions) and tick.pc == spot.functions[-1].entry
            if is_new or is_entry or tick.kind is Kind.RETURN or self._code.by == "instruction":
                key, seen = (tick.thread, spot.key), seen + 1
                walk.rest_at(spot)
                if seen >= goal:
                    goal = seen + seen // 2
                    yield tick.time
            else:
                walk.pass_also(tick.pc, spot)
        yield self._first

    def _since(self, first: int) -> Iterator[Step]:
        if not self._managed:
            return self._native_since(first)
        places = (step.place for step in self._native_since(first))
        merged = self._managed.merge(places, first, self._last, by_function=self.by == "function")
        return starmap(Step, merged)

    def _native_since(self, first: int) -> Iterator[Step]:
        """Each thread's depths count from its first step."""
        walk = Walk(self._target, self._code, self.thread)
        threads: dict[int, tuple[_Nesting, Walk]] = {}
        by_instruction = self._code.by == "instruction"
        current: object = None

        def ticks() -> Iterator[tuple[Tick, Spot]]:
            yield from walk.ticks(first, self._last - 1, Direction.FORWARD)
            walk.rest_at(None)  # the last may be on another line, though it is no statement
            yield from walk.ticks(self._last - 1, self._last, Direction.FORWARD)

        for count, (tick, spot) in enumerate(ticks(), 1):
            if not count % _TICKS_A_REPORT:  # a deep recursion can unwind and take no step
                self._target.timeline.on_progress(tick.time)
            function = spot.functions[-1] if spot.functions else None
            before = walk.tick_before(tick.time)
            if tick.thread not in threads:
                threads[tick.thread] = _Nesting(), Walk(self._target, self._code, tick.thread)
            else:
                self._follow(*threads[tick.thread], tick, before, function, first)
            nesting = threads[tick.thread][0]
            is_other_function, nesting.function = nesting.function is not function, function
            key = tick.thread, nesting.activation, spot.key
            if by_instruction:
                is_new = tick.kind is not Kind.SIGNAL
            else:
                is_new = key != current and (
                    spot.begins_step or is_other_function or tick.time == self._last - 1
                )
            if is_new:
                current = key
                walk.rest_at(spot)
                yield Step(_place(tick, spot), nesting.level + max(len(spot.functions) - 1, 0))
            else:
                walk.pass_also(tick.pc, spot)
            if tick.kind is Kind.RETURN:
                walk.rest_at(None)

    def _follow(
        self,
        nesting: _Nesting,
        back: Walk,
        tick: Tick,
        before: tuple[int, Kind] | None,
        function: Function | None,
        first: int,
    ) -> None:
        """Accounts for however the thread came to this tick."""
        if before and before[1] is Kind.PLAIN and before[0] in self._code.spans:
            if function and function is not nesting.function and tick.pc == function.entry:
                nesting.activation = tick.time
            return
        found = next(back.ticks(first, tick.time, Direction.BACKWARD), None)
        if not found:
            return
        previous, spot = found
        timeline = self._target.timeline
        is_adjacent = previous.time == tick.time - 1
        if is_call(previous.kind):
            nesting.call(timeline.registers(previous.time).sp, spot)
        sp = timeline.registers(tick.time).sp
        is_entry = bool(function and tick.pc == function.entry) or (
            is_adjacent and is_call(previous.kind)
        )
        if (before and before[1] in (Kind.SIGNAL, Kind.FAULT)) or (
            is_call(previous.kind) and is_entry
        ):
            nesting.enter(tick.time)
        elif (
            is_call(previous.kind)
            or previous.kind is Kind.RETURN
            or function is not nesting.function
            or (nesting.innermost and sp > nesting.innermost.sp)
        ):
            if is_adjacent and is_entry and not is_call(previous.kind):
                nesting.activation = tick.time
            else:
                ascent = partial(self._ascent, previous, tick, sp)
                nesting.arrive(tick.time, sp, function, is_entry=is_entry, ascent=ascent)

    def _ascent(self, previous: Tick, tick: Tick, sp: int) -> int:
        """A longjmp or an exception may pass many calls, so it takes unwinding to count them."""
        if previous.kind is not Kind.RETURN:
            frames = islice(self._target.native_frame(previous.time).outwards(), _MOST_PASSED)
            passed = 0
            for frame in dropwhile(lambda each: each.kind == "inlined", frames):
                if frame.kind == "normal" and (frame.cfa or 0) > sp:
                    return passed
                passed += frame.kind != "tail" and (self._code.has_libraries or is_own_frame(frame))
        site = self._code.spot(tick.time, tick.pc - 1)
        return max(len(site.functions), 1) if site else 1


def _place(tick: Tick, spot: Spot) -> Place:
    name = spot.functions[0].name if spot.functions else UNNAMED
    file, line = spot.source[:2] if spot.source else (None, None)
    return Place(tick.time, tick.thread, tick.pc, None if name == UNNAMED else name, file, line)
