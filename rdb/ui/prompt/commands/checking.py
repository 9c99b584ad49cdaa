"""Checking and exporting."""

from __future__ import annotations

import os
from pathlib import Path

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


@command("export")
def export_file(prompt: Interpreter, arguments: str) -> None:
    """Write a core file of this moment, or the run up to it, for another tool.

    export core FILE, export lcov FILE, export perfetto FILE, export tenet FILE"""
    from rdb.replay.exports.formats import FORMATS, export

    name, _, file = arguments.partition(" ")
    file = file.strip().removeprefix("-o ").strip()
    if not file:
        raise Error(f"Usage: export {'|'.join(FORMATS)} FILE.")
    if prompt.session.nub is not prompt.target.timeline:
        raise Error("A what-if cannot be exported. Return to the recording first.")
    path = Path(os.path.expanduser(file))
    remarks = export(prompt.target, name, prompt.session.time, path)
    prompt.console.say("; ".join([f"Wrote {path}", *remarks]) + ".")


@command("generate-core-file", "gcore")
def generate_core_file(prompt: Interpreter, arguments: str) -> None:
    """Write a core file of this moment, by default to core.PID."""
    export_file(prompt, f"core {arguments or f'core.{prompt.target.summary.pid}'}")
