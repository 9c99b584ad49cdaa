"""rdb unpack crash.rdb -o crash

Makes a folder of a packed trace. A packed file opens as it is, but only a
folder keeps indexes, which make later searches faster."""

from __future__ import annotations

import argparse
from pathlib import Path

from rdb.trace import packing
from rdb.trace.recording import Recording
from rdb.ui.terminal import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", type=Path, metavar="FILE", help="from `rdb pack`")
    parser.add_argument(
        "-o", dest="output", type=Path, required=True, metavar="TRACE", help="a new folder"
    )


def run(options: argparse.Namespace) -> int:
    recording = Recording(options.trace)
    with Progress("unpacking", recording.store.source.count()) as progress:
        packing.unpack(recording, options.output, progress.show)
    return 0
