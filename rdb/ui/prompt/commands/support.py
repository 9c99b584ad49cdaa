"""The prompt itself."""

from __future__ import annotations

import os
import runpy
import subprocess
from pathlib import Path

from rdb.replay.printf import unescape
from rdb.replay.symbols.sources import split_lines
from rdb.trace.errors import Error
from rdb.ui.console import Styled
from rdb.ui.prompt import registry
from rdb.ui.prompt.commands._arguments import integer, required
from rdb.ui.prompt.interpreter import Interpreter, Quit
from rdb.ui.prompt.registry import COMMANDS, Command, command


def _list(prompt: Interpreter, commands: list[Command]) -> None:
    for each in sorted(
        commands, key=lambda each: (each.name.removeprefix("reverse-"), len(each.name))
    ):
        names = ", ".join([each.name, *each.aliases[: " " not in each.name]])
        prompt.console.say("  ", Styled(f"{names:<23}", "name"), " ", each.summary)


def _subcommands(name: str) -> list[Command]:
    return [
        each
        for each in COMMANDS.values()
        if each.name.startswith(f"{name} ") and not each.summary.startswith("Accepted for")
    ]


@command("help", "h")
def help_(prompt: Interpreter, arguments: str) -> None:
    """List the commands, or explain one.

    help watch
    """
    if not arguments:
        top = [each for each in COMMANDS.values() if " " not in each.name]
        for family in sorted(
            {each.family for each in top}, key=lambda name: (not name.startswith("Moving"), name)
        ):
            prompt.console.say(family)
            _list(prompt, [each for each in top if each.family == family])
        prompt.console.say(
            "`help COMMAND` has examples. Any unambiguous start of a name works, and Enter "
            "repeats a move."
        )
        return
    found = registry.find(arguments)[0]
    summary, _, examples = found.help.partition("\n")
    prompt.console.say(Styled(", ".join([found.name, *found.aliases]), "name"), f": {summary}")
    for line in examples.split("\n") if examples else ():
        prompt.console.say(f"    {line.strip()}".rstrip())
    _list(prompt, _subcommands(found.name))


@command("info", "i")
def info(prompt: Interpreter, arguments: str) -> None:
    """Show something about the program or the session."""
    _list(prompt, _subcommands("info"))


@command("quit", "q", "exit")
def quit_(prompt: Interpreter, arguments: str) -> None:
    """Leave, with an exit status if one is given."""
    raise Quit(integer(prompt, arguments, 0))


@command("echo")
def echo(prompt: Interpreter, arguments: str) -> None:
    """Print text, with C's escapes.

    echo done\\n
    """
    prompt.console.write(unescape(arguments))


@command("shell", "!")
def shell(prompt: Interpreter, arguments: str) -> None:
    """Run a command in your shell, or start one."""
    prompt.console.flush()
    try:
        subprocess.run(
            [os.environ.get("SHELL") or "/bin/sh", *(["-c", arguments] if arguments else [])],
            check=False,
        )
    except (OSError, ValueError) as error:
        raise Error(f"Cannot start the shell: {error}") from None


@command("source")
def source(prompt: Interpreter, arguments: str) -> None:
    """Run a file of commands, or a Python file that defines printers.

    source setup.rdb
    source printers.py
    """
    name = os.path.expanduser(required(arguments, "a file"))
    if not os.path.exists(name):
        name = name.strip("'\"")
    try:
        data = Path(name).read_bytes()
    except (OSError, ValueError) as error:
        raise Error(f"{name}: {getattr(error, 'strerror', error)}.") from None
    if not name.endswith(".py"):
        prompt.execute_each(split_lines(data, name), name)
        return
    try:
        runpy.run_path(name)
    except Exception as error:
        raise Error(f"{name}: {type(error).__name__}: {error}") from None
