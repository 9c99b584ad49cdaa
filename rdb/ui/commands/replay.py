"""rdb replay
  rdb replay flaky -ex 'watch -l total' -ex reverse-continue --batch

Opens the debugger's prompt, at the fatal signal if there was one and
otherwise at main. Its commands are gdb's; `help` lists them."""

from __future__ import annotations

import argparse
import sys

from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.ui.commands._traces import add_trace_arguments, open_timeline
from rdb.ui.console import Console
from rdb.ui.prompt.interpreter import Interpreter, Quit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    parser.add_argument(
        "-ex", dest="script", action="append", default=[], metavar="CMD", help="run a command"
    )
    parser.add_argument(
        "-x",
        dest="script",
        action="append",
        type=lambda file: f"source {file}",
        metavar="FILE",
        help="run a file of commands",
    )
    parser.add_argument(
        "--batch", action="store_true", help="exit after those, with status 1 if any failed"
    )


def run(options: argparse.Namespace) -> int:
    interpreter = Interpreter(Session(Target(open_timeline(options))), Console())
    try:
        interpreter.open()
        has_failed = not interpreter.run_each(options.script)
        if options.batch:
            return int(has_failed)
        if sys.stdin.isatty() and sys.stdout.isatty():
            from rdb.ui.prompt.line_editor import converse

            converse(interpreter)
        else:
            interpreter.run_each(
                (line.decode(errors="surrogateescape") for line in sys.stdin.buffer), repeats=True
            )
    except Quit as leaving:
        return leaving.status
    finally:
        interpreter.console.end_line()
    return 0
