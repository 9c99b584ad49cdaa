"""Folds the rounds of a loop in a trail into one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from rdb.replay.queries.trail import DEFAULT_STEPS, Step, Trail

_LONGEST_LOOP = 100
_FEWEST_ROUNDS = 3
# These bound the time taken to count the rounds of a loop.
_MOST_FOLDED_LINES, _MOST_FOLDED_OTHERS, _MOST_FOLDED_TICKS = 12_000, 4000, 3_000_000


class Loop(NamedTuple):
    steps: Sequence[Step]
    """The last round. A step outside any loop is one round of itself."""
    rounds: int
    may_be_longer: bool = False


def _key(step: Step) -> object:
    return step.place[1:], step.depth


def fold(steps: Iterable[Step]) -> Iterator[Loop]:
    """It holds only a few rounds at a time."""
    rest, room = iter(steps), _LONGEST_LOOP * _FEWEST_ROUNDS
    ahead: list[Step] = []
    keys: list[object] = []

    def advance(count: int) -> None:
        del ahead[:count], keys[:count]
        more = list(islice(rest, room - len(ahead)))
        ahead.extend(more)
        keys.extend(map(_key, more))

    advance(0)
    while ahead:
        periods = (
            size
            for size in range(1, len(keys) // _FEWEST_ROUNDS + 1)
            if keys[size] == keys[0]
            and keys[: size * (_FEWEST_ROUNDS - 1)] == keys[size : size * _FEWEST_ROUNDS]
        )
        period, rounds = next(periods, 0), 1
        while period and keys[:period] == keys[period : 2 * period]:
            advance(period)
            rounds += 1
        yield Loop(ahead[: period or 1], rounds)
        advance(period or 1)


def last_folded(trail: Trail, rows: int = DEFAULT_STEPS) -> list[Loop]:
    """About that many rows of text, however many steps the loops among them stand for."""
    count = rows
    while True:
        steps = list(trail.steps(count))
        loops = list(fold(steps))
        if len(steps) == count:
            loops = _with_first_loop_open(steps, loops)
        kept: list[Loop] = []
        room = rows
        while loops and room > 0:
            kept.insert(0, loops.pop())
            room -= sum(1 for _ in rows_of(kept[0]))
        is_whole = len(steps) < count or (room <= 0 and not kept[0].may_be_longer)
        if is_whole:
            return _flush_left(kept)
        ticks = steps[-1].place.time - steps[0].place.time + 1
        most = _MOST_FOLDED_LINES if trail.by == "line" else _MOST_FOLDED_OTHERS
        more = min(16 * count, most, count * _MOST_FOLDED_TICKS // ticks)
        if more < 2 * count:
            return _flush_left(kept)
        count = more


def _with_first_loop_open(steps: Sequence[Step], loops: list[Loop]) -> list[Loop]:
    """If the steps begin within a loop, it has had more rounds than they show."""
    passed, opened = 0, loops
    for index, loop in enumerate(loops[:_LONGEST_LOOP]):
        ending = loop.steps[len(loop.steps) - passed :]
        if loop.rounds > 1 and [*map(_key, steps[:passed])] == [*map(_key, ending)]:
            opened = [loop._replace(may_be_longer=True), *loops[index + 1 :]]
        passed += loop.rounds * len(loop.steps)
        if passed > _LONGEST_LOOP:
            break
    return opened


def rows_of(loop: Loop) -> Iterator[tuple[Step, str, str]]:
    """With the brackets before each and the counts after it. Loops within it are folded too."""
    if loop.rounds == 1:
        yield from ((step, "", "") for step in loop.steps)
        return
    rows = [row for inner in fold(loop.steps) for row in rows_of(inner)]
    last, times = len(rows) - 1, f"  × {loop.rounds:,}" + " or more" * loop.may_be_longer
    for index, (step, marks, counts) in enumerate(rows):
        mark = "[" if not last else "┌" if not index else "└" if index == last else "│"
        yield step, mark + marks, times * (not index) + counts


def _flush_left(loops: list[Loop]) -> list[Loop]:
    least = min((step.depth for loop in loops for step in loop.steps), default=0)
    return [
        loop._replace(steps=[Step(place, depth - least) for place, depth in loop.steps])
        for loop in loops
    ]
