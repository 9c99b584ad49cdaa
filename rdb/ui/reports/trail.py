"""A trail as text: a step a line, indented by depth."""

from __future__ import annotations

import os
from collections.abc import Iterable

from rdb.replay.code import instructions
from rdb.replay.queries.own_code import source_text
from rdb.replay.queries.trail import Step
from rdb.replay.queries.trail_walk import Grain
from rdb.replay.target import Place, Target
from rdb.trace.errors import Error
from rdb.ui.console import Console, Styled, Text, plain
from rdb.ui.places import place_keys, symbol_text
from rdb.ui.reports.loops import Loop, rows_of

_DEEPEST_INDENT = 16
_PLACE_WIDTH = 30


def source_line(target: Target, place: Place) -> str:
    """Or nothing."""
    return (source_text(target, place.file, place.line) or "").strip()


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
        for (place, depth), marks, counts in rows_of(loop):
            nesting = "  " * min(depth, _DEEPEST_INDENT) + f"[{depth}] " * (depth > _DEEPEST_INDENT)
            text: Text = [nesting, *_where(target, place, by)]
            what = ""
            if by != "function":
                what = (_instruction if by == "instruction" else source_line)(target, place)
            if what:
                text += [" " * max(_PLACE_WIDTH + len(nesting) - len(plain(text)), 2), what]
            text += [Styled(counts, "literal")] * bool(counts)
            console.say(
                indent,
                Styled(f"{place.time:>{width}}", "faint"),
                f" thread {place.thread}" * with_threads,
                f" {marks:<2} ",
                *text,
            )
    return count


def step_keys(step: Step) -> dict[str, object]:
    return {**place_keys(step.place), "depth": step.depth}
