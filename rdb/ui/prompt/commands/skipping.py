"""Moving through time."""

from __future__ import annotations

import re

from rdb.replay.session.skips import Skip
from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import integer, pattern
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command

_OPTIONS = {
    **dict.fromkeys(("file", "-fi", "-file", "-gfi", "-gfile"), "file"),
    **dict.fromkeys(("function", "-fu", "-function"), "function"),
    **dict.fromkeys(("-rfu", "-rfunction"), "pattern"),
}


def _parse(prompt: Interpreter, arguments: str) -> Skip:
    frame = prompt.session.frame
    if arguments == "file" and frame.source:
        return Skip(file=frame.source.file)
    if arguments in ("", "function") and frame.function:
        return Skip(function=frame.function.name)
    words = [word.strip("'\"") for word in re.findall(r"'[^']*'|\"[^\"]*\"|\S+", arguments)]
    if words and words[0] not in _OPTIONS and not arguments.startswith("-"):
        return Skip(function=arguments)
    if not words or len(words) % 2 or not set(words[::2]) <= set(_OPTIONS):
        raise Error("Name a function, or give -gfile PATTERN or -rfunction REGEX.")
    given = {_OPTIONS[word]: text for word, text in zip(words[::2], words[1::2], strict=True)}
    regex = given.get("pattern")
    return Skip(given.get("file"), given.get("function"), pattern(regex) if regex else None)


def _describe(prompt: Interpreter, number: int) -> None:
    each = prompt.session.skips[number]
    parts = [
        each.function or (f"functions matching {each.pattern.pattern}" if each.pattern else "all"),
        each.file and f"in {each.file}",
    ]
    prompt.console.say(f"Skip {number}: {' '.join(filter(None, parts))}")


@command("skip")
def skip(prompt: Interpreter, arguments: str) -> None:
    """Make step pass over calls of some functions, in either direction.

    skip                         the selected frame's function
    skip log_message
    skip file util.c
    skip -gfile /usr/include/*
    skip -rfunction ^std::
    """
    skips = prompt.session.skips
    skips[number := max(skips, default=0) + 1] = _parse(prompt, arguments)
    _describe(prompt, number)


@command("skip delete")
def skip_delete(prompt: Interpreter, arguments: str) -> None:
    """Remove skips; with no numbers, all of them."""
    skips = prompt.session.skips
    for number in [integer(prompt, word) for word in arguments.split()] or list(skips):
        if not skips.pop(number, None):
            raise Error(f"No skip number {number}.")


@command("info skip")
def info_skip(prompt: Interpreter, arguments: str) -> None:
    """List what step passes over."""
    for number in prompt.session.skips:
        _describe(prompt, number)
    if not prompt.session.skips:
        prompt.console.say("Not skipping any files or functions.")
