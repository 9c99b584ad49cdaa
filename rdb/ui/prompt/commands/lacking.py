"""gdb's commands that rdb lacks.

Each says why and what to do instead, unless a script loses nothing when it is ignored.
"""

from __future__ import annotations

from rdb.trace.errors import Error
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command

_REFUSED = {
    "attach, detach, kill, file, target, core-file, interrupt": (
        "rdb replays a recording, and has no live process; `rdb record` makes another recording."
    ),
    "set args, set environment, set cwd, set inferior-tty, unset, tty, signal, queue-signal": (
        "A recording keeps its arguments, environment, input and signals; record again to change "
        "them."
    ),
    "set follow-fork-mode, set detach-on-fork, inferior, info inferiors": (
        "Every process is recorded: `rdb info` lists them, and `rdb replay -p PID` opens one."
    ),
    "set scheduler-locking, set non-stop": (
        "Threads run in their recorded order; a step stays in the selected one."
    ),
    "set sysroot, set solib-search-path, symbol-file, add-symbol-file, set debug-file-directory": (
        "The libraries and their symbols come from the trace."
    ),
    "set language, show language": "Expressions follow the language of the selected frame.",
    "checkpoint, restart, info checkpoints": "Any time can be returned to: see `help bookmark`.",
    "return": "Use `finish`; in a `whatif` you can then set the result, or `jump` past the rest.",
    "layout, tui, focus, info win": "There is no TUI; try `rdb view`, or `rdb gdb -- -tui`.",
    "python, guile": "Use `source FILE.py` for printers, and `import rdb` in your own scripts.",
    "macro, info macro, info macros": "rdb does not read macros; `rdb gdb` does.",
    "set logging": "Use `pipe COMMAND | tee FILE`, or redirect `rdb replay --batch`.",
    "info scope": "Use `info args` and `info locals` in a frame of that function.",
    "info types": "Types cannot be listed; `ptype NAME` shows one.",
    "info vtbl": "Use `browse OBJECT`, which has its [vtable].",
    "info files, info target, info auxv": "Try `info sharedlibrary` or `info proc mappings`.",
    "save": "Keep your breakpoints in a file of commands, for `source` or `rdb replay -x`.",
    "alias": "Use `define`.",
    "faas, taas, tfaas": "Use `frame apply all -s` or `thread apply all -s`.",
    "up-silently, down-silently": "Use `select-frame`.",
    "thread name, thread find": "`info threads` has the names that the program gave them.",
    "info record": "All of the run is recorded; `when` shows where you are in it.",
    "loop_break, loop_continue": "Put it in the loop's condition.",
    "edit, make, cd, pwd": "Use `shell`.",
    "restore": "A recording cannot change; in a `whatif`, use `set var`.",
}
_IGNORED = (
    "record, set pagination, set confirm, set width, set height, set breakpoint, set debuginfod, "
    "set history, set verbose, set auto-load, set can-use-hw-watchpoints, set max-value-size, "
    "set prompt, set record"
)


def _refuse(name: str, reason: str) -> None:
    def refuse(prompt: Interpreter, arguments: str) -> None:
        raise Error(f"rdb has no `{name}`. {reason}")

    command(name, help=reason, is_listed=False)(refuse)


def _ignore(prompt: Interpreter, arguments: str) -> None:
    """Accepted for the sake of gdb scripts. It changes nothing."""


for _names, _reason in _REFUSED.items():
    for _name in _names.split(", "):
        _refuse(_name, _reason)
for _name in _IGNORED.split(", "):
    command(_name, is_listed=False)(_ignore)
