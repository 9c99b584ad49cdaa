"""rdb why 'node->next'
  rdb why total --at report.c:40 run1

Follows a value back, through copies in registers and memory, to the computation,
constant, system call or initial contents that made it. The newest step comes first."""

from __future__ import annotations

import argparse
from functools import partial

from rdb.replay.queries.homes import find_home
from rdb.replay.queries.why import why
from rdb.ui.commands._queries import Asker, run_query
from rdb.ui.commands._traces import add_query_arguments, trace_words
from rdb.ui.reports.why import at_prompt, on_command_line, show_steps, step_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "expression", metavar="EXPR", help="a variable, member, element or register"
    )
    add_query_arguments(parser)


def answer(asker: Asker, options: argparse.Namespace) -> None:
    target, expression, frame = asker.target, options.expression, asker.frame()
    home = find_home(target, expression, frame)
    steps = why(target, expression, home)
    if options.json:
        for step in steps:
            asker.console.say_json(step_keys(step))
        return
    if home.time != frame.time:
        asker.note(f"`{expression}` is taken at time {home.time}, when it was last in scope.")
    advice = on_command_line(trace_words(options)) if asker.now is None else at_prompt
    show_steps(asker.console, target, steps, frame.thread, advice)


run = partial(run_query, answer)
