"""The history of a managed variable, field or item, wherever its runtime moves it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

from rdb.replay.languages.language import ManagedFrame, Surroundings
from rdb.replay.nub import Access, Direction, Query
from rdb.replay.queries.changes import Change
from rdb.replay.queries.selection import Window
from rdb.replay.target import Target
from rdb.replay.values.value import Value
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, TraceError

_LARGEST_HEADER = 32  # a longer read is of a table, in which only one entry matters


class _Sighting(NamedTuple):
    value: Value | None
    slot: Spans
    ways: Spans
    """The memory that leads to the slot, and the slot."""


class ManagedHistory:
    """`expression` is evaluated anew, in `home`, whenever what it depends on is written."""

    def __init__(self, target: Target, expression: str, home: ManagedFrame, *, reads: bool) -> None:
        self._target = target
        self._home = home
        self._evaluate = home.runtime.compile(expression)
        self._reads = reads

    def _at(self, time: int) -> _Sighting:
        frame = self._home.at(self._target.timeline, time)
        reads: list[tuple[int, int]] = []
        native = partial(self._target.evaluator.evaluate, frame=frame.host)
        try:
            value = self._evaluate(frame, Surroundings(native, reads))
        except TraceError:
            raise
        except Error:
            value = None
        if not value or not value.extent:
            return _Sighting(None, Spans(), _spans(reads))
        ways = [value.extent, *(each for each in reads if each[1] <= _LARGEST_HEADER)]
        return _Sighting(value, _spans([value.extent]), _spans(ways))

    def _away(self, window: Window, direction: Direction) -> Iterator[Change]:
        """From the home frame's time."""
        timeline, time = self._target.timeline, self._home.time
        limit, seen = (window.last if direction > 0 else window.first), self._at(time)
        while hit := next(
            timeline.search(
                Query(read=seen.slot if self._reads else Spans(), written=seen.ways),
                time,
                direction,
                limit,
            ),
            None,
        ):
            old, new = self._at(hit.time), self._at(hit.time + 1)
            time, seen = (hit.time + 1, new) if direction > 0 else (hit.time, old)
            is_there = any(hit.address <= it < hit.address + hit.size for it, _ in new.slot.ranges)
            if new.value and (is_there or not old.value):
                place = self._target.place(hit.time)
                yield Change(
                    place, "read" if hit.access is Access.READ else "write", old.value, new.value
                )

    def changes(self, window: Window, direction: Direction) -> Iterator[Change]:
        before = reversed(list(self._away(window, Direction(-direction))))
        changes = chain(before, self._away(window, direction))
        inside = (each for each in changes if window.first <= each.place.time < window.last)
        return _without_moves(inside, direction, self._home.runtime.moves_objects)


def _spans(extents: list[tuple[int, int]]) -> Spans:
    return Spans((start, start + size) for start, size in extents)


def _without_moves(
    changes: Iterator[Change], direction: Direction, by_text: bool
) -> Iterator[Change]:
    """While a table is being moved its entries are gone, and then come back as they were."""
    held = None
    for change in changes:
        earlier, later = (held, change)[::direction]
        is_back = (
            earlier and later and not later.old and _text(earlier, by_text) == _text(later, by_text)
        )
        if held and not is_back:
            yield held
        held = earlier if is_back else change
    yield from filter(None, [held])


def _text(change: Change, by_text: bool) -> object:
    return change.new and ((not by_text and change.new.identity) or change.new.text)
