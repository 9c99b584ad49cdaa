"""rdb calls parse --if '$result < 0'
  rdb calls list.c:40 --print 'node->key' --print count

Lists every call of a function, with its arguments, result, caller and duration.
For a line, it lists every execution: with --print, that is a print statement
added after the run."""

from __future__ import annotations

import argparse
from functools import partial

from rdb.replay.queries.calls import Calls
from rdb.replay.queries.selection import chosen
from rdb.ui.commands._queries import Asker, add_range_arguments, run_query, window_of
from rdb.ui.commands._traces import add_query_arguments
from rdb.ui.reports.calls import invocation_keys, invocation_text
from rdb.ui.reports.rows import show_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("subject", metavar="FUNCTION", help="or a line, such as list.c:40")
    condition = "only where this holds; it may use the arguments and $result"
    parser.add_argument("--if", dest="condition", metavar="EXPR", help=condition)
    parser.add_argument(
        "--print", action="append", default=[], metavar="EXPR", help="also show this, each time"
    )
    add_range_arguments(parser)
    add_query_arguments(parser, at=False)


def answer(asker: Asker, options: argparse.Namespace) -> None:
    calls = Calls(
        asker.target,
        options.subject,
        condition=options.condition,
        printing=options.print,
        near=None if asker.now is None else asker.frame().source,
    )
    invocations = partial(calls.invocations, window=window_of(asker, options))
    rows = chosen(invocations, options.first, options.last)
    keys = invocation_keys if options.json else None
    found = show_rows(asker.target, asker.console, rows, invocation_text, keys, asker.now)
    if not found and not options.json:
        doubt = (
            " It is inlined, and a call may bypass its marked start: ask about one of its lines."
        )
        what = "execution" if calls.is_line else "call"
        asker.note(f"No {what} of {options.subject} matches." + doubt * calls.is_inlined)


run = partial(run_query, answer)
