"""Turns a launch configuration into an open recording, making one first if it names a program."""

from __future__ import annotations

import contextlib
import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace import locations
from rdb.trace.errors import Error
from rdb.trace.recording import Recording
from rdb.ui.dap.channel import Arguments
from rdb.ui.dap.output import DebugConsole

_POLL_SECONDS, _SECONDS_TO_END = 0.05, 3
_MOST_OUTPUT = 1 << 20
_OWN_FAILURES = (125, 126, 127)


def open_target(
    configuration: Arguments, console: DebugConsole, wants_stop: Callable[[], bool]
) -> Target:
    """`wants_stop` is asked while the program runs. Then it is ended, and what it did is kept."""
    folder, trace = configuration.get("cwd", ""), configuration.maybe("trace", str)
    try:
        if configuration.maybe("program", str):
            if trace:
                raise Error("give either `program`, to record it, or `trace`, but not both")
            path = _record(configuration, console, wants_stop)
        else:
            is_in_folder = trace and os.path.exists(os.path.join(folder, trace))
            path = (
                Path(folder, trace) if trace and is_in_folder else locations.resolve(trace or None)
            )
        recording = Recording(path)
    except (OSError, ValueError) as error:
        raise Error(f"cannot launch: {error}; check the launch configuration") from None
    return Target(Timeline(recording, recording.process(configuration.maybe("pid", int))))


def _record(
    configuration: Arguments, console: DebugConsole, wants_stop: Callable[[], bool]
) -> Path:
    program, folder = configuration.need("program", str), configuration.get("cwd", "") or "."
    command = [program, *configuration.strings("args")]
    variables = configuration.part("env")
    changed = {name: variables.maybe(name, str) for name in variables.members}
    environment = {
        name: text for name, text in {**os.environ, **changed}.items() if text is not None
    }
    options = [
        f"--{option}={value}"
        for option, value in {
            "sysroot": configuration.maybe("sysroot", str),
            "chaos": configuration.maybe("chaos", int),
            "max-size": configuration.maybe("maxSize", str),
        }.items()
        if value is not None
    ]
    trace = locations.create(None, program).absolute()
    locations.remove(trace)  # only its name was wanted: the recorder makes its own
    with open(os.path.join(folder, configuration.get("stdin", os.devnull)), "rb") as given:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "rdb", "record", f"-o{trace}", *options, "--", *command],
            cwd=folder,
            env=environment,
            stdin=given,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    console.write(f"Recording {program} in {trace}. Pause ends it early.\n", group="start")
    with child:
        complaint = _relay(child, console, wants_stop)
    console.write("", group="end")
    if child.returncode in (2, *_OWN_FAILURES) and not any(trace.glob("*")):
        raise Error(complaint.rpartition("rdb: ")[2].strip() or f"{program} cannot be recorded")
    return trace


def _relay(
    child: subprocess.Popen[bytes], console: DebugConsole, wants_stop: Callable[[], bool]
) -> str:
    """Until the trace's writer has closed stderr. Returns the last that was written there."""
    last, room, signal_due = b"", _MOST_OUTPUT, 0.0
    signals = [signal.SIGTERM, signal.SIGKILL]  # the second loses what the recorder has not sent
    with selectors.DefaultSelector() as streams:
        for descriptor, stream in ((1, child.stdout), (2, child.stderr)):
            assert stream
            streams.register(stream, selectors.EVENT_READ, descriptor)
        while streams.get_map() or child.poll() is None:
            if signals and wants_stop() and time.monotonic() >= signal_due:
                signal_due = time.monotonic() + _SECONDS_TO_END
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(child.pid, signals.pop(0))
            ready = streams.select(_POLL_SECONDS)
            for key, _ in ready:
                if not (data := os.read(key.fd, 1 << 16)):
                    streams.unregister(key.fileobj)
                    continue
                last = data if key.data == 2 else last
                if room > 0:
                    console.show_program(key.data, data)
                    if (room := room - len(data)) <= 0:
                        console.note("\nThe rest of the output is recorded, but not shown.")
    return last.decode(errors="replace")
