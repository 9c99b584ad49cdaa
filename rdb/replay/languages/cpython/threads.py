"""Finds a thread's state, and the chain of frames that hangs from it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.replay.languages.cpython.code import Code, Codes
from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.nub import Direction, Nub
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

_OWNED_BY_C_STACK = 3
_LONGEST_LIST = 1 << 20
_THREAD_BLOCK = 4096  # a pthread_t is this close to the thread pointer
_ANYWHERE = Spans([(0, 1 << 63)])


class Link(NamedTuple):
    """A frame."""

    address: int
    code: Code


def settled(nub: Nub, thread: int, time: int, direction: Direction) -> int | None:
    """The nearest time, that one included, at which a thread calls, returns or dispatches.

    Linking a frame takes several stores, in an order of the compiler's choice. Only at such a
    time is the chain sure to be whole, so only then does it count as having changed.
    """
    start = time + (direction is Direction.BACKWARD)
    tick = next(nub.ticks(start, direction, passing=_ANYWHERE, thread=thread), None)
    return tick.time if tick else None


def _list(heap: Heap, head: int, link: int) -> Iterator[int]:
    seen: set[int] = set()
    while (item := heap.word(head)) and item not in seen and len(seen) < _LONGEST_LIST:
        seen.add(item)
        yield item
        head = item + link


class Threads:
    def __init__(self, runtime: int, codes: Codes) -> None:
        self._runtime = runtime
        self._codes = codes
        self._last_found: dict[int, tuple[int, int]] = {}
        """Each thread's state, with the newest interpreter that there was."""

    def state(self, heap: Heap, thread: int) -> int | None:
        """The address of its PyThreadState."""
        layout, head = heap.layout, self._runtime + heap.layout.first_interpreter
        with suppress(UnreadableMemory):
            state, interpreter = self._last_found.get(thread, (0, 0))
            if (
                state
                and heap.word(head) == interpreter
                and heap.word(state + layout.thread_id) == thread
                and heap.word(self.slots(heap, state)[-1])
            ):
                return state
        found = self._search(heap, thread)
        with suppress(UnreadableMemory):
            if found and not heap.word((only := heap.word(head)) + layout.next_interpreter):
                self._last_found[thread] = found, only
        return found

    def _search(self, heap: Heap, thread: int) -> int | None:
        """A state that is made for a new thread has its maker's ids at first, and after a fork the
        id may still be the parent's."""
        layout, nub = heap.layout, heap.nub
        states: list[int] = []
        with suppress(UnreadableMemory):
            head = self._runtime + layout.first_interpreter
            for interpreter in _list(heap, head, layout.next_interpreter):
                states += _list(heap, interpreter + layout.first_thread, layout.next_thread)
            own = [state for state in states if heap.word(state + layout.thread_id) == thread]
            if not own and states and thread in nub.threads(heap.time):
                pointer = nub.registers(heap.time, thread)[convention_of(nub.arch).thread_pointer]
                own = [
                    state
                    for state in states
                    if abs(heap.word(state + layout.thread_handle) - pointer) < _THREAD_BLOCK
                ]
            busy = (state for state in own if heap.word(self.slots(heap, state)[-1]))
            return next(busy, own[-1]) if own else None
        return None

    def slots(self, heap: Heap, state: int) -> list[int]:
        """The pointers that lead to the innermost frame. The last one points to it."""
        top, current = state + heap.layout.thread_top, heap.layout.c_frame_current
        return [top] if current is None else [top, heap.word(top) + current]

    def innermost(self, heap: Heap, state: int) -> Link | None:
        try:
            return self._first_from(heap, self.slots(heap, state)[-1])
        except UnreadableMemory:
            return None

    def caller(self, heap: Heap, frame: int) -> Link | None:
        try:
            return self._first_from(heap, frame + heap.layout.frame_previous)
        except UnreadableMemory:
            return None

    def _first_from(self, heap: Heap, slot: int) -> Link | None:
        for frame in _list(heap, slot, heap.layout.frame_previous):
            if not self._is_on_c_stack(heap, frame):
                code = self._codes.at(heap, heap.word(frame + heap.layout.frame_code))
                if not code or not code.is_trampoline:
                    return Link(frame, code) if code else None
        return None

    def _is_on_c_stack(self, heap: Heap, frame: int) -> bool:
        return heap.read(frame + heap.layout.frame_owner, 1)[0] == _OWNED_BY_C_STACK

    def runs(self, heap: Heap, state: int) -> Iterator[tuple[int, list[int]]]:
        """For each run of the interpreter's loop, innermost first: an address within its native
        frame, and its frames' addresses. Raises UnreadableMemory where the chain is corrupt."""
        layout = heap.layout
        frames: list[int] = []
        c_frame = heap.word(state + layout.thread_top)
        for frame in _list(heap, self.slots(heap, state)[-1], layout.frame_previous):
            if self._is_on_c_stack(heap, frame):
                yield frame, frames
                frames = []
                continue
            frames.append(frame)
            if layout.frame_is_entry and heap.read(frame + layout.frame_is_entry, 1)[0]:
                yield c_frame, frames
                c_frame, frames = heap.word(c_frame + (layout.c_frame_previous or 0)), []
        if frames:
            raise UnreadableMemory(frames[-1])

    def links(self, heap: Heap, frames: list[int]) -> Iterator[Link]:
        """Raises UnreadableMemory at one that has no code."""
        for frame in frames:
            if not (code := self._codes.at(heap, heap.word(frame + heap.layout.frame_code))):
                raise UnreadableMemory(frame)
            if not code.is_trampoline:
                yield Link(frame, code)
