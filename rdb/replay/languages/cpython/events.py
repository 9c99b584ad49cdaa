"""Finds lines, calls and returns, from the writes that the interpreter makes anyway.

It stores the address of each instruction in the frame before it runs it, and the innermost frame
in the thread's state. Lines start where `sys.settrace` would say that they do.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

from rdb.replay.languages.cpython.code import UNIT, Code
from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.languages.cpython.layouts import WORD
from rdb.replay.languages.cpython.threads import Link, settled
from rdb.replay.languages.language import Event, ManagedFunction
from rdb.replay.nub import Direction, Hit, Nub, Query
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.cpython.runtime import CPython

_FORWARD, _BACKWARD = Direction.FORWARD, Direction.BACKWARD
_OWNED_BY_GENERATOR = 1
_IS_COROUTINE, _IS_ASYNC_GENERATOR = 0x80, 0x200
_AFTER_AWAIT = 3  # in the argument of the RESUME that follows each suspension


def writes(*addresses: int) -> Query:
    return Query(written=Spans((address, address + WORD) for address in addresses))


def line_started(python: CPython, nub: Nub, link: Link, time: int) -> tuple[int, int] | None:
    """If the tick at `time` moves a frame to a new line: its instruction before and after."""
    slot, code = link.address + python.layout.frame_instruction, link.code
    before, after = python.heap(nub, time), python.heap(nub, time + 1)
    old, new = code.index(before.word(slot)), code.index(after.word(slot))
    line = code.line(new)
    if new <= code.described.resume or not line or new == old:
        return None
    if old <= code.described.resume:
        return old, new
    if line == code.line(old) and new > old:
        return None
    opcode, argument = _unit(before, code, old)
    is_awaiting = opcode == python.layout.resend and line == code.line(old)
    is_restoring = opcode == python.layout.reraise and argument
    return None if is_awaiting or is_restoring or _is_spent(before, code, old, new) else (old, new)


def _unit(heap: Heap, code: Code, index: int) -> bytes:
    is_inside = index < code.described.units
    return heap.read(code.start + UNIT * index, UNIT) if is_inside else bytes(UNIT)


def _is_spent(heap: Heap, code: Code, old: int, new: int) -> bool:
    """When a loop's generator ends, 3.12 goes by way of the loop's last unit without running it.
    It comes from the cache entry of the instruction that jumps there."""
    end_for = heap.layout.end_for
    return heap.layout.minor == 12 and (
        _unit(heap, code, new)[0] == end_for
        or (
            _unit(heap, code, new + 1)[0] == end_for
            and _unit(heap, code, old - 1)[1] == (new - old) & 0xFF
        )
    )


class Walk:
    """Over one thread, in one direction."""

    def __init__(
        self, python: CPython, nub: Nub, thread: int, direction: Direction, limit: int | None
    ) -> None:
        self._python = python
        self._nub = nub
        self._thread = thread
        self._direction = direction
        self._limit = limit
        self._forward = direction is _FORWARD

    def _hits(self, query: Query, start: int) -> Iterator[Hit]:
        # A change of frames counts a little after its stores, so those before the limit matter.
        limit = self._limit and (self._limit if self._forward else self._settled(self._limit - 1))
        return self._nub.search(query, start, self._direction, limit)

    def _settled(self, time: int, direction: Direction = _BACKWARD) -> int:
        found = settled(self._nub, self._thread, time, direction)
        return time if found is None else found

    def _outset(self, start: int) -> int:
        """A settled time from which no event beyond `start` is missed."""
        return self._settled(max(start - 1, 0)) if self._forward else min(start, self._nub.end)

    def _innermost(self, state: int, time: int) -> Link | None:
        return self._python.threads.innermost(self._python.heap(self._nub, time), state)

    def _state(self, time: int) -> int | None:
        return self._python.threads.state(self._python.heap(self._nub, time), self._thread)

    def _within(self, events: Iterator[Event], start: int) -> Iterator[Event]:
        limit = self._limit
        try:
            for event in events:
                if limit is not None and (event.time >= limit) == self._forward:
                    return
                if (event.time >= start) == self._forward:
                    yield event
        except UnreadableMemory:
            return

    def all(self, start: int, has_lines: Callable[[ManagedFunction], bool]) -> Iterator[Event]:
        def walk(time: int | None) -> Iterator[Event]:
            while time is not None:
                state = self._state(time)
                if not state or not self._innermost(state, self._settled(time)):
                    if (time := self._nearest_run(time)) is None:
                        return
                    if not (state := self._state(time)):
                        time += self._forward
                        continue
                while time is not None:
                    link = self._innermost(state, self._settled(time))
                    lines = bool(link and has_lines(link.code.function))
                    time, event = yield from self._until_change(state, link, time, lines)
                    if event:
                        yield event
                        if time is not None and not self._innermost(state, self._settled(time)):
                            break

        return self._within(walk(self._outset(start)), start)

    def _nearest_run(self, time: int) -> int | None:
        """Without any frame a thread may have no state either, so this looks for the loop itself:
        its entry, or going backward its last instruction."""
        loop = self._python.loop
        span = (loop.address, loop.address + (1 if self._forward else loop.size))
        query = Query(executed=Spans([span]))
        while hit := next(self._hits(query, time), None):
            if self._nub.thread(hit.time) == self._thread:
                return hit.time
            own = self._nub.ticks(hit.time, self._direction, self._limit, thread=self._thread)
            if not (tick := next(own, None)):
                break
            time = tick.time + (not self._forward)
        return None

    def of(self, link: Link, now: int, lines: bool) -> Iterator[Event]:
        """What happens within its callees is not looked at. A coroutine's call goes on across
        its awaits."""

        def walk(time: int | None) -> Iterator[Event]:
            state = self._state(now)
            instruction = link.address + self._python.layout.frame_instruction
            # Even an exception that passes through the frame writes the height of its stack.
            height = link.address + self._python.layout.frame_stack_top
            spans = [(instruction, instruction + WORD), (height, height + 1)]
            progress = link.address + self._python.layout.generator_state
            awaits = bool(self._async_flags(link, now))
            own = Query(written=Spans(spans + [(progress, progress + 1)] * awaits))
            suspension = None
            while state and time is not None:
                if self._innermost(state, self._settled(time)) == link:
                    time, event = yield from self._until_change(state, link, time, lines)
                    is_edge = event and (event.kind == "leave") == self._forward
                    suspension = event if is_edge else None
                    if suspension and not (awaits and self._is_await(link, suspension)):
                        yield suspension
                        return
                elif hit := next(self._hits(own, time), None):
                    if lines and instruction <= hit.address < instruction + WORD:
                        yield from self._line(link, hit)
                    time = hit.time + self._forward
                    if suspension and self._forward and self._progress(link, time) > 0:
                        yield suspension  # it is closed without running again
                        return
                else:
                    return

        events = self._within(walk(self._outset(now + self._forward)), now + 1)
        return (event for event in events if event.time != now or event.kind != "line")

    def _async_flags(self, link: Link, time: int) -> int:
        heap, layout = self._python.heap(self._nub, time), self._python.layout
        is_in_object = heap.signed(link.address + layout.frame_owner, 1) == _OWNED_BY_GENERATOR
        flags = heap.signed(link.code.described.address + layout.code_flags, 4)
        return flags & (_IS_COROUTINE | _IS_ASYNC_GENERATOR) if is_in_object else 0

    def _progress(self, link: Link, time: int) -> int:
        """Of a coroutine: negative while it is suspended, and positive once it is over."""
        heap = self._python.heap(self._nub, time)
        return heap.signed(link.address + heap.layout.generator_state, 1)

    def _is_await(self, link: Link, edge: Event) -> bool:
        """Rather than the call's start or end, or a `yield`."""
        heap = self._python.heap(self._nub, edge.time)
        running = link.code.index(heap.word(link.address + heap.layout.frame_instruction))
        if self._async_flags(link, edge.time) & _IS_ASYNC_GENERATOR:
            resume = _unit(heap, link.code, running + (heap.layout.minor < 13))
            if resume[1] & _AFTER_AWAIT != _AFTER_AWAIT:
                return False
        if edge.kind == "leave":
            return self._progress(link, edge.time) < 0
        return running > link.code.described.resume

    def _line(self, link: Link, hit: Hit) -> Iterator[Event]:
        if moved := line_started(self._python, self._nub, link, hit.time):
            yield Event(hit.time + 1, "line", link.code.function, link.code.source(moved[1]))

    def _until_change(
        self, state: int, link: Link | None, time: int, lines: bool
    ) -> Generator[Event, None, tuple[int | None, Event | None]]:
        """Yields the lines of the innermost frame until its thread's pointers to it are written.
        Returns the time to go on from, and the change of frames if there is one."""
        python, nub = self._python, self._nub
        slots = python.threads.slots(python.heap(nub, self._settled(time)), state)
        instruction = [link.address + python.layout.frame_instruction] if link and lines else []
        for hit in self._hits(writes(*slots, *instruction), time):
            if link and instruction and hit.address <= instruction[0] < hit.address + hit.size:
                yield from self._line(link, hit)
                continue
            before, after = self._settled(hit.time), self._settled(hit.time + 1, _FORWARD)
            event = self._change(state, before, after)
            if self._forward:
                return after, event
            # One change takes several stores, and only the last of them reports it.
            return hit.time, event if time >= after else None
        return None, None

    def _change(self, state: int, before: int, after: int) -> Event | None:
        old, new = self._innermost(state, before), self._innermost(state, after)
        if old == new:
            return None
        if (
            new
            and self._python.threads.caller(self._python.heap(self._nub, after), new.address) == old
        ):
            return Event(after, "enter", new.code.function)
        return Event(after, "leave", old.code.function) if old else None
