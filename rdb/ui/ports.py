"""The port that a server listens on, which is always one of loopback."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager

from rdb.trace.errors import Error

LOOPBACK = "127.0.0.1"


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port, which is from 0 to 65535")
    return int(text)


def add_port_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--port", type=_port, default=0, metavar="N", help="default: any free one")


@contextmanager
def binding(port: int) -> Iterator[tuple[str, int]]:
    """Gives the address, and explains a failure to listen there."""
    try:
        yield LOOPBACK, port
    except OSError as error:
        raise Error(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}; choose another with "
            "--port, or leave that out to get a free one"
        ) from None
