"""What lets one query serve the command line and the prompt with the same options."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import NamedTuple

from rdb.replay.queries.selection import Window
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.ui.commands._traces import opened_target
from rdb.ui.console import Console


class Asker(NamedTuple):
    target: Target
    console: Console
    frame: Callable[[], Frame]
    """That of `--at`, or the prompt's selected one."""
    now: int | None = None
    """The prompt's position."""

    def note(self, sentence: str) -> None:
        """Apart from the rows."""
        self.console.complain(sentence)


Answer = Callable[[Asker, argparse.Namespace], None]


def count(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise argparse.ArgumentTypeError(f"{text!r} is not a count")
    return int(text)


def positive(text: str) -> int:
    if not count(text):
        raise argparse.ArgumentTypeError("give a count above 0")
    return int(text)


def add_range_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="since", metavar="WHEN", help="leave out what is earlier")
    parser.add_argument("--to", dest="until", metavar="WHEN", help="leave out what is later")
    ends = parser.add_mutually_exclusive_group()
    ends.add_argument("--first", type=positive, metavar="N", help="only the first N")
    ends.add_argument("--last", type=positive, metavar="N", help="only the last N")


def window_of(asker: Asker, options: argparse.Namespace) -> Window:
    return Window.of(asker.target, options.since, options.until)


def run_query(answer: Answer, options: argparse.Namespace) -> int:
    with opened_target(options) as (target, console):
        answer(Asker(target, console, lambda: target.frame(target.resolve(options.at))), options)
    return 0
