"""Keeps a post-mortem short, however long the run was."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rdb.replay.timeline import Timeline
from rdb.trace.errors import Error

_FREE_EPOCHS = 6


class OutOfTime(Error):
    def __init__(self) -> None:
        super().__init__("the time allowed for it ran out")


@contextmanager
def within(timeline: Timeline, seconds: float | None) -> Iterator[None]:
    """Searches raise OutOfTime after that long, but each may look at a few epochs regardless: a
    short run gets the same report on a busy machine. If the block goes on from that, with what it
    has, the error is raised again at its end."""
    outer, began = timeline.on_progress, time.monotonic()
    visited: set[int] = set()
    was_stopped = False

    def on_progress(start: int) -> None:
        nonlocal was_stopped
        outer(start)
        if start not in visited:
            is_late = seconds is not None and time.monotonic() - began > seconds
            if is_late and len(visited) >= _FREE_EPOCHS:
                was_stopped = True
                raise OutOfTime
            visited.add(start)

    timeline.on_progress = on_progress
    try:
        yield
    finally:
        timeline.on_progress = outer
    if was_stopped:
        raise OutOfTime
