"""rdb crash
  rdb crash --json run1

Explains how a program died, on one page: the fault, the source and stack, where
the bad value came from, the last lines run and the other threads. If the first
process did not crash and one that it started did, the report is on that one."""

from __future__ import annotations

import argparse

from rdb.replay.queries.crash.post_mortem import crashed_processes, post_mortem
from rdb.trace import locations
from rdb.trace.recording import Recording
from rdb.ui.commands._traces import add_query_arguments, opened_target, trace_words
from rdb.ui.reports.crash import crash_keys, show_crash
from rdb.ui.reports.why import on_command_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="search as far back as it takes, not for two seconds"
    )
    add_query_arguments(parser, at=False)


def run(options: argparse.Namespace) -> int:
    recording = Recording(locations.resolve(options.trace))
    crashed = [process.entry.pid for process in crashed_processes(recording)]
    if options.pid is None and crashed and crashed[0] != recording.process().entry.pid:
        options.pid = crashed[0]
    with opened_target(options, recording) as (target, console):
        crash = post_mortem(target, is_hurried=not options.full)
        others = [pid for pid in crashed if pid != target.summary.pid]
        if options.json:
            console.say_json({**crash_keys(crash), "other_crashes": others})
            return 0
        words = trace_words(options)
        show_crash(console, target, crash, on_command_line(words), f"rdb crash --full{words}")
        if others:
            listed = ", ".join(map(str, others[:10])) + ", ..." * (len(others) > 10)
            console.say(f"\nOther processes crashed: {listed}. Choose one with -p.")
    return 0
