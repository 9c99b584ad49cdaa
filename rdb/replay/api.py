"""The Python interface. What is here without an underscore stays working in every release."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Literal
from warnings import warn

from rdb.emu.launch import Settings
from rdb.emu.record import record_child
from rdb.replay.checks.findings import Finding
from rdb.replay.queries import public
from rdb.replay.queries.origins.public import Origin
from rdb.replay.queries.public import Access, Call, Event, Rows, Step
from rdb.replay.queries.selection import Window
from rdb.replay.symbols import frames
from rdb.replay.target import Place, Target
from rdb.replay.timeline import Timeline
from rdb.replay.values.public import Value
from rdb.trace import locations
from rdb.trace.errors import RecordError
from rdb.trace.recording import Recording

_PathLike = str | os.PathLike[str]
_When = int | str
_Stream = int | IO[Any] | None


class Frame:
    """One call on a stack at one moment. What is unknown is None."""

    __slots__ = ("_frame", "_place", "_target")

    def __init__(self, target: Target, frame: frames.Frame) -> None:
        self._target = target
        self._frame = frame
        self._place = Place.of(frame)

    @property
    def pc(self) -> int:
        return self._place.pc

    @property
    def function(self) -> str | None:
        return self._place.function

    @property
    def file(self) -> str | None:
        return self._place.file

    @property
    def line(self) -> int | None:
        return self._place.line

    @property
    def language(self) -> str | None:
        """Such as "c", "c++" or "rust"."""
        return self._frame.language

    def eval(self, expression: str) -> Value:
        return Value(self._target.evaluator.evaluate(expression, self._frame))

    def __repr__(self) -> str:
        where = f" at {self.file}:{self.line}" if self.file else ""
        return f"<rdb.Frame {self.function or hex(self.pc)}{where}>"


class Moment:
    """The state of a process at one time. It is immutable, and costs nothing until it is read."""

    __slots__ = ("_time", "_trace")

    def __init__(self, trace: Trace, time: int) -> None:
        self._trace = trace
        self._time = time

    @property
    def time(self) -> int:
        return self._time

    @property
    def thread(self) -> int:
        """The id of the thread that is running."""
        return self._trace._timeline.thread(self._time)

    @property
    def threads(self) -> list[int]:
        """The ids of all live threads."""
        return list(self._trace._timeline.threads(self._time))

    @property
    def registers(self) -> Mapping[str, int]:
        """The running thread's, by gdb's names, as unsigned integers."""
        return self._trace._timeline.registers(self._time)

    def registers_of(self, thread: int) -> Mapping[str, int]:
        return self._trace._timeline.registers(self._time, thread)

    def read(self, address: int, size: int) -> bytes:
        """Raises UnreadableMemory unless every byte is mapped and known."""
        if size < 0:
            raise ValueError("size must not be negative")
        return self._trace._timeline.read(self._time, address, size)

    def stack(self, thread: int | None = None) -> list[Frame]:
        """The running thread's frames, or another's, innermost first."""
        target = self._trace._target
        return [Frame(target, frame) for frame in target.backtrace(self._time, thread)]

    def eval(self, expression: str) -> Value:
        """In the innermost frame, as the prompt's `print` would."""
        target = self._trace._target
        return Frame(target, target.frame(self._time)).eval(expression)

    def why(self, expression: str) -> Iterator[Origin]:
        """Where a value came from, newest step first. Each step is found as it is asked for."""
        from rdb.replay.queries.why import why

        target = self._trace._target
        return (
            Origin(*step.place, step.value, step.kind, step.destination, step.source, step.syscall)
            for step in why(target, expression, target.frame(self._time))
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Moment) and (other._trace, other._time) == (
            self._trace,
            self._time,
        )

    def __hash__(self) -> int:
        return hash((self._trace, self._time))

    def __repr__(self) -> str:
        return f"<rdb.Moment at time {self._time}>"


class Trace:
    """One process of a recording. Get one from `rdb.record` or `rdb.open`."""

    def __init__(self, recording: Recording, pid: int | None) -> None:
        self._recording = recording
        self._timeline = Timeline(recording, recording.process(pid))
        self._target = Target(self._timeline)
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

    def at(self, when: int | str) -> Moment:
        """A time, "start", "end", "50%", or a location, meaning the last time it was reached."""
        return Moment(self, self._target.resolve(when))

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
        frame, window = target.frame(target.resolve(at)), Window.of(target, since, until)
        history = History(target, expression, frame, reads=reads, condition=where)
        return Rows(lambda direction: map(public.access_of, history.changes(direction, window)))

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
            self._target.resolve(at),
            by=by,
            thread=None if thread == "all" else thread,
            every_thread=thread == "all",
            libraries=libraries,
        )

        def steps(direction: int) -> Iterator[Step]:
            rows = map(public.step_of, trail.steps(n))
            return rows if direction > 0 else reversed(list(rows))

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
        window = Window.of(self._target, since, until)
        return Rows(lambda direction: map(public.call_of, calls.invocations(direction, window)))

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
        window = Window.of(self._target, since, until)
        return Rows(lambda direction: map(public.event_of, search(direction, window)))

    def check(self) -> Iterator[Finding]:
        """The findings of `rdb check`. What could not be checked becomes a RuntimeWarning."""
        from rdb.replay.checks.checkers import check

        for result in check(self._target):
            if isinstance(result, Finding):
                yield result
            else:
                warn(f"not checked: {result.sentence}", RuntimeWarning, stacklevel=2)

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
