"""rdb dap

Speaks the Debug Adapter Protocol on stdin and stdout. An editor starts it,
and its launch request names a program to record or a trace to open."""

from __future__ import annotations

import argparse

from rdb.ui.dap.adapter import Adapter
from rdb.ui.dap.channel import Channel
from rdb.ui.stream import Stream
from rdb.ui.terminal import take_standard_streams


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(options: argparse.Namespace) -> int:
    Adapter(Channel(Stream(*take_standard_streams()))).serve()
    return 0
