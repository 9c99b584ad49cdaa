"""The steps by which a value got where it is."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Iterator

from rdb.replay.queries.origins.naming import raw_expression
from rdb.replay.queries.why import Lead, Step
from rdb.replay.target import Target
from rdb.replay.wording import counted
from rdb.ui.console import Console, Styled, Text
from rdb.ui.places import place_keys, place_text
from rdb.ui.reports.trail import source_line

Advice = Callable[[Lead], str]
"""Gives the command that follows a lead."""
_LONGEST_SOURCE = 100
_ROUNDS_SHOWN = 2


def on_command_line(trace_words: str) -> Advice:
    return lambda lead: f"rdb why {shlex.quote(lead.expression)} --at {lead.time}{trace_words}"


def at_prompt(lead: Lead) -> str:
    return f"why {lead.expression} --at {lead.time}"


def step_keys(step: Step) -> dict[str, object]:
    """For JSON."""
    return {
        **place_keys(step.place),
        "value": step.value,
        "kind": step.kind,
        "destination": step.destination,
        "source": step.source,
        "library": step.library,
        "caller": step.caller and place_keys(step.caller),
        "syscall": step.syscall,
        "note": step.note,
        "leads": [lead._asdict() for lead in step.leads],
    }


def explanation(target: Target, step: Step) -> str:
    """Such as `copied from node->next`."""
    earlier = step.hops[-1].source
    source = step.source or (earlier and raw_expression(target, earlier))
    source = None if source == step.destination and step.kind == "copy" else source
    inputs = [*filter(None, [source]), *(lead.expression for lead in step.leads)]
    call = f"the system call {step.syscall}"
    if step.allocation:
        size = step.allocation.size
        block = "a block" if size is None else f"a block of {counted(size, 'byte')}"
        return (
            f"{block} from {step.library}" if step.allocation.address else f"{step.library} failed"
        )
    if step.hops[-1].reader:
        return f"uninitialised: {step.note}"
    how = {
        "copy": f"{'moved by mremap' if step.syscall == 'mremap' else 'copied'}"
        + (f" from {source}" if source else ""),
        "computed": "computed" + (f" from {' and '.join(inputs)}" if inputs else ""),
        "constant": "a constant",
        "syscall": f"from {call}" if step.syscall else "set by the kernel",
        "initial": f"mapped by {call}" if step.syscall else "its initial value",
        "unknown": "not followed further",
    }[step.kind]
    inside = f" in {step.library}" if step.library and step.library != step.syscall else ""
    return f"{how}{inside}{f': {step.note}' if step.note else ''}"


def _folded(steps: Iterable[Step], most: int | None) -> Iterator[Step | int]:
    """A number stands for that many steps at places that have been shown enough."""
    shown: dict[int, int] = {}
    hidden: list[Step] = []
    count = 0
    for index, step in enumerate(steps):
        shown[step.place.pc] = shown.get(step.place.pc, 0) + 1
        is_enough = shown[step.place.pc] > _ROUNDS_SHOWN or (most is not None and index >= most)
        if is_enough and step.hops[-1].source:
            hidden, count = [step], count + 1
            continue
        yield from [count - 1] * (count > 1)
        yield from (*hidden, step)
        hidden, count = [], 0
    yield from [count] * bool(count)


def _heading(target: Target, step: Step, thread: int) -> Text:
    if step.kind == "initial" and not step.syscall and not step.hops[-1].reader:
        return ["at the start"]
    place = step.caller or step.place
    heading = place_text(target, place)
    if place.thread != thread:
        life = target.happenings.threads.get(place.thread)
        heading.append(f", in thread {life.number if life else place.thread}")
    if code := source_line(target, place):
        heading.append(f":  {code[:_LONGEST_SOURCE]}")
    return heading


def show_steps(
    console: Console,
    target: Target,
    steps: Iterable[Step],
    thread: int,
    advice: Advice,
    most: int | None = None,
) -> None:
    """`thread` is the one that goes without saying."""
    width = len(str(target.timeline.end)) + 2
    margin, previous = " " * (width + 4), None
    for step in _folded(steps, most):
        if isinstance(step, int):
            console.say(margin, Styled(f"... {counted(step, 'more step')}", "faint"))
            continue
        time, heading = (
            Styled(f"{step.place.time:>{width}}", "faint"),
            _heading(target, step, thread),
        )
        if heading != previous:
            console.say(time, "  ", *heading)
        console.say(
            *([time, "    "] if heading == previous else [margin]),
            Styled(step.destination, "name"),
            f" = {step.value}, {explanation(target, step)}",
        )
        for lead in step.leads:
            role = "to go on" if step.kind == "unknown" else f"{lead.expression} was {lead.value}"
            console.say(margin, Styled(f"{role}: {advice(lead)}", "faint"))
        console.flush()
        previous = heading
