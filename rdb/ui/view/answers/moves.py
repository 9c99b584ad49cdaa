"""Moving the session, and saying where it then is."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from itertools import islice

from rdb.replay.nub import Direction
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.session.session import Session
from rdb.replay.session.stops import Stop
from rdb.replay.target import Place
from rdb.trace.errors import Error
from rdb.ui.panels import EDGES
from rdb.ui.view.answers.places import place_json
from rdb.ui.view.question import Json, Question

_FRAMES = 60


def _enter(session: Session) -> Stop | None:
    """From a function's first instruction to where its arguments can be trusted."""
    frame = session.frame
    function = frame.real_function
    if not function or frame.pc != function.entry:
        return None
    body = session.target.symbols.after_prologue(function)
    if body == frame.pc:
        return None
    return session.advance([session.target.site_at(frame.time, body)], Direction.FORWARD)


def _select_own_frame(session: Session) -> None:
    """Such as the one that called printf, rather than those within it."""
    frames = islice(session.backtrace(), _FRAMES)
    session.select_frame(
        next((level for level, each in enumerate(frames) if is_own_frame(each)), 0)
    )


def _visit(question: Question, session: Session, direction: Direction) -> Stop:
    """A line's or an address's next visit, or else its nearest the other way."""
    target = session.target
    if question.has("address"):
        name = question.text("address")
        sites = target.sites(f"*{name}", session.frame)
    else:
        line = question.number("line")
        name = f"line {line}"
        sites = target.sites(f"{question.text('file')}:{line}")
    for way in (direction, Direction(-direction)):
        start = session.time + (direction is Direction.FORWARD)
        if (time := next(target.visits(sites, start, way), None)) is not None:
            if way is not direction:
                side = "after" if direction is Direction.FORWARD else "before"
                session.on_note(f"The program does not reach {name} {side} that moment.")
            return session.goto(time)
    raise Error(f"the program never reaches {name}")


_MOVES: dict[str, Callable[[Question, Session, Direction], Stop | None]] = {
    "stay": lambda question, session, way: None,
    "enter": lambda question, session, way: _enter(session),
    "own": lambda question, session, way: _select_own_frame(session),
    "step": lambda question, session, way: session.step(way, into=True),
    "next": lambda question, session, way: session.step(way, into=False),
    "instruction": lambda question, session, way: session.step_instruction(way, into=True),
    "finish": lambda question, session, way: session.finish(way),
    "goto": lambda question, session, way: session.goto(question.text("when")),
    "visit": _visit,
}


def move(question: Question) -> Iterator[Json]:
    how = _MOVES[question.text("how", _MOVES)]
    direction = Direction.BACKWARD if question.flag("backward") else Direction.FORWARD
    if question.has("time"):
        session = question.session_at_moment()
    else:
        session = question.session()
        session.shows_runtime = False
        session.open_at_first_interest()
        _select_own_frame(session)
    notes: list[str] = []
    session.on_note = notes.append
    stop = how(question, session, direction)
    if stop and stop.reason in EDGES:
        notes.append(f"{EDGES[stop.reason]}.")
    if stop and stop.reason == "signal":
        notes.append(f"The thread receives {stop.signal}.")
    if stop and stop.returned:
        notes.append(f"It returned {stop.returned.text}.")
    if stop and stop.raised:
        notes.append(f"It raised {stop.raised.text}.")
    yield {**_moment(question, session), "notes": notes}


def _moment(question: Question, session: Session) -> Json:
    backtrace, wanted = session.backtrace(), question.number("frames", 0, 100_000) or _FRAMES
    wanted = max(wanted, session.level + 1)
    frames, trouble = [], None
    try:
        for frame in islice(backtrace, wanted + 1):
            frames.append(frame)
    except Error as error:
        trouble = f"The rest is unknown: {error}."
    trouble = trouble or backtrace.note
    if backtrace.rebuilt_because:
        trouble = f"Rebuilt from the recorded calls, since {backtrace.rebuilt_because}."
    return {
        "time": session.time,
        "hidden": session.position.hidden,
        "thread": session.thread,
        "frame": session.level,
        "runtime": question.number("runtime", 0, 1) if question.has("time") else 0,
        "running": session.nub.thread(session.time),
        "threads": list(session.nub.threads(session.time)),
        "frames": [
            {
                **place_json(question, session.target, Place.of(frame)),
                "kind": frame.kind,
                "language": frame.language,
                "module": frame.module and os.path.basename(frame.module.name),
                "isOwn": is_own_frame(frame),
            }
            for frame in frames[:wanted]
        ],
        "hasMore": len(frames) > wanted,
        "trouble": trouble,
    }
