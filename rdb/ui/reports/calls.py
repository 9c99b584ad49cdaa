"""The calls of a function, or the executions of a line."""

from __future__ import annotations

from collections.abc import Sequence

from rdb.replay.queries.calls import Invocation
from rdb.replay.values.value import Variable
from rdb.ui.console import Styled, Text
from rdb.ui.places import place_keys
from rdb.ui.reports.rows import brief_place, value_text

_OUTCOMES = {
    "unwound": " is left without returning",
    "unfinished": " never returns",
    "inlined": " is inlined",
    "unknown": " has no known end",
}


def _texts(variables: Sequence[Variable]) -> dict[str, str | None]:
    return {name: value_text(value) for name, value in variables}


def invocation_keys(call: Invocation) -> dict[str, object]:
    return {
        **place_keys(call.place),
        "arguments": _texts(call.arguments),
        "result": value_text(call.result),
        "end": call.end,
        "duration": call.duration,
        "outcome": call.outcome,
        "caller": call.caller and place_keys(call.caller),
        "values": _texts(call.printed),
    }


def _listed(variables: Sequence[Variable], equals: str) -> Text:
    text: Text = []
    for name, value in variables:
        text += [", " * bool(text), Styled(name, "name"), f"{equals}{value_text(value)}"]
    return text


def invocation_text(call: Invocation) -> Text:
    printed: Text = ["  " * bool(call.printed), *_listed(call.printed, " = ")]
    if not call.outcome:
        return [*brief_place(call.place), *printed]
    text = [*brief_place(call.place)[:1], "(", *_listed(call.arguments, "="), ")"]
    text += [f" = {value_text(call.result)}" if call.result else _OUTCOMES.get(call.outcome, "")]
    text += printed
    if call.caller:
        text += ["  from ", *brief_place(call.caller)]
    if call.end is not None:
        text.append(Styled(f"  ends at {call.end}, after {call.duration:,}", "faint"))
    return text
