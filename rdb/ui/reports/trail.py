"""A trail as text: indented by depth, with loops folded."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from rdb.replay.code import instructions
from rdb.replay.queries.trail import DEFAULT_STEPS, Step, Trail
from rdb.replay.queries.trail_walk import Grain
from rdb.replay.target import Place, Target
from rdb.trace.errors import Error
from rdb.ui.console import Console, Styled, Text, plain
from rdb.ui.places import place_keys, symbol_text

_LONGEST_LOOP = 100
_FEWEST_ROUNDS = 3
_MOST_FOLDED = 20_000
_DEEPEST_INDENT = 16
_PLACE_WIDTH = 30


class Loop(NamedTuple):
    steps: Sequence[Step]
    """The last round. A step outside any loop is one round of itself."""
    rounds: int
    may_be_longer: bool = False


def _key(step: Step) -> tuple[int, int, int]:
    return step.place.pc, step.place.thread, step.depth


def fold(steps: Iterable[Step]) -> Iterator[Loop]:
    """It holds only a few rounds at a time."""
    rest, room = iter(steps), _LONGEST_LOOP * _FEWEST_ROUNDS
    ahead: list[Step] = []
    keys: list[tuple[int, int, int]] = []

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
            # What comes before the first loop may be the end of an earlier round.
            for index, loop in enumerate(loops[:_LONGEST_LOOP]):
                if loop.rounds > 1:
                    if _are_rounds_end(steps[:index], loop.steps):
                        loops[: index + 1] = [loop._replace(may_be_longer=True)]
                    break
        kept: list[Loop] = []
        room = rows
        while loops and room > 0:
            kept.insert(0, loops.pop())
            room -= len(kept[0].steps)
        is_whole = len(steps) < count or (room <= 0 and not kept[0].may_be_longer)
        if is_whole or count >= _MOST_FOLDED:
            return _flush_left(kept)
        count = min(20 * count, _MOST_FOLDED)


def _are_rounds_end(steps: Sequence[Step], body: Sequence[Step]) -> bool:
    return [*map(_key, steps)] == [*map(_key, body[len(body) - len(steps) :])]


def _flush_left(loops: list[Loop]) -> list[Loop]:
    least = min((step.depth for loop in loops for step in loop.steps), default=0)
    return [
        loop._replace(steps=[Step(place, depth - least) for place, depth in loop.steps])
        for loop in loops
    ]


def source_line(target: Target, place: Place) -> str:
    """Or nothing."""
    try:
        lines = target.sources.lines(place.file).lines if place.file else []
    except Error:
        return ""
    return lines[place.line - 1].strip() if place.line and place.line <= len(lines) else ""


def _instruction(target: Target, place: Place) -> str:
    try:
        found = next(instructions(target.timeline, place.time, place.pc))
    except Error:
        return "<unreadable>"
    name = symbol_text(target, place.time, found.target) if found.target else ""
    return found.text + (f" <{name}>" if name else "")


def _where(target: Target, place: Place, by: Grain) -> Text:
    name = place.function
    if by == "instruction" or not name:
        name = symbol_text(target, place.time, place.pc)
        module = target.symbols.module_at(place.time, place.pc)
        if not name and module:
            name = f"{os.path.basename(module.name)}+{place.pc - module.bias:#x}"
        return [Styled(hex(place.pc), "address"), " ", Styled(name, "function")]
    text: Text = [Styled(name, "function")]
    if place.file:
        text += [" ", Styled(os.path.basename(place.file), "file"), f":{place.line}"]
    return text


def show_trail(
    target: Target,
    console: Console,
    loops: Iterable[Loop],
    by: Grain = "line",
    *,
    with_threads: bool = False,
    indent: str = "",
) -> int:
    """The loops come from `fold` or `last_folded`. Returns how many steps they stand for."""
    width, count = len(str(target.timeline.end)), 0
    for loop in loops:
        count += loop.rounds * len(loop.steps)
        last = len(loop.steps) - 1
        for index, (place, depth) in enumerate(loop.steps):
            mark = "[" if not last else "┌" if not index else "└" if index == last else "│"
            nesting = "  " * min(depth, _DEEPEST_INDENT) + f"[{depth}] " * (depth > _DEEPEST_INDENT)
            text: Text = [nesting, *_where(target, place, by)]
            what = ""
            if by != "function":
                what = (_instruction if by == "instruction" else source_line)(target, place)
            if what:
                text += [" " * max(_PLACE_WIDTH + len(nesting) - len(plain(text)), 2), what]
            if loop.rounds > 1 and not index:
                more = " or more" * loop.may_be_longer
                text.append(Styled(f"  × {loop.rounds:,}{more}", "literal"))
            console.say(
                indent,
                Styled(f"{place.time:>{width}}", "faint"),
                f" thread {place.thread}" * with_threads,
                f" {mark} " if loop.rounds > 1 else "   ",
                *text,
            )
    return count


def step_keys(step: Step) -> dict[str, object]:
    return {**place_keys(step.place), "depth": step.depth}
