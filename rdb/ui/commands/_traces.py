"""The arguments that every command which reads a trace takes."""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rdb.replay.summary import crashed_processes
from rdb.replay.timeline import Timeline
from rdb.trace import locations
from rdb.trace.recording import Recording
from rdb.ui.console import Console
from rdb.ui.terminal import Progress, tell

if TYPE_CHECKING:
    from rdb.replay.target import Target


def add_trace_arguments(parser: argparse.ArgumentParser, *, every_process: bool = False) -> None:
    parser.add_argument("trace", nargs="?", metavar="TRACE", help="default: the latest recording")
    default = "every process" if every_process else "the first"
    parser.add_argument(
        "-p", dest="pid", type=int, metavar="PID", help=f"one of its processes; default: {default}"
    )


def trace_words(options: argparse.Namespace) -> str:
    """What another command needs at its end, to be about the same process."""
    pid = "" if options.pid is None else f" -p {options.pid}"
    return pid + (f" {shlex.quote(options.trace)}" if options.trace else "")


def open_timeline(options: argparse.Namespace, recording: Recording | None = None) -> Timeline:
    recording = recording or Recording(locations.resolve(options.trace))
    process = recording.process(options.pid)
    if options.pid is None and (crashed := crashed_processes(recording)) and process not in crashed:
        child = crashed[0].entry
        name = os.path.basename(child.paths[-1])
        tell(f"this is the first process; for {name}, which crashed, add -p {child.pid}")
    return Timeline(recording, process)


def add_query_arguments(parser: argparse.ArgumentParser, *, at: bool = True) -> None:
    """After the command's own positional arguments."""
    if at:
        when = "a time, start, end (the default), 50%%, or a location's last visit"
        parser.add_argument("--at", default="end", metavar="WHEN", help=when)
    parser.add_argument("--json", action="store_true", help="print JSON, an object a line")
    add_trace_arguments(parser)


@contextmanager
def opened_target(
    options: argparse.Namespace, recording: Recording | None = None
) -> Iterator[tuple[Target, Console]]:
    """With progress on a terminal, which the console clears before it writes."""
    from rdb.replay.target import Target

    target, console = Target(open_timeline(options, recording)), Console()
    with Progress("searching, at", target.timeline.end) as progress:
        target.timeline.on_progress = progress.show
        console.before_writing = progress.clear
        yield target, console


def open_timelines(options: argparse.Namespace) -> list[Timeline]:
    """Callers pop each as they finish with it, which frees its machines."""
    recording = Recording(locations.resolve(options.trace))
    processes = recording.processes if options.pid is None else [recording.process(options.pid)]
    return [Timeline(recording, process) for process in reversed(processes)]
