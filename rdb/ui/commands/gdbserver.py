"""rdb gdbserver --port 1234
  gdb -ex 'target extended-remote | rdb gdbserver --stdio'

Serves a recording to one gdb over its remote protocol, from time 0.
It listens on 127.0.0.1 only. `rdb gdb` does all of this for you."""

from __future__ import annotations

import argparse
import socket

from rdb.replay.target import Target
from rdb.trace.errors import Error
from rdb.ui.commands._traces import add_trace_arguments, open_timeline
from rdb.ui.gdb.server import Server
from rdb.ui.gdb.wire import Wire
from rdb.ui.terminal import take_standard_streams, tell

_LOOPBACK = "127.0.0.1"


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port, which is from 0 to 65535")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--port", type=_port, default=0, metavar="N", help="default: any free one")
    where.add_argument("--stdio", action="store_true", help="speak on stdin and stdout")
    add_trace_arguments(parser)


def _accept(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise Error(
            f"cannot listen on port {port}: {reason}; choose another with --port, or leave that "
            "out to get a free one"
        ) from None
    with listener:
        address = f"{_LOOPBACK}:{listener.getsockname()[1]}"
        tell(f"listening; connect with gdb -ex 'target extended-remote {address}'")
        connection = listener.accept()[0]
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def run(options: argparse.Namespace) -> int:
    target = Target(open_timeline(options))
    if options.stdio:
        Server(target, Wire(*take_standard_streams())).serve()
    else:
        with _accept(options.port) as connection:
            Server(target, Wire(connection.fileno(), connection.fileno())).serve()
    return 0
