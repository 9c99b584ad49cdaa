"""The rows of a history."""

from __future__ import annotations

from rdb.replay.queries.changes import Change
from rdb.replay.queries.history import History
from rdb.replay.queries.own_code import is_system_source, own_frame
from rdb.replay.target import Place, Target
from rdb.ui.console import Styled, Text
from rdb.ui.places import place_keys
from rdb.ui.reports.rows import brief_place, value_text


def change_keys(change: Change) -> dict[str, object]:
    part = change.part()
    return {
        **place_keys(change.place),
        "access": change.access,
        "old": value_text(change.old),
        "new": value_text(change.new),
        "syscall": change.syscall,
        "by": change.writer,
        "part": part
        and {
            "expression": part.expression,
            "old": value_text(part.old),
            "new": value_text(part.new),
        },
    }


def change_text(target: Target, history: History, change: Change) -> Text:
    name, before, after = change.part() or (history.expression, change.old, change.new)
    old, new = (value_text(value) or "<unknown>" for value in (before, after))
    text: Text = [Styled(name, "name")]
    if change.access == "read":
        text.append(f" read as {new}")
    else:
        text += [f" = {new}", Styled(" (unchanged)" if old == new else f" (was {old})", "faint")]
    if change.writer == "outside":
        return [*text, "  by another process, at some time before this"]
    if change.writer == "kernel":
        text.append(f"  by {f'system call {change.syscall}' if change.syscall else 'the kernel'}")
    place = change.place
    module = target.symbols.module_at(place.time, place.pc)
    is_library = module and not module.is_own and not target.runtimes.owns(module)
    if is_library or not place.file or is_system_source(place.file):
        caller = own_frame(target.native_frame(place.time))
        if caller and caller.level:
            inner = brief_place(place)[:1] if change.writer == "program" else []
            return [
                *text,
                *["  in "] * bool(inner),
                *inner,
                "  from ",
                *brief_place(Place.of(caller)),
            ]
    return [*text, "  in ", *brief_place(place)]


def scope_note(history: History) -> str | None:
    if not history.owner or not history.owner.function:
        return None
    last = min(history.life.last - 1, history.owner.nub.end)
    return (
        f"`{history.expression}` is followed through one call of {history.owner.function.name}, "
        f"from time {history.life.first} to {last}."
    )
