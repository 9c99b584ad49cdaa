"""rdb events --only openat,signal --children
  rdb events --output 'total is wrong'

Lists system calls, signals, threads, libraries and child processes. With
--output, it finds the call in your code that printed a piece of text."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from functools import partial

from rdb.replay.nub import Direction
from rdb.replay.queries.events import KINDS, Event, Events
from rdb.replay.queries.selection import chosen
from rdb.ui.commands._queries import Asker, add_range_arguments, run_query, window_of
from rdb.ui.commands._traces import add_query_arguments
from rdb.ui.reports.events import event_keys, event_text
from rdb.ui.reports.rows import show_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    only = f"names of system calls or signals, or of these kinds: {', '.join(KINDS)}"
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", default="", metavar="NAME,...", help=only)
    choice.add_argument("--output", metavar="TEXT", help="find where this was printed")
    parser.add_argument(
        "--failed", action="store_true", help="of system calls, only those that fail"
    )
    parser.add_argument("--children", action="store_true", help="also those of child processes")
    add_range_arguments(parser)
    add_query_arguments(parser, at=False)


def answer(asker: Asker, options: argparse.Namespace) -> None:
    target, window = asker.target, window_of(asker, options)
    kinds = options.only.replace(",", " ").split()
    output = None if options.output is None else os.fsencode(options.output)
    events = Events(target, kinds, failed=options.failed, output=output)

    def rows(direction: Direction) -> Iterator[Event]:
        return (events.with_children if options.children else events.events)(direction, window)

    found = show_rows(
        target,
        asker.console,
        chosen(rows, options.first, options.last),
        partial(event_text, with_pid=options.children, with_place=output is not None),
        event_keys if options.json else None,
        None if options.children else asker.now,
    )
    if not found and not options.json:
        has_others = not options.children and len(target.timeline.recording.processes) > 1
        asker.note("No event matches." + " `--children` looks in child processes too." * has_others)


run = partial(run_query, answer)
