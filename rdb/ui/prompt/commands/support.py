"""The prompt itself."""

from __future__ import annotations

import rdb
from rdb.ui.console import Styled
from rdb.ui.prompt import registry
from rdb.ui.prompt.commands._arguments import integer, pattern, required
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
        each for each in COMMANDS.values() if each.name.startswith(f"{name} ") and each.is_listed
    ]


@command("help", "h")
def help_(prompt: Interpreter, arguments: str) -> None:
    """List the commands, or explain one.

    help watch
    """
    if arguments in ("", "all"):
        top = [each for each in COMMANDS.values() if " " not in each.name and each.is_listed]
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


@command("apropos")
def apropos(prompt: Interpreter, arguments: str) -> None:
    """List the commands whose help matches a regular expression."""
    matches = pattern(f"(?i){required(arguments, 'a word')}").search
    listed = (each for each in COMMANDS.values() if each.is_listed)
    _list(prompt, [each for each in listed if matches(f"{each.name} {each.help}")])


@command("info", "i")
def info(prompt: Interpreter, arguments: str) -> None:
    """Show something about the program or the session."""
    _list(prompt, _subcommands("info"))


@command("quit", "q", "exit")
def quit_(prompt: Interpreter, arguments: str) -> None:
    """Leave, with an exit status if one is given."""
    raise Quit(integer(prompt, arguments, 0))


@command("show version")
def show_version(prompt: Interpreter, arguments: str) -> None:
    """Show rdb's version."""
    prompt.console.say(f"rdb {rdb.__version__}")
