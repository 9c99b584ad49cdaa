"""System calls, signals, threads, libraries and output."""

from __future__ import annotations

from rdb.replay.queries.events import Event
from rdb.ui.console import Styled, Text
from rdb.ui.places import place_keys
from rdb.ui.reports.rows import brief_place


def event_keys(event: Event) -> dict[str, object]:
    return {
        **place_keys(event.place),
        "pid": event.pid,
        "kind": event.kind,
        "name": event.name,
        "text": event.text,
        "arguments": list(event.arguments),
        "result": event.result,
        "error": event.error,
        "data": None if event.data is None else event.data.decode(errors="backslashreplace"),
    }


def event_text(event: Event, *, with_pid: bool, with_place: bool) -> Text:
    text: Text = [Styled(f"[pid {event.pid}] " * with_pid, "faint")]
    if event.kind == "syscall":
        text += [Styled(event.name, "function"), event.text.removeprefix(event.name)]
    elif event.kind == "output":
        text.append(event.text)
    else:
        text.append(Styled(f"-- {event.text}", "alert" if event.kind == "signal" else "name"))
    return (
        [*text, "  in ", *brief_place(event.place)]
        if with_place or event.kind == "signal"
        else text
    )
