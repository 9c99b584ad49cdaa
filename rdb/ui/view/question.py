"""One request of the page's: its checked fields, and what it holds until it is answered."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import ExitStack
from typing import Any

from rdb.replay.queries.call_chart import CallChart
from rdb.replay.session.ground import Position
from rdb.replay.session.session import Session
from rdb.trace.errors import Error
from rdb.ui.view.workspace import LaneName, OnProgress, Workspaces

Json = dict[str, Any]

_LONGEST_TEXT = 4096
_MOST_ITEMS = 2000
_MOST_LEVELS = 1 << 20


class Malformed(Error):
    pass


class Question(ExitStack):
    """The server keeps no position: a question says which moment it is about."""

    def __init__(self, fields: Json, workspaces: Workspaces, on_progress: OnProgress) -> None:
        super().__init__()
        self._fields = fields
        self.on_progress = on_progress
        self.recording = workspaces.recording
        processes, pid = self.recording.processes, self.number("pid", 0)
        default = processes.index(self.recording.process(pid)) if pid else workspaces.first
        self.process = self.number("process", default, len(processes) - 1)
        self.workspace = workspaces.get(self.process)

    def has(self, name: str) -> bool:
        return self._fields.get(name) is not None

    def number(self, name: str, default: int | None = None, most: int = 2**62) -> int:
        value = self._fields[name] if self.has(name) else default
        if type(value) is not int or not 0 <= value <= most:
            raise Malformed(f"`{name}` must be a whole number from 0 to {most}")
        return value

    def flag(self, name: str) -> bool:
        return self._fields.get(name) is True

    def text(self, name: str, choices: Collection[str] = ()) -> str:
        value = self._fields.get(name)
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT or "\0" in value:
            raise Malformed(f"`{name}` must be text of at most {_LONGEST_TEXT} characters")
        if choices and value not in choices:
            raise Malformed(f"`{name}` must be one of {', '.join(choices)}")
        return value

    def texts(self, name: str) -> list[str]:
        values = self._fields.get(name, [])
        if (
            not isinstance(values, list)
            or len(values) > _MOST_ITEMS
            or not all(isinstance(each, str) and len(each) <= _LONGEST_TEXT for each in values)
        ):
            raise Malformed(f"`{name}` must be a list of at most {_MOST_ITEMS} texts")
        return values

    def chart(self) -> CallChart:
        return self.enter_context(self.workspace.chart(self.on_progress))

    def session(self, lane: LaneName = "clicks") -> Session:
        """Wherever the last question left it."""
        return self.enter_context(self.workspace.session(lane, self.on_progress))

    def session_at_moment(self, lane: LaneName = "clicks") -> Session:
        position = Position(self.number("time"), self.number("hidden", 0, _MOST_LEVELS))
        thread, level = self.number("thread", 0), self.number("frame", 0, _MOST_LEVELS)
        session = self.session(lane)
        session.shows_runtime = bool(self.number("runtime", 0, 1))
        session.restore(position, thread or None, level)
        return session
