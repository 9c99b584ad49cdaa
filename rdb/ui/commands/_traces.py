"""The arguments that every command which reads a trace takes."""

from __future__ import annotations

import argparse

from rdb.replay.timeline import Timeline
from rdb.trace import locations
from rdb.trace.recording import Recording


def add_trace_arguments(parser: argparse.ArgumentParser, *, every_process: bool = False) -> None:
    parser.add_argument("trace", nargs="?", metavar="TRACE", help="default: the latest recording")
    default = "every process" if every_process else "the first"
    parser.add_argument(
        "-p", dest="pid", type=int, metavar="PID", help=f"one of its processes; default: {default}"
    )


def open_timeline(options: argparse.Namespace) -> Timeline:
    recording = Recording(locations.resolve(options.trace))
    return Timeline(recording, recording.process(options.pid))


def open_timelines(options: argparse.Namespace) -> list[Timeline]:
    """Callers pop each as they finish with it, which frees its machines."""
    recording = Recording(locations.resolve(options.trace))
    processes = recording.processes if options.pid is None else [recording.process(options.pid)]
    return [Timeline(recording, process) for process in reversed(processes)]
