"""rdb export core --at parse -o core
  rdb export lcov -o coverage.info nightly

core      a core file of one moment, for gdb
lcov      the lines and functions that ran, for genhtml
perfetto  a timeline of calls, for ui.perfetto.dev
tenet     each instruction, for the Tenet plugin of IDA

All but core cover the run up to the moment."""

from __future__ import annotations

import argparse
from pathlib import Path

from rdb.replay.exports.formats import FORMATS, export
from rdb.ui.commands._queries import positive
from rdb.ui.commands._traces import add_trace_arguments, opened_target
from rdb.ui.terminal import tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    when = "a time, start, end (the default), 50%%, or a location's last visit"
    most = "at most N calls for perfetto (default 500000), or instructions for tenet (1000000)"
    parser.add_argument("format", choices=FORMATS)
    parser.add_argument("--at", default="end", metavar="WHEN", help=when)
    parser.add_argument("-n", dest="most", type=positive, metavar="N", help=most)
    parser.add_argument(
        "-o", dest="output", type=Path, required=True, metavar="FILE", help="the file to write"
    )
    add_trace_arguments(parser)


def run(options: argparse.Namespace) -> int:
    with opened_target(options) as (target, _):
        time = target.resolve(options.at)
        remarks = export(target, options.format, time, options.output, options.most)
    for remark in remarks:
        tell(remark)
    return 0
