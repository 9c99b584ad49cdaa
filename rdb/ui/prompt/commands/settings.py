"""Settings."""

from __future__ import annotations

import shlex
from collections.abc import Mapping

from rdb.replay.nub import Direction
from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import integer, required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command

_SWITCH = {"on": True, "": True, "off": False}
_UNLIMITED = 1 << 24


@command("set")
def set_(prompt: Interpreter, arguments: str) -> None:
    """Evaluate an assignment, or change a setting.

    set $limit = 10
    set var total = 0         in a what-if
    set print pretty on
    """
    prompt.session.evaluate(required(arguments, "an assignment or a setting"))


command("set variable", "var", help="Evaluate an assignment.")(set_)


def _setting(
    name: str, attribute: str, summary: str, choices: Mapping[str, object] | None = None
) -> None:
    def change(prompt: Interpreter, arguments: str) -> None:
        if choices is None:
            number = 0 if arguments == "unlimited" else integer(prompt, arguments)
            setattr(prompt.settings, attribute, number if number > 0 else _UNLIMITED)
        elif arguments in choices:
            setattr(prompt.settings, attribute, choices[arguments])
        else:
            raise Error(f"`set {name}` takes one of: {', '.join(filter(None, choices))}.")

    command(f"set {name}", help=summary)(change)


_setting(
    "exec-direction",
    "direction",
    "forward, or reverse to swap each move with its reverse.",
    {"forward": Direction.FORWARD, "reverse": Direction.BACKWARD},
)
_setting("disassembly-flavor", "intel_syntax", "att or intel.", {"att": False, "intel": True})
_setting("listsize", "list_size", "How many lines `list` shows.")
_setting(
    "program-output",
    "shows_output",
    "Whether the program's output shows as moves pass it.",
    _SWITCH,
)
_setting("print pretty", "pretty", "Whether each member gets a line of its own.", _SWITCH)
_setting("print elements", "elements", "The most elements or characters shown of one value.")
_setting("print repeats", "repeats", "How many equal elements are folded into one.")


@command("set runtime-frames")
def runtime_frames(prompt: Interpreter, arguments: str) -> None:
    """Whether the stack has the frames of an interpreter itself, so that they can be selected."""
    if arguments not in _SWITCH:
        raise Error("`set runtime-frames` takes on or off.")
    prompt.session.show_runtime(bool(_SWITCH[arguments]))


def _accept(prompt: Interpreter, arguments: str) -> None:
    """Accepted for the sake of gdb scripts. It changes nothing."""


for _name in (
    "print",
    "pagination",
    "confirm",
    "width",
    "height",
    "breakpoint",
    "debuginfod",
    "history",
):
    command(f"set {_name}")(_accept)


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
