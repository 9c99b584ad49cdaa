"""Recording and opening a trace, and the questions about a whole run."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Literal
from warnings import warn

from rdb.emu.launch import Settings
from rdb.emu.record import record_child
from rdb.replay.api import rows
from rdb.replay.api.moment import Moment
from rdb.replay.api.rows import Access, Call, Event, Finding, Rows, Step
from rdb.replay.queries.selection import Window
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace import locations
from rdb.trace.errors import RecordError
from rdb.trace.recording import Recording

_PathLike = str | os.PathLike[str]
_When = int | str | Moment
_Stream = int | IO[Any] | None


class Trace:
    """One process of a recording. Get one from `rdb.record` or `rdb.open`."""

    def __init__(self, recording: Recording, pid: int | None) -> None:
        self._recording = recording
        self._target = Target(Timeline(recording, recording.process(pid)))
        self._summary = self._target.summary

    @property
    def path(self) -> Path:
        return self._recording.path

    @property
    def pid(self) -> int:
        return self._summary.pid

    @property
    def pids(self) -> list[int]:
        """Of every process in the recording, for `rdb.open`."""
        return list(dict.fromkeys(process.entry.pid for process in self._recording.processes))

    @property
    def arch(self) -> str:
        return self._summary.arch

    @property
    def argv(self) -> list[str]:
        return list(self._summary.argv)

    @property
    def instructions(self) -> int:
        """The time at the end. A thread switch or a signal's delivery counts as one."""
        return self._summary.instructions

    @property
    def exit_code(self) -> int | None:
        return self._summary.exit_code

    @property
    def signal(self) -> str | None:
        """The name of the signal that the process died of."""
        return self._summary.signal

    @property
    def complete(self) -> bool:
        return self._summary.complete and self._recording.meta.finished

    @property
    def warnings(self) -> list[str]:
        """What `rdb record` would have said along the way."""
        return list(self._recording.meta.warnings)

    def at(self, when: _When) -> Moment:
        """A time, "start", "end", "50%", or a location, meaning the last time it was reached."""
        if isinstance(when, Moment):
            return self.at(when.time)
        if not isinstance(when, int | str):
            raise TypeError(f"a time is an int, a str or a Moment, not {type(when).__name__}")
        return Moment(self._target, self._target.resolve(when))

    def _window(self, *ends: _When | None) -> Window:
        since, until = (None if end is None else self.at(end).time for end in ends)
        return Window.of(self._target, since, until)

    def history(
        self,
        expression: str,
        at: _When = "end",
        *,
        reads: bool = False,
        where: str | None = None,
        since: _When | None = None,
        until: _When | None = None,
    ) -> Rows[Access]:
        """Every write of what the expression names at `at`, as `rdb history` lists them."""
        from rdb.replay.queries.history import History

        target = self._target
        frame, window = target.frame(self.at(at).time), self._window(since, until)
        history = History(target, expression, frame, reads=reads, condition=where)
        return Rows(lambda direction: map(rows.access_of, history.changes(direction, window)))

    def trail(
        self,
        at: _When = "end",
        n: int | None = 50,
        *,
        by: Literal["line", "function", "instruction"] = "line",
        thread: int | Literal["all"] | None = None,
        libraries: bool = False,
    ) -> Rows[Step]:
        """The last `n` steps up to `at`, or with None all of them, as `rdb trail` lists them."""
        from rdb.replay.queries.trail import Trail

        trail = Trail(
            self._target,
            self.at(at).time,
            by=by,
            thread=None if thread == "all" else thread,
            every_thread=thread == "all",
            libraries=libraries,
        )

        def steps(direction: int) -> Iterator[Step]:
            found = map(rows.step_of, trail.steps(n))
            return found if direction > 0 else reversed(list(found))

        return Rows(steps)

    def calls(
        self,
        location: str,
        *,
        values: Sequence[str] = (),
        where: str | None = None,
        since: _When | None = None,
        until: _When | None = None,
    ) -> Rows[Call]:
        """Every call of a function or execution of a line, with the expressions in `values`."""
        from rdb.replay.queries.calls import Calls

        printing = [values] if isinstance(values, str) else values
        calls = Calls(self._target, location, condition=where, printing=printing)
        window = self._window(since, until)
        return Rows(lambda direction: map(rows.call_of, calls.invocations(direction, window)))

    def events(
        self,
        *only: str,
        output: str | bytes | None = None,
        failed: bool = False,
        children: bool = False,
        since: _When | None = None,
        until: _When | None = None,
    ) -> Rows[Event]:
        """As `rdb events` lists them. With `output`, the moments that printed that text."""
        from rdb.replay.queries.events import Events

        text = None if output is None else os.fsencode(output)
        events = Events(self._target, only, failed=failed, output=text)
        search = events.with_children if children else events.events
        window = self._window(since, until)
        return Rows(lambda direction: map(rows.event_of, search(direction, window)))

    def check(self) -> Iterator[Finding]:
        """The findings of `rdb check`. What could not be checked becomes a RuntimeWarning."""
        from rdb.replay.checks.checkers import check
        from rdb.replay.checks.findings import Unchecked

        for result in check(self._target):
            if isinstance(result, Unchecked):
                warn(f"not checked: {result.sentence}", RuntimeWarning, stacklevel=2)
            else:
                yield rows.finding_of(result)

    def __repr__(self) -> str:
        summary = self._summary
        return (
            f"<rdb.Trace of {summary.argv[0]}: {summary.instructions:,} instructions, "
            f"{summary.brief_outcome}>"
        )


def open(path: _PathLike | None = None, *, pid: int | None = None) -> Trace:
    """Opens a trace, by default the latest, at its first process or at `pid`."""
    return Trace(Recording(locations.resolve(path)), pid)


def record(
    argv: Sequence[_PathLike],
    output: _PathLike | None = None,
    *,
    sysroot: _PathLike | None = None,
    chaos: int | None = None,
    max_size: int | None = None,
    env: Mapping[str, str] | None = None,
    stdin: _Stream = None,
    stdout: _Stream = None,
    stderr: _Stream = None,
) -> Trace:
    """Runs a program until it and its children have ended, and opens the recording.

    The options are those of `rdb record`, with `max_size` in bytes. The streams are files or
    descriptors, and default to this process's. Raises RecordError if the program cannot start.
    """
    if isinstance(argv, str | bytes) or not argv:
        raise RecordError('argv must be a list that starts with the program, such as ["./server"]')
    if subprocess.PIPE in (stdin, stdout, stderr):
        raise RecordError("nothing would be at the other end of a PIPE; give a file in its place")
    settings = Settings(None if sysroot is None else os.fspath(sysroot), chaos, max_size)
    folder = record_child(
        [os.fspath(argument) for argument in argv],
        output,
        settings.with_test_switches(os.environ),
        os.environ if env is None else env,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
    )
    return open(folder)
