"""The `rdb` command. Each subcommand is a module in commands/, imported only when it runs."""

from __future__ import annotations

import argparse
import os
import signal
import sys
from importlib import import_module
from types import ModuleType
from typing import NoReturn

import rdb
from rdb.trace.errors import Error, RecordError, TraceError
from rdb.ui.terminal import tell

COMMANDS = {
    "record": "run a program and record it",
    "replay": "debug a recording, forwards and backwards",
    "crash": "explain a crash, on one page",
    "why": "follow a value back to what made it",
    "check": "find heap errors, leaks and deadlocks",
    "history": "list every write of a variable",
    "trail": "show what ran up to a moment",
    "calls": "list every call of a function, or print at a line",
    "events": "list system calls and signals, or find what printed some text",
    "gdb": "debug a recording in gdb",
    "gdbserver": "serve a recording to gdb over its remote protocol",
    "view": "explore a recording in a browser",
    "dap": "serve an editor over the Debug Adapter Protocol",
    "export": "write a core file, coverage or a trace for another tool",
    "info": "describe a recording",
    "verify": "replay all of a recording and check it",
    "index": "build a recording's indexes ahead of need",
    "ls": "list recordings",
    "rm": "remove recordings",
    "pack": "make one compact file of a recording",
    "unpack": "make a folder of a packed recording",
    "completion": "print the script that makes a shell complete rdb's commands",
}
FAILED, MISUSED, RECORDING_FAILED, INTERRUPTED = 1, 2, 125, 130

_OVERVIEW = f"""\
usage: rdb COMMAND [ARG...]

  rdb record ./program --its --arguments
  rdb replay

commands:
{os.linesep.join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())}

`rdb COMMAND --help` says more about each."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        tell(f"{message}; see `{self.prog} --help`")
        sys.exit(RECORDING_FAILED if self.prog == "rdb record" else MISUSED)


def _command(name: str) -> ModuleType:
    return import_module(f"rdb.ui.commands.{name}")


def parser_of(name: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog=f"rdb {name}",
        description=_command(name).__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _command(name).add_arguments(parser)
    return parser


def parse(name: str, arguments: list[str]) -> argparse.Namespace:
    parser = parser_of(name)
    # With PASSES_ON, what follows `--` is for another program, and is no TRACE.
    passes_on = getattr(_command(name), "PASSES_ON", False) and "--" in arguments
    end = arguments.index("--") if passes_on else len(arguments)
    parser.set_defaults(passed_on=arguments[end + 1 :])
    options, left = parser.parse_known_args(arguments[:end])
    if left:
        # Only so may TRACE follow an option, in a command that has another positional argument.
        has_rest = any(each.nargs == argparse.REMAINDER for each in parser._actions)
        options = (parser.parse_args if has_rest else parser.parse_intermixed_args)(arguments[:end])
    return options


def _run(name: str, arguments: list[str]) -> int:
    status: int = _command(name).run(parse(name, arguments))
    sys.stdout.flush()
    return status


def _dispatch(arguments: list[str]) -> int:
    name = arguments[0] if arguments else ""
    if not name and "_ARGCOMPLETE" in os.environ:
        from rdb.ui.completer import complete

        complete(COMMANDS, parser_of)
    if name == "help" and arguments[1:] and arguments[1] in COMMANDS:
        return _run(arguments[1], ["--help"])
    if name in COMMANDS:
        return _run(name, arguments[1:])
    if name == "--version":
        print(f"rdb {rdb.__version__}")
    elif name in ("-h", "--help", "help", ""):
        print(_OVERVIEW, file=sys.stdout if name else sys.stderr)
    else:
        import difflib

        close = difflib.get_close_matches(name, COMMANDS, 1)
        tell(
            f"there is no command {name!r}; "
            + (f"did you mean `rdb {close[0]}`?" if close else "see `rdb --help`")
        )
    return 0 if name in ("--version", "-h", "--help", "help") else MISUSED


def main() -> NoReturn:
    try:
        status = _dispatch(sys.argv[1:])
    except Error as error:
        tell(str(error))
        status = (
            error.status
            if isinstance(error, RecordError)
            else MISUSED
            if isinstance(error, TraceError)
            else FAILED
        )
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        status = 128 + signal.SIGPIPE
    sys.exit(status)
