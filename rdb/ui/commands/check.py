"""rdb check
  rdb check --json -p 4242 nightly

Finds uses after free, heap overflows, bad frees, leaked memory and descriptors,
deadlocks and misuse of a language's C interface. Exits 1 if there are any."""

from __future__ import annotations

import argparse

from rdb.replay.wording import counted
from rdb.ui.commands._traces import add_query_arguments, opened_target
from rdb.ui.reports.check import report_check
from rdb.ui.terminal import tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_query_arguments(parser, at=False)


def run(options: argparse.Namespace) -> int:
    with opened_target(options) as (target, console):
        findings = report_check(console, target, as_json=options.json)
        console.flush()
    others = len({process.entry.pid for process in target.timeline.recording.processes}) - 1
    if others and options.pid is None:
        tell(
            f"the recording has {counted(others, 'other process', 'other processes')}; "
            "`rdb info` lists them, and `rdb check -p PID` checks one"
        )
    return 1 if findings else 0
