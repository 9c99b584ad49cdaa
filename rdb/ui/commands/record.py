"""rdb record ./server --once
  rdb record -o flaky --chaos 7 -- make test

Runs a program and records it, with its threads and child processes.
The program keeps stdin, stdout and stderr, and rdb exits as it does
(128 + N for signal N). rdb's own failures exit 125, 126 or 127."""

from __future__ import annotations

import argparse
import os
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from rdb.emu.launch import Settings
from rdb.emu.record import become_recorder
from rdb.emu.signals import signal_name
from rdb.replay.wording import counted
from rdb.trace.errors import RecordError
from rdb.ui.terminal import tell

if TYPE_CHECKING:
    from rdb.trace.catalogue import ProcessEntry


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt]?)(?:i?b)?", text, re.IGNORECASE)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size, such as 500M or 2G")
    return int(float(match[1]) * (1 << 10 * " kmgt".index(match[2].lower() or " ")))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "rdb record [-o TRACE] [--sysroot DIR] [--chaos SEED] [--max-size SIZE] [--] PROGRAM "
        "[ARG...]"
    )
    parser.add_argument(
        "-o",
        dest="output",
        metavar="TRACE",
        help="a new folder; default: one under ~/.local/share/rdb",
    )
    parser.add_argument(
        "--sysroot",
        metavar="DIR",
        help="where the program's libraries are, for another architecture",
    )
    parser.add_argument(
        "--chaos", type=int, metavar="SEED", help="schedule threads at random, to bring out races"
    )
    parser.add_argument(
        "--max-size",
        type=_size,
        metavar="SIZE",
        help="stop recording at this size, such as 2G; the program runs on",
    )
    parser.add_argument("command", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)


def _report(folder: Path, entry: ProcessEntry, running: int, crashed: list[ProcessEntry]) -> None:
    replay = f"`rdb replay {shlex.quote(str(folder))}`"
    crash = f"`rdb crash {shlex.quote(str(folder))}`"
    if crashed and entry not in crashed:
        child = crashed[0]
        more = f", and {len(crashed) - 1:,} more crashed" if crashed[1:] else ""
        tell(
            f"its process {child.pid} ({Path(child.paths[-1]).name}) died of "
            f"{signal_name(child.code)}{more}; {crash} explains why"
        )
    elif entry.ending == "signal":
        tell(
            f"the program died of {signal_name(entry.code)} after "
            f"{counted(entry.end, 'instruction')}; {crash} explains why, and {replay} opens there"
        )
    elif os.isatty(2):
        tell(f"recorded {counted(entry.end, 'instruction')}; debug them with {replay}")
    if running:
        tell(
            f"{counted(running, 'process', 'processes')} that it started will be recorded until "
            "the last one ends"
        )


def run(options: argparse.Namespace) -> int:
    command = options.command[1:] if options.command[:1] == ["--"] else options.command
    if not command:
        raise RecordError("name a program to record, as in `rdb record ./program`")
    settings = Settings(options.sysroot, options.chaos, options.max_size).with_test_switches(
        os.environ
    )
    become_recorder(command, options.output, settings, tell, _report)
