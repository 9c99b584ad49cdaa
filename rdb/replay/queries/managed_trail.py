"""Merges the lines of a managed language into a trail."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import islice

from rdb.replay.languages.language import Event, Language, ManagedFrame
from rdb.replay.nub import Direction
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Place, Target

_DEEPEST = 10_000


def _identity(frame: Frame) -> object:
    return frame.function, frame.cfa, frame.sp if isinstance(frame, ManagedFrame) else None


class ManagedTrail:
    """Of one thread, or with None of all."""

    def __init__(
        self, target: Target, language: Language, thread: int | None, *, libraries: bool
    ) -> None:
        self._target = target
        self._language = language
        self._threads = [thread] if thread else list(target.happenings.threads)
        self._libraries = libraries
        self._depths: dict[object, int] = {}

    def _lines(self, first: int, last: int, direction: Direction) -> Iterator[Event]:
        find = self._language.events if self._libraries else self._language.own_lines
        start, limit = (first, last)[::direction]
        streams = (find(self._target.timeline, it, start, direction, limit) for it in self._threads)
        merged = heapq.merge(*streams, key=lambda event: event.time * direction)
        return (event for event in merged if event.kind == "line")

    def anchors(self, first: int, last: int, count: int) -> Iterator[int]:
        """Ever earlier times with more than `count` lines after them."""
        goal = count + 2
        for seen, event in enumerate(self._lines(first, last, Direction.BACKWARD), 1):
            if seen >= goal:
                goal = seen + seen // 2
                yield event.time

    def merge(
        self, native: Iterator[Place], first: int, last: int, *, by_function: bool
    ) -> Iterator[tuple[Place, int]]:
        """With each step's depth."""
        timeline, current = self._target.timeline, None
        managed = (
            Place(time, timeline.thread(time), timeline.registers(time).pc, function.name, *at[:2])
            for time, _, function, at in self._lines(first, last, Direction.FORWARD)
            if at
        )
        for place in heapq.merge(native, managed):
            frames = self._shown_frames(place)
            identity = _identity(next(frames, None) or self._target.native_frame(place.time))
            if identity not in self._depths:
                outer = [identity, *map(_identity, islice(frames, _DEEPEST))]
                self._depths = {each: depth for depth, each in enumerate(reversed(outer))}
            if not by_function or identity != current:
                yield place, self._depths[identity]
            current = identity

    def _shown_frames(self, place: Place) -> Iterator[Frame]:
        innermost = self._target.native_frame(place.time)
        frames = self._target.runtimes.own_frames(innermost)
        return (it for it in frames if it.source and (self._libraries or is_own_frame(it)))
