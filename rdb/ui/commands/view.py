"""rdb view
  rdb view flaky --port 8123 --no-browser

Shows a recording in a browser: a timeline of its calls, with the source,
stack, variables and output at any moment. It serves on loopback until Ctrl-C."""

from __future__ import annotations

import argparse
import contextlib
import os

from rdb.trace import locations
from rdb.trace.recording import Recording
from rdb.ui.commands._traces import add_trace_arguments
from rdb.ui.ports import add_port_argument
from rdb.ui.terminal import tell
from rdb.ui.view.launch import open_in_browser
from rdb.ui.view.server import Server
from rdb.ui.view.threads import prepare_for_threads
from rdb.ui.view.workspace import Workspaces


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    add_port_argument(parser)
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(options: argparse.Namespace) -> int:
    recording = Recording(locations.resolve(options.trace))
    workspaces = Workspaces(recording, recording.process(options.pid))
    prepare_for_threads()
    with Server(workspaces, options.port) as server, contextlib.ExitStack() as stack:
        print(server.url, flush=True)
        tell("open that address in a browser; whoever has it can read the trace. Ctrl-C stops")
        if not options.no_browser:
            stack.enter_context(open_in_browser(server.url))
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()
    os._exit(0)  # without waiting for the searches that other threads are in
