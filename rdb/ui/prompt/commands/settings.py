"""Settings."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from operator import attrgetter
from typing import NamedTuple

from rdb.replay.nub import Direction
from rdb.trace.errors import Error
from rdb.ui.prompt import registry
from rdb.ui.prompt.commands._arguments import integer, required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.settings import UNLIMITED

_SWITCH = {"on": True, "off": False, "": True, "1": True, "0": False, "yes": True, "no": False}


class _Setting(NamedTuple):
    path: str
    """Of its attribute, from the Interpreter."""
    summary: str
    choices: Mapping[str, object] | None = None
    """Without any, it is a number."""

    def get(self, prompt: Interpreter) -> object:
        return attrgetter(self.path)(prompt)

    def put(self, prompt: Interpreter, value: object) -> None:
        owner, _, attribute = self.path.rpartition(".")
        setattr(attrgetter(owner)(prompt), attribute, value)


_SETTINGS = {
    "exec-direction": _Setting(
        "settings.direction",
        "forward, or reverse to swap each move with its reverse.",
        {"forward": Direction.FORWARD, "reverse": Direction.BACKWARD},
    ),
    "disassembly-flavor": _Setting(
        "settings.intel_syntax", "att or intel.", {"att": False, "intel": True}
    ),
    "listsize": _Setting("settings.list_size", "How many lines `list` shows."),
    "backtrace limit": _Setting("settings.backtrace_limit", "The most frames that are listed."),
    "program-output": _Setting(
        "settings.shows_output", "Whether the program's output shows as moves pass it.", _SWITCH
    ),
    "runtime-frames": _Setting(
        "session.shows_runtime",
        "Whether the stack has the frames of an interpreter itself, so that they can be selected.",
        _SWITCH,
    ),
    "style enabled": _Setting("console.has_colour", "Whether output has colours.", _SWITCH),
    "output-radix": _Setting(
        "settings.style.hexadecimal", "10, or 16 for integers in hex.", {"10": False, "16": True}
    ),
    "print elements": _Setting(
        "settings.style.elements", "The most elements or characters shown of one value."
    ),
    "print repeats": _Setting(
        "settings.style.repeats", "How many equal elements are folded into one."
    ),
    "print max-depth": _Setting("settings.style.depth", "How deep nested values are shown."),
    "print pretty": _Setting(
        "settings.style.pretty", "Whether each member gets a line of its own.", _SWITCH
    ),
    "print array-indexes": _Setting(
        "settings.style.indexes", "Whether each element is shown with its index.", _SWITCH
    ),
    "print null-stop": _Setting(
        "settings.style.stops_at_null", "Whether a char array ends at its first null.", _SWITCH
    ),
    "print object": _Setting(
        "settings.style.dynamic_types", "Whether an object prints as its dynamic type.", _SWITCH
    ),
    "print static-members": _Setting(
        "settings.style.statics", "Whether a class's static members are shown.", _SWITCH
    ),
}
"""Each gets a `set` and a `show` command, and works with `with`."""


def _change(prompt: Interpreter, name: str, text: str) -> None:
    setting = _SETTINGS[name]
    if setting.choices is None:
        number = 0 if text == "unlimited" else integer(prompt, text)
        setting.put(prompt, number if 0 < number < UNLIMITED else UNLIMITED)
    elif text in setting.choices:
        setting.put(prompt, setting.choices[text])
    else:
        raise Error(f"`set {name}` takes {' or '.join(list(setting.choices)[:2])}.")


def _show(prompt: Interpreter, prefix: str) -> None:
    for name, setting in _SETTINGS.items():
        if name.startswith(prefix):
            value, words = setting.get(prompt), setting.choices or {"unlimited": UNLIMITED}
            text = next((word for word in words if words[word] == value), value)
            prompt.console.say(f"{name} is {text}.")


def _register(name: str, summary: str, change: Callable[[Interpreter, str], None]) -> None:
    aliases = ("p",) if name == "print" else ()
    command(f"set {name}", *aliases, help=summary)(change)
    command(f"show {name}", *aliases, help=summary)(lambda prompt, _: _show(prompt, name))


def _register_setting(name: str) -> None:
    _register(name, _SETTINGS[name].summary, lambda prompt, text: _change(prompt, name, text))


def _register_group(name: str) -> None:
    def lacking(prompt: Interpreter, arguments: str) -> None:
        """No error, so that a gdb script goes on."""
        word = required(arguments, f"a setting; `help set {name}` lists them").split()[0]
        prompt.note(f"rdb has no `set {name} {word}`, so this changes nothing.")

    _register(name, "A group of settings.", lacking)


for _name in _SETTINGS:
    _register_setting(_name)
for _name in {name.split()[0] for name in _SETTINGS if " " in name}:
    _register_group(_name)


@command("set")
def set_(prompt: Interpreter, arguments: str) -> None:
    """Evaluate an assignment, or change a setting.

    set $limit = 10
    set var total = 0         in a what-if
    set print pretty on
    """
    if match := re.match(r"([a-z][\w-]*)\s+[\w/~]", arguments):
        raise Error(f'There is no setting "{match[1]}"; `help set` lists them.')
    prompt.session.evaluate(required(arguments, "an assignment or a setting"))


command("set variable", "var", help="Evaluate an assignment.")(set_)


@command("show")
def show(prompt: Interpreter, arguments: str) -> None:
    """Show a setting, or all of them."""
    _show(prompt, "")


@contextmanager
def temporarily(prompt: Interpreter, changes: list[str]) -> Iterator[None]:
    """Each change is what would follow `set`."""
    saved: list[tuple[_Setting, object]] = []
    try:
        for change in changes:
            found, text = registry.find(f"set {change}")
            if not (setting := _SETTINGS.get(name := found.name.removeprefix("set "))):
                raise Error(f'There is no setting "{change}"; `help set` lists them.')
            saved.append((setting, setting.get(prompt)))
            _change(prompt, name, text)
        yield
    finally:
        for setting, value in reversed(saved):
            setting.put(prompt, value)


@command("with", "w", again="same")
def with_(prompt: Interpreter, arguments: str) -> None:
    """Run one command with a setting changed.

    with print elements unlimited -- print text
    """
    change, _, line = arguments.partition(" -- ")
    required(line, "a setting, -- and a command")
    with temporarily(prompt, [change]):
        prompt.execute(line)


@command("set substitute-path")
def substitute_path(prompt: Interpreter, arguments: str) -> None:
    """Look for sources that the trace lacks under another folder.

    set substitute-path /build/src /home/me/src
    """
    try:
        old, new = shlex.split(arguments)
    except ValueError:
        raise Error(
            "Give two folders: the one that the program was built in, and where it is now."
        ) from None
    prompt.target.sources.substitutions.insert(0, (old, new))


@command("show substitute-path")
def show_substitute_path(prompt: Interpreter, arguments: str) -> None:
    """List the folders that stand in for others."""
    for old, new in prompt.target.sources.substitutions:
        prompt.console.say(f"{old} -> {new}")


@command("show convenience")
def show_convenience(prompt: Interpreter, arguments: str) -> None:
    """List the convenience variables."""
    for name, value in prompt.session.evaluator.convenience.items():
        prompt.console.say(f"${name} = {prompt.settings.show(value)}")


@command("show values")
def show_values(prompt: Interpreter, arguments: str) -> None:
    """List the last ten values that were printed."""
    for number, value in list(enumerate(prompt.session.evaluator.history, 1))[-10:]:
        prompt.console.say(f"${number} = {prompt.settings.show(value)}")
