"""Starts a recording, in the place of this process or as a child of it."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from rdb.emu import launch
from rdb.emu.detaching import run_detached
from rdb.emu.launch import RECORDER, Settings
from rdb.trace import locations
from rdb.trace.errors import RecordError

if TYPE_CHECKING:
    from rdb.trace.catalogue import ProcessEntry

Output = str | os.PathLike[str] | None


def _original_environment() -> list[bytes]:
    """Python adds to its own as it starts."""
    try:
        return Path("/proc/self/environ").read_bytes().split(b"\0")[:-1]
    except OSError:
        return [name + b"=" + value for name, value in os.environb.items()]


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    """Clear of 0, 1 and 2, which the program may have been started without."""
    low = []
    while (pair := socket.socketpair())[0].fileno() <= 2:
        low.append(pair)
    for ends in low:
        for end in ends:
            end.close()
    return pair


def become_recorder(
    arguments: Sequence[str],
    output: Output,
    settings: Settings,
    tell: Callable[[str], None],
    on_end: Callable[[Path, ProcessEntry, int, list[ProcessEntry]], None],
) -> NoReturn:
    """Execs the recorder, so the program has this process's id, parent, terminal and signals.

    The trace is written by a detached process, which calls `tell` and `on_end`.
    """
    path = launch.find_program(arguments[0], os.environ.get("PATH"))
    ours, theirs = _socket_pair()
    handover = launch.write_handover(
        theirs.fileno(), path, arguments, _original_environment(), settings
    )
    folder = locations.create(output, path)

    def write_trace() -> None:
        _write_trace(folder, ours, settings, tell, on_end)

    with locations.being_recorded(folder) as mark:
        run_detached(write_trace, kept=(ours.fileno(), mark))
    theirs.set_inheritable(True)
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execve(
            RECORDER, [arguments[0] or path, *arguments[1:]], launch.recorder_environment(handover)
        )
    except OSError as error:
        raise RecordError(f"cannot start {RECORDER}: {error.strerror}; install rdb again") from None


def _write_trace(
    folder: Path,
    channel: socket.socket,
    settings: Settings,
    tell: Callable[[str], None],
    on_end: Callable[[Path, ProcessEntry, int, list[ProcessEntry]], None],
) -> None:
    import resource

    from rdb.emu.collector import Collector

    def on_first_end(entry: ProcessEntry, running: int, crashed: list[ProcessEntry]) -> None:
        on_end(folder, entry, running, crashed)
        os.dup2(0, 2)  # the command is over, and its output must end

    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]  # one for each live process
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    try:
        with contextlib.suppress(RecordError):
            Collector(folder, channel, settings, tell, on_first_end).run()
    except Exception as error:
        tell(f"the trace writer failed ({error}); the program runs on unrecorded")


def record_child(
    arguments: Sequence[str],
    output: Output,
    settings: Settings,
    environment: Mapping[str, str],
    **popen: Any,
) -> Path:
    """Records a child process and all of its own, and returns the trace's folder."""
    import subprocess

    from rdb.emu.collector import Collector

    path = launch.find_program(arguments[0], environment.get("PATH"))
    variables = [os.fsencode(f"{name}={value}") for name, value in environment.items()]
    ours, theirs = _socket_pair()
    with ours, theirs:
        handover = launch.write_handover(theirs.fileno(), path, arguments, variables, settings)
        try:
            folder = locations.create(output, path)
            child = subprocess.Popen(
                arguments,
                executable=RECORDER,
                env=launch.recorder_environment(handover),
                pass_fds=(handover, theirs.fileno()),
                **popen,
            )
        finally:
            os.close(handover)
        theirs.close()
        try:
            with locations.being_recorded(folder):
                Collector(folder, ours, settings, tell=lambda sentence: None).run()
        except KeyboardInterrupt:
            child.kill()
            raise
        finally:
            child.wait()
    return folder
