"""What the server keeps for each process, and who may use it when."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Literal, get_args

from rdb.replay.queries.call_chart import CallChart
from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace.errors import Error
from rdb.trace.process import Process
from rdb.trace.recording import Recording

LaneName = Literal["clicks", "trail", "lines", "history", "origin"]
OnProgress = Callable[[int | None], None]

_MOST_OPEN = 3
_LONGEST_PAUSE = 0.5  # seconds that other work gives way to one click for
_LINGER = 0.04  # and after it, since the panels then ask their own questions


@contextmanager
def holding(lock: threading.Lock, on_progress: OnProgress) -> Iterator[None]:
    """`on_progress` may raise to give up waiting."""
    while not lock.acquire(timeout=0.02):
        on_progress(None)
    try:
        on_progress(None)
        yield
    finally:
        lock.release()


class _Lane:
    def __init__(self, recording: Recording, process: Process) -> None:
        self.lock = threading.Lock()
        self._timeline = Timeline(recording, process)

    @cached_property
    def session(self) -> Session:
        return Session(Target(self._timeline))


class Workspace:
    """A session serves one thread at a time, so long searches have their own, apart from clicks."""

    def __init__(self, recording: Recording, process: Process) -> None:
        self._lanes = {name: _Lane(recording, process) for name in get_args(LaneName)}
        self._chart = CallChart(Timeline(recording, process))
        self._end = process.entry.end
        self._chart_lock = threading.Lock()
        self._sweeper: threading.Thread | None = None
        self._paused_until = 0.0
        self.is_closed = False
        self.named_files: set[str] = set()
        """The sources that answers have mentioned, which are all that the page may ask for."""

    @contextmanager
    def session(self, name: LaneName, on_progress: OnProgress) -> Iterator[Session]:
        lane = self._lanes[name]

        def on_step(reached: int | None) -> None:
            if name != "clicks":
                self._wait_for_click()
            on_progress(reached)

        with holding(lane.lock, on_step):
            lane.session.target.timeline.on_progress = on_step
            if name == "clicks":
                self._paused_until = time.monotonic() + _LONGEST_PAUSE
            try:
                yield lane.session
            finally:
                if name == "clicks":
                    self._paused_until = time.monotonic() + _LINGER

    @contextmanager
    def chart(self, on_progress: OnProgress) -> Iterator[CallChart]:
        with holding(self._chart_lock, on_progress):
            if not self._sweeper:
                self._sweeper = threading.Thread(
                    target=self._chart.sweep, args=(self._give_way,), daemon=True
                )
                self._sweeper.start()
                self._sweeper.join(0.1)  # a short recording is then drawn all at once
            elif self._chart.swept < self._end:
                self._wait_for_click()
            yield self._chart

    def _give_way(self) -> None:
        if self.is_closed:
            raise Error("the process is no longer shown")
        self._wait_for_click()

    def _wait_for_click(self) -> None:
        deadline = time.monotonic() + _LONGEST_PAUSE
        while time.monotonic() < min(self._paused_until, deadline):
            time.sleep(0.01)


class Workspaces:
    def __init__(self, recording: Recording, first: Process) -> None:
        self.recording = recording
        _ = recording.cache  # one for all threads
        self.first = recording.processes.index(first)
        self._open = {self.first: Workspace(recording, first)}
        self._lock = threading.Lock()

    def get(self, index: int) -> Workspace:
        with self._lock:
            recording, known = self.recording, self._open.pop(index, None)
            self._open[index] = known or Workspace(recording, recording.processes[index])
            if len(self._open) > _MOST_OPEN:
                self._open.pop(next(iter(self._open))).is_closed = True
            return self._open[index]
