"""rdb trail
  rdb trail --at list.c:40 -n 200 --by function
  rdb trail --source

Shows what ran up to a moment, oldest first, with the calls that have returned.
It is indented by depth, and a loop is shown once, as its last round."""

from __future__ import annotations

import argparse
from functools import partial

from rdb.replay.queries.own_code import own_frame
from rdb.replay.queries.trail import DEFAULT_STEPS, GRAINS, Trail
from rdb.trace.errors import Error
from rdb.ui.commands._queries import Asker, count, run_query
from rdb.ui.commands._traces import add_query_arguments
from rdb.ui.reports.listing import show_listing
from rdb.ui.reports.loops import fold, last_folded
from rdb.ui.reports.trail import show_trail, step_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = f"how many steps, or `all`; default: {DEFAULT_STEPS}, counting a folded loop once"
    parser.add_argument("-n", type=lambda n: n if n == "all" else count(n), metavar="N", help=steps)
    parser.add_argument(
        "--by", choices=GRAINS, default="line", help="what a step is; default: line"
    )
    threads = "a thread's id or number, or `all` to interleave them; default: the running one"
    parser.add_argument("--thread", metavar="THREAD", help=threads)
    parser.add_argument("--libraries", action="store_true", help="also the system's code")
    source = "instead, list the function with execution counts and the path of this call"
    parser.add_argument("--source", action="store_true", help=source)
    add_query_arguments(parser)


def _thread(asker: Asker, text: str) -> int:
    lives = asker.target.happenings.threads.values()
    for life in lives:
        if text in (str(life.id), str(life.number)):
            return life.id
    raise Error(f"there is no thread {text}; they are numbered from 1 to {len(lives)}")


def answer(asker: Asker, options: argparse.Namespace) -> None:
    target, console, frame = asker.target, asker.console, asker.frame()
    every_thread = options.thread == "all"
    thread = _thread(asker, options.thread) if options.thread and not every_thread else frame.thread
    trail = Trail(
        target,
        frame.time,
        by=options.by,
        thread=thread,
        every_thread=every_thread,
        libraries=options.libraries,
    )
    if options.source:
        frame = frame if thread == frame.thread else target.frame(frame.time, thread)
        if not options.libraries and not frame.level:
            own = own_frame(frame)
            last = None if own and own.source else next(trail.steps(1), None)
            frame = target.frame(last.place.time) if last else own or frame
        show_listing(target, console, frame, as_json=options.json)
        return
    steps = trail.steps({"all": None, None: DEFAULT_STEPS}.get(options.n, options.n))
    if options.json:
        for step in steps:
            console.say_json(step_keys(step))
        return
    if trail.by != options.by:
        asker.note(f"The program has no line numbers, so this trail goes by {trail.by}.")
    loops = last_folded(trail) if options.n is None else fold(steps)
    if (
        not show_trail(target, console, loops, trail.by, with_threads=every_thread)
        and options.n != 0
    ):
        asker.note("None of the program's own code has run by then; `--libraries` shows the rest.")


run = partial(run_query, answer)
