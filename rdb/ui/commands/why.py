"""rdb why 'node->next'
  rdb why total --at report.c:40 run1

Follows a value back, through copies in registers and memory, to the computation,
constant, system call or initial contents that made it. The newest step comes first."""

from __future__ import annotations

import argparse

from rdb.replay.queries.why import why
from rdb.ui.commands._traces import add_query_arguments, opened_target, trace_words
from rdb.ui.reports.why import on_command_line, show_steps, step_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "expression", metavar="EXPR", help="a variable, member, element or register"
    )
    add_query_arguments(parser)


def run(options: argparse.Namespace) -> int:
    with opened_target(options) as (target, console):
        frame = target.frame(target.resolve(options.at))
        steps = why(target, options.expression, frame)
        if options.json:
            for step in steps:
                console.say_json(step_keys(step))
        else:
            show_steps(console, target, steps, frame.thread, on_command_line(trace_words(options)))
    return 0
