"""What the lists of the queries share: a time first, and a thread if there are several."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, TypeVar

from rdb.replay.target import Place, Target
from rdb.replay.values.display import show
from rdb.replay.values.value import Value
from rdb.ui.console import Console, Styled, Text


class _Placed(Protocol):
    @property
    def place(self) -> Place: ...


_Row = TypeVar("_Row", bound=_Placed)
_PROMPT_ROWS = 1000


def value_text(value: Value | None) -> str | None:
    return show(value, typed=False) if value else None


def brief_place(place: Place) -> Text:
    """Such as `parse list.c:40`."""
    text: Text = [
        Styled(place.function, "function") if place.function else Styled(hex(place.pc), "address")
    ]
    if place.file:
        text += [" ", Styled(os.path.basename(place.file), "file"), f":{place.line}"]
    return text


def show_rows(
    target: Target,
    console: Console,
    rows: Iterable[_Row],
    text_of: Callable[[_Row], Text],
    keys_of: Callable[[_Row], Mapping[str, object]] | None,
    now: int | None = None,
) -> int:
    """As JSON if there is `keys_of`. It marks where `now` falls, and returns their number."""
    width, count, flush_at = len(str(target.timeline.end)), 0, 0.0
    is_threaded = False
    for count, row in enumerate(rows, 1):
        place = row.place
        if keys_of:
            console.say_json(keys_of(row))
        else:
            is_threaded = is_threaded or (count == 1 and len(target.happenings.threads) > 1)
            if now is not None and place.time >= now:
                if count > 1:
                    console.say(Styled(f"{now:>{width}}  (now)", "faint"))
                now = None
            thread = f"thread {place.thread}  " * is_threaded
            console.say(Styled(f"{place.time:>{width}}  {thread}", "faint"), *text_of(row))
        # Through a pipe too, a row does not wait for the next, which may be far off.
        if count <= _PROMPT_ROWS or time.monotonic() > flush_at:
            console.flush()
            flush_at = time.monotonic() + 0.1
    return count
