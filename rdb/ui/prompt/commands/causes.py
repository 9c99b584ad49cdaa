"""Finding causes."""

from __future__ import annotations

import re

from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command


@command("why")
def why(prompt: Interpreter, arguments: str) -> None:
    """Follow a value back to the computation, constant or system call that made it.

    why node->next
    why $rax --at 120345"""
    from rdb.replay.queries.why import why
    from rdb.ui.reports.why import at_prompt, show_steps

    expression, *when = re.split(r"\s+--at[ =]\s*", arguments, maxsplit=1)
    target = prompt.target
    frame = target.frame(target.resolve(when[0])) if when else prompt.session.frame
    steps = why(target, required(expression, "an expression"), frame)
    show_steps(prompt.console, target, steps, frame.thread, at_prompt)


@command("crash")
def crash(prompt: Interpreter, arguments: str) -> None:
    """Explain how the process died.

    crash --full searches as far back as it takes."""
    from rdb.replay.queries.crash.post_mortem import post_mortem
    from rdb.ui.reports.crash import show_crash
    from rdb.ui.reports.why import at_prompt

    if arguments not in ("", "--full"):
        raise Error("crash takes only --full.")
    report = post_mortem(prompt.target, is_hurried=not arguments)
    show_crash(prompt.console, prompt.target, report, at_prompt, "crash --full")
