"""Checking and exporting."""

from __future__ import annotations

from rdb.trace.errors import Error
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command


@command("check")
def check(prompt: Interpreter, arguments: str) -> None:
    """Look through the whole recording for heap errors, leaks and deadlocks.

    `goto` takes each time that it prints."""
    from rdb.ui.reports.check import report_check

    if arguments:
        raise Error("check takes no arguments.")
    report_check(prompt.console, prompt.target)
