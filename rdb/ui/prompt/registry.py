"""The table of commands, and finding one by any unambiguous start of its name."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.ui.prompt.interpreter import Interpreter

Action = Callable[["Interpreter", str], None]
_WORD = re.compile(r"\s*([!|]|[A-Za-z_](?:-?\w)*)")
_EXPRESSION_GOES_ON = re.compile(r"\s*(([-+*/%&|^]|<<|>>)?=(?!=)|\[|->|\+\+|--$)|\.")
_NEED_A_SUBCOMMAND = ("info", "show")


@dataclass(frozen=True)
class Command:
    name: str
    action: Action
    help: str
    """A one-line summary, then examples."""
    family: str
    aliases: tuple[str, ...]
    again: Literal["same", "bare", "never"]
    """What Enter does after it: repeats it, repeats it without its arguments, or nothing."""
    is_listed: bool
    """Otherwise `help` and completion leave it out, and it yields to any that is listed."""

    @property
    def summary(self) -> str:
        return self.help.partition("\n")[0]


COMMANDS: dict[str, Command] = {}
"""A subcommand's name has a space: `info registers`."""


def command(
    name: str,
    *aliases: str,
    again: Literal["same", "bare", "never"] = "never",
    help: str | None = None,
    is_listed: bool = True,
) -> Callable[[Action], Action]:
    """The function's docstring is its help, and its module's docstring names its family."""

    def register(action: Action) -> Action:
        family = (inspect.getdoc(inspect.getmodule(action)) or "").partition("\n")[0].rstrip(".")
        COMMANDS[name] = Command(
            name, action, help or inspect.getdoc(action) or "", family, aliases, again, is_listed
        )
        return action

    return register


def words_after(parent: str, *, is_listed: bool = True) -> dict[str, str]:
    """The names of the commands that can follow `parent`, by each word for them."""
    prefix = f"{parent} " if parent else ""
    words: dict[str, str] = {}
    for name, each in COMMANDS.items():
        is_child = name.startswith(prefix) and " " not in name[len(prefix) :]
        if is_child and each.is_listed == is_listed:
            words |= dict.fromkeys((name[len(prefix) :], *each.aliases), name)
    return words


def _matches(parent: str, word: str) -> list[str]:
    tables = [words_after(parent, is_listed=is_listed) for is_listed in (True, False)]
    for words in tables:
        if word in words:
            return [words[word]]
    for words in tables:
        if names := {name for each, name in words.items() if each.startswith(word)}:
            return sorted(names)
    return []


def find(line: str) -> tuple[Command, str]:
    """The command that a line starts with, and the rest of it."""
    name, rest = "", line
    while match := _WORD.match(rest):
        matches = _matches(name, match[1])
        # `set total = 1` assigns, whatever settings there are.
        is_argument = len(matches) != 1 or _EXPRESSION_GOES_ON.match(rest, match.end())
        if name and name not in _NEED_A_SUBCOMMAND and is_argument:
            break
        if len(matches) != 1:
            raise _not_found(name, match[1], matches)
        name, rest = matches[0], rest[match.end() :]
    if not name:
        raise _not_found("", line.split()[0], [])
    return COMMANDS[name], rest.strip()


def _not_found(parent: str, word: str, matches: list[str]) -> Error:
    import difflib

    kind = f"{parent} command".strip()
    if matches:
        return Error(f'Ambiguous {kind} "{word}": {", ".join(matches)}.')
    words = words_after(parent)
    close = difflib.get_close_matches(word, [each for each in words if len(each) > 2], 1, 0.7)
    advice = f'Did you mean "{words[close[0]]}"?' if close else f'Try "{f"help {parent}".strip()}".'
    return Error(f'Undefined {kind}: "{word}". {advice}')
