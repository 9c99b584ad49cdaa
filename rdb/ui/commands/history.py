"""rdb history total
  rdb history 'node->next' --at list.c:40 --last 5
  rdb history total --if '$new < $old'

Lists every write of what EXPR names at WHEN, over the whole run. EXPR is a
variable, a part of one, a register such as $rax, or ADDRESS,+SIZE. A local is
followed for its own call only."""

from __future__ import annotations

import argparse
from functools import partial

from rdb.replay.queries.history import History
from rdb.replay.queries.selection import chosen
from rdb.ui.commands._queries import Asker, add_range_arguments, run_query, window_of
from rdb.ui.commands._traces import add_query_arguments
from rdb.ui.reports.history import change_keys, change_text, scope_note
from rdb.ui.reports.rows import show_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("subject", metavar="EXPR", help="what to follow")
    parser.add_argument("--reads", action="store_true", help="also list the reads")
    condition = "only where this holds; it may use $old, $new and the accessing code's variables"
    parser.add_argument("--if", dest="condition", metavar="EXPR", help=condition)
    add_range_arguments(parser)
    add_query_arguments(parser)


def answer(asker: Asker, options: argparse.Namespace) -> None:
    target = asker.target
    history = History(
        target, options.subject, asker.frame(), reads=options.reads, condition=options.condition
    )
    if not options.json and (note := scope_note(history)):
        asker.note(note)
    changes = partial(history.changes, window=window_of(asker, options))
    rows = chosen(changes, options.first, options.last)
    text, keys = partial(change_text, target, history), change_keys if options.json else None
    if not show_rows(target, asker.console, rows, text, keys, asker.now) and not options.json:
        asker.note(
            f"No {'access' if options.reads else 'write'} to `{history.expression}` matches."
        )


run = partial(run_query, answer)
