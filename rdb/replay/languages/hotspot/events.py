"""When interpreted lines and calls begin and end.

A line begins when the interpreter fetches its first bytecode, so a search for reads of that byte
finds it, whatever the bytecode has been rewritten to. Only an exception's handler is jumped to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from rdb.replay.languages.hotspot.memory import Malformed, Memory
from rdb.replay.languages.hotspot.program import JavaFunction, is_call_site
from rdb.replay.languages.hotspot.stack import JavaFrame
from rdb.replay.languages.language import Event, ManagedFunction
from rdb.replay.nub import Access, Direction, Hit, Nub, Query
from rdb.replay.symbols.model import Site
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.hotspot.runtime import HotSpot


def _bytes_at(addresses: Iterable[int]) -> Spans:
    return Spans((address, address + 1) for address in addresses)


def _line_starts(function: JavaFunction) -> list[int]:
    return [function.entry + index for index in function.method.lines]


class Events:
    def __init__(self, runtime: HotSpot) -> None:
        self._program, self._port = runtime.program, runtime.port
        self._interpreter = runtime.interpreter
        self._completions = {prologue.last for prologue in self._interpreter.prologues}
        self._lines_of = lru_cache(256)(lambda function: self._lines_query([function]))

    def _query(self, read: Iterable[int], functions: Iterable[JavaFunction]) -> Query:
        """Also for the handlers of exceptions, if these functions have any."""
        catches = any(each.method.catches for each in functions)
        return Query(_bytes_at([self._interpreter.handler_jump] * catches), _bytes_at(read))

    def _lines_query(self, functions: Sequence[JavaFunction]) -> Query:
        return self._query((at for each in functions for at in _line_starts(each)), functions)

    def _running(self, nub: Nub, time: int) -> JavaFunction | None:
        """At a time when the frame pointer is that of an interpreted frame."""
        memory = Memory(nub, time)
        with suppress(Malformed, UnreadableMemory):
            method = memory.word(nub.registers(time)[self._port.frame_pointer] + self._port.method)
            return self._program.function(self._program.metadata(time).method_at(memory, method))
        return None

    def _bytecode(self, nub: Nub, hit: Hit) -> int | None:
        """The one that is about to run, if any. The verifier and the rewriter read them too."""
        interpreter = self._interpreter
        if hit.access is Access.EXECUTE:
            registers = nub.registers(hit.time)
            is_caught = registers[self._port.handler_target] not in interpreter.unwinding
            return registers[self._port.bytecode_pointer] if is_caught else None
        is_fetch = hit.size == 1 and nub.registers(hit.time).pc in interpreter.fetches
        return hit.address if is_fetch else None

    def _line(self, nub: Nub, hit: Hit) -> Event | None:
        address = self._bytecode(nub, hit)
        function = self._running(nub, hit.time) if address else None
        if not address or not function or address - function.entry not in function.method.lines:
            return None
        return Event(hit.time, "line", function, function.source_at(address - function.entry))

    def _lines(
        self,
        nub: Nub,
        thread: int | None,
        query: Query,
        start: int,
        direction: Direction,
        limit: int | None,
    ) -> Iterator[Event]:
        for hit in nub.search(query, start, direction, limit):
            if (line := self._line(nub, hit)) and thread in (None, nub.thread(hit.time)):
                yield line

    @cached_property
    def _own_lines(self) -> Query:
        return self._lines_query(list(self._program.functions(self._program.own_classes)))

    def own_lines(
        self, nub: Nub, thread: int | None, start: int, direction: Direction, limit: int | None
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
                yield from self._lines(
                    nub, thread, self._lines_of(current), start, direction, until
                )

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
        query = self._lines_of(function) if lines else Query()
        if forward:
            link = frame.address + port.link
            query = replace(query, read=Spans([*query.read.ranges, (link, link + 1)]))
        else:
            query = replace(query, written=_bytes_at([frame.address + port.last_pushed]))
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
            by_address.setdefault(_trigger(site), []).append(site)
        query = self._query(by_address, (_function(it) for it in sites if not is_call_site(it)))
        for hit in nub.search(query, start, direction, limit):
            address = self._bytecode(nub, hit) if hit.access is Access.EXECUTE else hit.address
            for site in by_address.get(address or 0, ()):
                if self._reaches(nub, hit, site) and self._running(nub, hit.time) is site.function:
                    yield hit.time, site

    def _reaches(self, nub: Nub, hit: Hit, site: Site) -> bool:
        if not is_call_site(site):
            return self._bytecode(nub, hit) is not None
        pc, interpreter = nub.registers(hit.time).pc, self._interpreter
        if _function(site).method.is_native:  # of its two reads, the one with the frame built
            return pc in interpreter.code and not interpreter.prologue_at(pc)
        return pc in interpreter.call_fetches


def _function(site: Site) -> JavaFunction:
    assert isinstance(site.function, JavaFunction)
    return site.function


def _trigger(site: Site) -> int:
    """What the interpreter reads at the site."""
    if not is_call_site(site):
        return site.address
    method = _function(site).method
    return method.parameter_size_address if method.is_native else method.code.start
