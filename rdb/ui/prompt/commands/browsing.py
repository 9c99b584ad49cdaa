"""Values, memory and registers."""

from __future__ import annotations

from dataclasses import dataclass

from rdb.replay.values.value import Child, Value
from rdb.ui.console import Styled
from rdb.ui.prompt.commands._arguments import required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command

_PAGE = 20
_KEYS = "a number to open it, b(ack), n(ext page), p(revious page), q(uit)"


@dataclass
class _Opened:
    expression: str
    value: Value
    first: int = 0


def _cycle(path: list[_Opened], value: Value) -> str | None:
    """The expression on the way here that has the very same children."""
    return next(
        (
            each.expression
            for each in path
            if value.identity is not None and each.value.identity == value.identity
        ),
        None,
    )


def _show(prompt: Interpreter, path: list[_Opened]) -> None:
    here, say = path[-1], prompt.console.say
    say(
        Styled(here.expression, "name"),
        f" = {here.value.text}",
        Styled(f"    {here.value.type_name or ''}".rstrip(), "faint"),
    )
    children = here.value.children(here.first, _PAGE)
    for number, child in enumerate(children, here.first):
        cycle = _cycle(path, child.value) if child.value.count else None
        note = f"    (cycle: back to {cycle})" if cycle else "    ..." * bool(child.value.count)
        say(
            f"{number:>6}  ",
            Styled(child.label, "name"),
            f" = {child.value.text}",
            Styled(note, "faint"),
        )
    if len(children) < here.value.count:
        say(
            Styled(
                f"        {here.first} to {here.first + len(children) - 1} of {here.value.count:,}",
                "faint",
            )
        )


def _child(value: Value, answer: str) -> Child | None:
    """`k3` is the key of child 3, for a map whose keys are aggregates."""
    number = answer.removeprefix("k")
    child = (
        next(iter(value.children(int(number), 1)), None)
        if number.isdecimal() and int(number) < value.count
        else None
    )
    if child and answer.startswith("k"):
        return (
            Child(child.label, f"the key of {child.expression}", child.key) if child.key else None
        )
    return child


@command("browse")
def browse(prompt: Interpreter, arguments: str) -> None:
    """Walk a value by numbered menu, with cycles marked.

    browse tree

    Then type a number to open that child (k3 for the key of child 3), b to go back, n and p for
    pages, and q to leave.
    """
    path = [_Opened(arguments, prompt.session.evaluate(required(arguments, "an expression")))]
    _show(prompt, path)
    while (line := prompt.read_line("browse> ")) is not None and (answer := line.strip()) not in (
        "q",
        "quit",
    ):
        here = path[-1]
        if answer in ("b", "back"):
            path.pop()
            if not path:
                return
        elif answer in ("n", "next", ""):
            here.first += _PAGE * (here.first + _PAGE < here.value.count)
        elif answer in ("p", "previous"):
            here.first = max(here.first - _PAGE, 0)
        elif child := _child(here.value, answer):
            path.append(_Opened(child.expression, child.value))
        else:
            prompt.note(f"Type {_KEYS}.")
            continue
        _show(prompt, path)
