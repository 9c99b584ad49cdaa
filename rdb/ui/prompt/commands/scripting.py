"""Scripts."""

from __future__ import annotations

import os
import re
import runpy
import subprocess
from itertools import accumulate
from pathlib import Path
from typing import Any

from rdb.replay.printf import compile_printf, unescape
from rdb.replay.symbols.sources import split_lines
from rdb.replay.values.value import is_true
from rdb.trace.errors import Error
from rdb.ui.prompt import registry
from rdb.ui.prompt.commands._arguments import required
from rdb.ui.prompt.interpreter import Interpreter, nesting_change
from rdb.ui.prompt.registry import command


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
    _run_shell(["-c", arguments] if arguments else [])


def _run_shell(arguments: list[str], **how: Any) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(
            [os.environ.get("SHELL") or "/bin/sh", *arguments], check=False, **how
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


@command("pipe", "|")
def pipe(prompt: Interpreter, arguments: str) -> None:
    """Send a command's output through a shell command.

    pipe backtrace | grep parse
    """
    line, _, consumer = arguments.partition("|")
    required(consumer.strip(), "a command, | and a shell command")
    with prompt.console.captured() as text:
        prompt.execute(line)
    data = text.getvalue().encode(errors="replace")
    result = _run_shell(["-c", consumer], input=data, stdout=subprocess.PIPE)
    prompt.console.write(result.stdout.decode(errors="surrogateescape"))


@command("eval")
def eval_(prompt: Interpreter, arguments: str) -> None:
    """Run the command that printf would print.

    eval "goto %d", 100 * $n
    """
    prompt.execute(compile_printf(prompt.session.evaluator, arguments)(prompt.session.frame))


def _holds(prompt: Interpreter, condition: str) -> bool:
    return is_true(prompt.session.evaluate(condition))


@command("if")
def if_(prompt: Interpreter, arguments: str) -> None:
    """Run the commands up to `else` or `end`, if an expression is true."""
    required(arguments, "a condition")
    lines = prompt.read_block()
    nested = list(zip(lines, accumulate(map(nesting_change, lines)), strict=True))
    middle = nested.index(("else", 0)) if ("else", 0) in nested else len(lines)
    prompt.execute_block(lines[:middle] if _holds(prompt, arguments) else lines[middle + 1 :])


@command("while")
def while_(prompt: Interpreter, arguments: str) -> None:
    """Repeat the commands up to `end`, while an expression is true.

    set $node = head
    while $node
    print $node->key
    set $node = $node->next
    end
    """
    required(arguments, "a condition")
    lines = prompt.read_block()
    while _holds(prompt, arguments):
        prompt.execute_block(lines)


@command("define")
def define(prompt: Interpreter, arguments: str) -> None:
    """Make a command of the lines up to `end`. Its arguments are $arg0, $arg1... and $argc."""
    if not re.fullmatch(r"[\w-]+", required(arguments, "a name")):
        raise Error("A command's name is one word.")
    lines = prompt.read_block()
    if arguments in registry.words_after(""):
        raise Error(f"`{arguments}` is built in; choose another name.")
    prompt.defined[arguments] = lines


@command("document", is_listed=False)
def document(prompt: Interpreter, arguments: str) -> None:
    """Accepted for the sake of gdb scripts. Its text is dropped."""
    while (line := prompt.read_line(">")) is not None and line.strip() != "end":
        pass
