"""A value's history and its origin. Either may take a long search, so rows go out as found."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

from rdb.replay.nub import Direction
from rdb.replay.queries.changes import Change
from rdb.replay.queries.history import History
from rdb.replay.queries.selection import Window
from rdb.replay.queries.why import Step, why
from rdb.replay.target import Target
from rdb.replay.values.value import Value
from rdb.ui.reports.why import explanation
from rdb.ui.view.answers.places import place_json, quote
from rdb.ui.view.question import Json, Question


def history(question: Question) -> Iterator[Json]:
    """The writes nearest to the moment: at most `most` each way."""
    expression, most = question.text("expression"), question.number("most", 100, 100_000)
    session = question.session_at_moment("history")
    target, time = session.target, session.time
    found = History(target, expression, session.frame)
    yield {"life": (found.life.first, min(found.life.last, target.timeline.end))}
    for side, direction, window in (
        ("earlier", Direction.BACKWARD, Window(last=time)),
        ("later", Direction.FORWARD, Window(first=time)),
    ):
        for count, change in enumerate(islice(found.changes(direction, window), most + 1)):
            yield {"write": _write(question, target, change)} if count < most else {"more": side}


def _write(question: Question, target: Target, change: Change) -> Json:
    part = change.part()
    old, new = (part.old, part.new) if part else (change.old, change.new)
    return {
        **place_json(question, target, change.place),
        "part": part and part.expression,
        "old": old and old.text,
        "new": new and new.text,
        "number": _to_plot(change.new),
        "by": "another process" if change.writer == "outside" else change.syscall,
    }


def _to_plot(value: Value | None) -> float | None:
    """Addresses make no useful plot."""
    if not value or value.number is None or "*" in (value.type_name or ""):
        return None
    return float(value.number) if math.isfinite(value.number) else None


def origin(question: Question) -> Iterator[Json]:
    """Newest first. A last part without a step means that there are more than `most`."""
    expression, most = question.text("expression"), question.number("most", 30, 100_000)
    session = question.session_at_moment("origin")
    target = session.target
    for count, step in enumerate(islice(why(target, expression, session.frame), most + 1)):
        yield {"step": _step(question, target, step) if count < most else None}


def _step(question: Question, target: Target, step: Step) -> Json:
    place = step.caller or step.place
    return {
        **place_json(question, target, place),
        "time": step.place.time,
        "quote": quote(target, place),
        "destination": step.destination,
        "value": step.value,
        "how": explanation(target, step),
        "leads": [lead._asdict() for lead in step.leads],
    }
