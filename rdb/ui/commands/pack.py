"""rdb pack -o crash.rdb
  rdb pack flaky -o flaky.rdb

Makes one compact file of a trace. It opens on any machine, with nothing else
present, wherever a TRACE is accepted.

A trace holds the program's environment, its files and sources, and all that
it read: treat it as you would those secrets."""

from __future__ import annotations

import argparse
from pathlib import Path

from rdb.trace import locations, packing
from rdb.trace.recording import Recording
from rdb.ui.terminal import Progress, byte_count, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", nargs="?", metavar="TRACE", help="default: the latest recording")
    parser.add_argument(
        "-o", dest="output", type=Path, required=True, metavar="FILE", help="a new file"
    )


def run(options: argparse.Namespace) -> int:
    recording = Recording(locations.resolve(options.trace))
    with Progress("packing", recording.store.source.count()) as progress:
        packing.pack(recording, options.output, progress.show)
    print(printable(f"packed into {options.output}, {byte_count(options.output.stat().st_size)}"))
    return 0
