"""rdb gdb
  rdb gdb flaky -- -ex 'break main' -ex continue

Starts your gdb on a recording, at time 0, with the program, its libraries
and its sources from the trace. What follows `--` goes to gdb."""

from __future__ import annotations

import argparse

from rdb.replay.target import Target
from rdb.ui.commands._traces import add_trace_arguments, open_timeline
from rdb.ui.gdb.launcher import run_gdb

PASSES_ON = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "rdb gdb [-p PID] [TRACE] [-- GDB-ARG...]"
    add_trace_arguments(parser)


def run(options: argparse.Namespace) -> int:
    return run_gdb(Target(open_timeline(options)), options.passed_on)
