"""rdb crash
  rdb crash --json run1
  rdb crash --html crash.html

Explains how a program died, on one page: the fault, the source and stack, where
the bad value came from, the last lines run and the other threads. If the first
process did not crash and one that it started did, the report is on that one."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from rdb.replay.queries.crash.post_mortem import post_mortem
from rdb.replay.summary import crashed_processes
from rdb.trace import locations
from rdb.trace.recording import Recording
from rdb.ui.commands._traces import add_query_arguments, opened_target, trace_words
from rdb.ui.console import Console
from rdb.ui.reports.crash import crash_keys, show_crash
from rdb.ui.reports.why import on_command_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="search as far back as it takes, not only for a second"
    )
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="also write it as one static page"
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
        words = trace_words(options)

        def report(to: Console) -> None:
            show_crash(to, target, crash, on_command_line(words), f"rdb crash --full{words}")
            if others:
                listed = ", ".join(map(str, others[:10])) + ", ..." * (len(others) > 10)
                to.say()
                to.say(f"Other processes crashed: {listed}. Choose one with -p.")

        if options.html:
            from rdb.ui.view.crash_page import CrashPage

            page, summary = CrashPage(), target.summary
            report(page)
            page.save(options.html, f"{os.path.basename(summary.program)}: {summary.brief_outcome}")
        if options.json:
            console.say_json({**crash_keys(crash), "other_crashes": others})
        else:
            report(console)
    return 0
