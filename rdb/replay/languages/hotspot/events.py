"""When interpreted lines and calls begin and end.

A line begins when the interpreter fetches its first bytecode, so a search for reads of that byte
finds it, whatever the bytecode has been rewritten to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from rdb.replay.languages.hotspot.memory import Malformed, Memory
from rdb.replay.languages.hotspot.program import JavaFunction, is_call_site
from rdb.replay.languages.hotspot.stack import JavaFrame
from rdb.replay.languages.language import Event, ManagedFunction
from rdb.replay.nub import Direction, Hit, Nub, Query
from rdb.replay.symbols.model import Site
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.hotspot.runtime import HotSpot


def _bytes_at(addresses: Iterable[int]) -> Spans:
    return Spans((address, address + 1) for address in addresses)


def _line_starts(function: JavaFunction) -> list[int]:
    return [function.entry + index for index in function.method.lines]


@lru_cache(maxsize=256)
def _lines_query(function: JavaFunction) -> Query:
    return Query(read=_bytes_at(_line_starts(function)))


class Events:
    def __init__(self, runtime: HotSpot) -> None:
        self._program, self._port = runtime.program, runtime.port
        self._interpreter = runtime.interpreter
        self._completions = {prologue.last for prologue in self._interpreter.prologues}

    def _running(self, nub: Nub, time: int) -> JavaFunction | None:
        """At a time when the frame pointer is that of an interpreted frame."""
        memory = Memory(nub, time)
        with suppress(Malformed, UnreadableMemory):
            method = memory.word(nub.registers(time)[self._port.frame_pointer] + self._port.method)
            return self._program.function(self._program.metadata(time).method_at(memory, method))
        return None

    def _line(self, nub: Nub, hit: Hit) -> Event | None:
        """The verifier and the rewriter read bytecode too."""
        if hit.size != 1 or nub.registers(hit.time).pc not in self._interpreter.fetches:
            return None
        function = self._running(nub, hit.time)
        if not function or hit.address - function.entry not in function.method.lines:
            return None
        return Event(hit.time, "line", function, function.source_at(hit.address - function.entry))

    def _lines(
        self,
        nub: Nub,
        thread: int,
        query: Query,
        start: int,
        direction: Direction,
        limit: int | None,
    ) -> Iterator[Event]:
        for hit in nub.search(query, start, direction, limit):
            if hit.size == 1 and nub.thread(hit.time) == thread and (line := self._line(nub, hit)):
                yield line

    @cached_property
    def _own_lines(self) -> Query:
        functions = self._program.functions(self._program.own_classes)
        return Query(read=_bytes_at(start for each in functions for start in _line_starts(each)))

    def own_lines(
        self, nub: Nub, thread: int, start: int, direction: Direction, limit: int | None
    ) -> Iterator[Event]:
        """Those outside the JDK, at no cost for each call that is passed."""
        lines = self._lines(nub, thread, self._own_lines, start, direction, limit)
        return (line for line in lines if not line.function.is_library)

    @cached_property
    def _transitions(self) -> Query:
        return Query(executed=_bytes_at((*self._completions, *self._interpreter.removals)))

    def _calls(
        self, nub: Nub, thread: int, start: int, direction: Direction, limit: int | None
    ) -> Iterator[Event]:
        """Each is a tick after the instruction that makes it so."""
        for hit in nub.search(self._transitions, max(start - 1, 0), direction, limit and limit - 1):
            if nub.thread(hit.time) == thread and (function := self._running(nub, hit.time)):
                is_enter = hit.address in self._completions
                yield Event(hit.time + 1, "enter" if is_enter else "leave", function)

    def all(
        self,
        nub: Nub,
        thread: int,
        start: int,
        direction: Direction,
        limit: int | None,
        innermost: Callable[[int], JavaFunction | None],
        has_lines: Callable[[ManagedFunction], bool],
    ) -> Iterator[Event]:
        """Between two calls' events, only one function's lines can run."""
        inward = "enter" if direction is Direction.FORWARD else "leave"
        callers: list[ManagedFunction | None] = []
        current: ManagedFunction | None = innermost(max(start - (direction < 0), 0))

        def lines(until: int | None) -> Iterator[Event]:
            if isinstance(current, JavaFunction) and current.method.lines and has_lines(current):
                yield from self._lines(nub, thread, _lines_query(current), start, direction, until)

        for event in self._calls(nub, thread, start, direction, limit):
            yield from lines(event.time)
            yield event
            if event.kind == inward:
                callers.append(current)
                current = event.function
            else:
                beyond = event.time - (event.kind == "enter")
                current = callers.pop() if callers else innermost(beyond)
            start = event.time
        yield from lines(limit)

    def of_call(self, frame: JavaFrame, direction: Direction, *, lines: bool) -> Iterator[Event]:
        """Its ends are found by the stack slots that they touch, so callees cost nothing."""
        nub, port, function = frame.nub, self._port, self._program.function(frame.method)
        if frame.is_compiled:
            raise Error(
                f"{function.name} runs as compiled code here, which rdb cannot step through; "
                "record with `java -Xint`"
            )
        forward = direction is Direction.FORWARD
        read = _line_starts(function) if lines else []
        query = (
            Query(read=_bytes_at([*read, frame.address + port.link]))
            if forward
            else Query(read=_bytes_at(read), written=_bytes_at([frame.address + port.last_pushed]))
        )
        for hit in nub.search(query, frame.time, direction):
            if nub.thread(hit.time) != frame.thread:
                continue
            registers = nub.registers(hit.time)
            if registers[port.frame_pointer] != frame.address:
                if forward and registers.sp > frame.address + port.caller_sp:
                    yield Event(hit.time, "leave", function)  # compiled code took the call over
                    return
            elif registers.pc in (self._interpreter.removals if forward else self._completions):
                yield Event(hit.time + 1, "leave" if forward else "enter", function)
                return
            elif hit.time != frame.time and (line := self._line(nub, hit)):
                yield line

    def visits(
        self, nub: Nub, sites: Sequence[Site], start: int, direction: Direction, limit: int | None
    ) -> Iterator[tuple[int, Site]]:
        by_address: dict[int, list[Site]] = {}
        for site in sites:
            by_address.setdefault(self._trigger(site), []).append(site)
        for hit in nub.search(Query(read=_bytes_at(by_address)), start, direction, limit):
            if hit.size <= 2 and hit.address in by_address:
                for site in by_address[hit.address]:
                    if self._reaches(nub, hit.time, site):
                        yield hit.time, site

    @staticmethod
    def _trigger(site: Site) -> int:
        """What the interpreter reads at the site."""
        assert isinstance(site.function, JavaFunction)
        method = site.function.method
        if not is_call_site(site):
            return site.address
        return method.parameter_size_address if method.is_native else method.code.start

    def _reaches(self, nub: Nub, time: int, site: Site) -> bool:
        assert isinstance(site.function, JavaFunction)
        pc, interpreter = nub.registers(time).pc, self._interpreter
        if site.function.method.is_native:  # of its two reads, the one with the frame built
            is_there = pc in interpreter.code and not interpreter.prologue_at(pc)
        else:
            is_there = pc in (
                interpreter.call_fetches if is_call_site(site) else interpreter.fetches
            )
        return is_there and self._running(nub, time) is site.function
