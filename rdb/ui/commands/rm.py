"""rdb rm server-0
  rdb rm flaky crash.rdb

Removes traces, by path or by the names that `rdb ls` shows. It refuses
anything that is not a trace, and a folder that holds other files too."""

from __future__ import annotations

import argparse
import os

from rdb.trace import locations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("traces", nargs="+", metavar="TRACE")


def run(options: argparse.Namespace) -> int:
    """Nothing goes unless every one is a trace."""
    paths = {
        os.path.abspath(path): path for path in map(locations.resolve, options.traces)
    }.values()
    for path in paths:
        locations.check_removable(path)
    for path in paths:
        locations.remove(path)
    return 0
