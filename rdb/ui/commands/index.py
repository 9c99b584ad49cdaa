"""rdb index
  rdb index --full flaky

Works out ahead of need, on every core, which bytes each epoch writes.
Watchpoints and queries then skip straight to their answers."""

from __future__ import annotations

import argparse

from rdb.replay import upkeep
from rdb.replay.wording import counted
from rdb.ui.commands._traces import add_trace_arguments, open_timelines
from rdb.ui.terminal import Progress, byte_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full",
        action="store_true",
        help="also store every instruction's deltas, at a few bytes each",
    )
    add_trace_arguments(parser, every_process=True)


def run(options: argparse.Namespace) -> int:
    passes = [
        ("indexing", upkeep.build_index),
        *([("expanding", upkeep.expand_all)] if options.full else []),
    ]
    for doing, work in passes:
        timelines = open_timelines(options)
        recording, total, done = (
            timelines[0].recording,
            sum(timeline.end for timeline in timelines),
            0,
        )
        with Progress(doing, total) as progress:
            while timelines:
                for part in work(timelines[-1]):
                    progress.show(done + int(part * timelines[-1].end))
                done += timelines.pop().end
    print(
        f"indexed {counted(total, 'instruction')}; the indexes take "
        f"{byte_count(recording.cache.size())}"
    )
    return 0
