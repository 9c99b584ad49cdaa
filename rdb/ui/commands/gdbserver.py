"""rdb gdbserver --port 1234
  gdb -ex 'target extended-remote | rdb gdbserver --stdio'

Serves a recording to one gdb over its remote protocol, from time 0.
It listens on 127.0.0.1 only. `rdb gdb` does all of this for you."""

from __future__ import annotations

import argparse
import socket

from rdb.replay.target import Target
from rdb.ui.commands._traces import add_trace_arguments, open_timeline
from rdb.ui.gdb.server import Server
from rdb.ui.ports import LOOPBACK, add_port_argument, binding
from rdb.ui.stream import Stream
from rdb.ui.terminal import take_standard_streams, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    add_port_argument(where)
    where.add_argument("--stdio", action="store_true", help="speak on stdin and stdout")
    add_trace_arguments(parser)


def _accept(port: int) -> socket.socket:
    with binding(port) as address:
        listener = socket.create_server(address)
    with listener:
        place = f"{LOOPBACK}:{listener.getsockname()[1]}"
        tell(f"listening; connect with gdb -ex 'target extended-remote {place}'")
        connection = listener.accept()[0]
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def run(options: argparse.Namespace) -> int:
    target = Target(open_timeline(options))
    if options.stdio:
        Server(target, Stream(*take_standard_streams())).serve()
    else:
        with _accept(options.port) as connection:
            Server(target, Stream(connection.fileno(), connection.fileno())).serve()
    return 0
