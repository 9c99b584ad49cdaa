"""Finding causes."""

from __future__ import annotations

from rdb.trace.errors import Error
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command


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
