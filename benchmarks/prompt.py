"""Timing commands as a user types them, with what they print thrown away."""

from __future__ import annotations

import io
from pathlib import Path

from benchmarks.bench import seconds
from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace.recording import Recording
from rdb.ui.console import Console
from rdb.ui.prompt.interpreter import Interpreter


class Prompt:
    def __init__(self, trace: Path) -> None:
        recording = Recording(trace)
        self.session = Session(Target(Timeline(recording, recording.process())))
        self._interpreter = Interpreter(self.session, Console(io.StringIO()))

    def seconds(self, *lines: str) -> float:
        def run() -> None:
            assert self._interpreter.run_each(lines), lines

        return seconds(run)
