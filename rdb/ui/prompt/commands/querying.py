"""Asking about the whole run."""

from __future__ import annotations

import argparse
import re
from importlib import import_module
from typing import NoReturn

from rdb.replay.symbols.frames import Frame
from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command

_WORD = re.compile(r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\S)+""")
_OPTION = re.compile(r"--[a-z]{2,}|-n|if")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(f'{message[0].upper()}{message[1:]}. Try "help {self.prog}".')


def _split(arguments: str) -> tuple[str, list[str]]:
    """The subject, and the options. Each runs on to the next, so expressions need no quotes."""
    marks = [word for word in _WORD.finditer(arguments) if _OPTION.fullmatch(word[0])]
    ends = [*(mark.start() for mark in marks), len(arguments)]
    options = []
    for mark, end in zip(marks, ends[1:], strict=True):
        name, value = "--if" if mark[0] == "if" else mark[0], arguments[mark.end() : end].strip()
        if name == "--output" and len(value) > 1 and value[0] == value[-1] in "\"'":
            value = value[1:-1]
        options.append(f"{name}={value}" if value else name)
    return arguments[: ends[0]].strip(), options


def _ask(prompt: Interpreter, name: str, words: list[str]) -> None:
    from rdb.ui.commands._queries import Asker

    session, target = prompt.session, prompt.target
    query = import_module(f"rdb.ui.commands.{name}")
    parser = _Parser(prog=name, add_help=False, allow_abbrev=False)
    query.add_arguments(parser)
    parser.set_defaults(at="now")
    options = parser.parse_args(words)
    if session.branch and session.time > session.branch.origin:
        raise Error(f"{name} asks about the recording, and this is a what-if. End that first.")
    times = {"now": session.time, **session.bookmarks}
    for key in ("since", "until"):
        given = getattr(options, key, None)
        setattr(options, key, times.get(given, given) if given else None)

    def frame() -> Frame:
        if options.at == "now":
            return session.frame
        return target.frame(target.resolve(times.get(options.at, options.at)))

    query.answer(Asker(target, prompt.console, frame, session.time), options)


@command("history")
def history(prompt: Interpreter, arguments: str) -> None:
    """List every write of what an expression names in the selected frame.

    history total
    history node->next --to now --last 3
    history total if $new < $old
    history buffer[2] --reads --from parse

    It takes the options of `rdb history`. A WHEN may be `now` or a bookmark."""
    subject, options = _split(arguments)
    _ask(prompt, "history", [*options, "--", subject])


@command("why")
def why(prompt: Interpreter, arguments: str) -> None:
    """Follow a value back to the computation, constant or system call that made it.

    why node->next
    why $rax --at 120345

    A WHEN may be `now` or a bookmark."""
    subject, options = _split(arguments)
    _ask(prompt, "why", [*options, "--", required(subject, "an expression")])


@command("trail")
def trail(prompt: Interpreter, arguments: str) -> None:
    """Show what ran in the selected thread up to now.

    trail
    trail 200 --by function
    trail --thread all
    trail --source       the selected frame's function, with counts and this call's path

    It takes the options of `rdb trail`."""
    steps, options = _split(arguments)
    _ask(prompt, "trail", [*options, *[f"-n={steps}"] * bool(steps)])


@command("calls")
def calls(prompt: Interpreter, arguments: str) -> None:
    """List every call of a function, or every execution of a line.

    calls                of the selected frame's function
    calls parse if $result < 0
    calls 40 --print node->key --print count

    It takes the options of `rdb calls`. A WHEN may be `now` or a bookmark."""
    subject, options = _split(arguments)
    function = prompt.session.frame.function
    _ask(prompt, "calls", [*options, "--", subject or (function.name if function else "")])


@command("events")
def events(prompt: Interpreter, arguments: str) -> None:
    """List system calls, signals, threads and libraries, or find what printed some text.

    events openat,signal
    events --to now --last 10
    events --output total is wrong

    It takes the options of `rdb events`. A WHEN may be `now` or a bookmark."""
    kinds, options = _split(arguments)
    _ask(prompt, "events", [*options, *[f"--only={kinds}"] * bool(kinds)])
