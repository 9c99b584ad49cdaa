"""rdb trail
  rdb trail --at list.c:40 -n 200 --by function

Shows what ran up to a moment, oldest first, with the calls that have returned.
It is indented by depth, and a loop is shown once, as its last round."""

from __future__ import annotations

import argparse

from rdb.replay.queries.trail import DEFAULT_STEPS, GRAINS, Trail
from rdb.ui.commands._traces import add_query_arguments, opened_target
from rdb.ui.reports.trail import fold, show_trail, step_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", type=int, default=DEFAULT_STEPS, metavar="N")
    parser.add_argument("--by", choices=GRAINS, default="line")
    parser.add_argument("--libraries", action="store_true")
    add_query_arguments(parser)


def run(options: argparse.Namespace) -> int:
    with opened_target(options) as (target, console):
        trail = Trail(
            target, target.resolve(options.at), by=options.by, libraries=options.libraries
        )
        if options.json:
            for step in trail.steps(options.n):
                console.say_json(step_keys(step))
        else:
            show_trail(target, console, fold(trail.steps(options.n)), trail.by)
    return 0
