"""The process."""

from __future__ import annotations

import shlex

from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command


@command("info sharedlibrary", "dll")
def info_sharedlibrary(prompt: Interpreter, arguments: str) -> None:
    """List the libraries that are loaded now."""
    modules = [
        each
        for each in prompt.target.symbols.modules(prompt.session.time)[1:]
        if arguments in each.name
    ]
    prompt.console.say(
        f"{'From':<20}{'To':<20}{'Debug info':<12}Library"
        if modules
        else "No shared libraries loaded at this time."
    )
    for each in modules:
        prompt.console.say(
            f"{each.start:#018x}  {each.end:#018x}  "
            f"{'Yes' if each.has_debug_info else 'No':<12}{each.name}"
        )


@command("info proc")
def info_proc(prompt: Interpreter, arguments: str) -> None:
    """Describe the process."""
    summary = prompt.target.summary
    prompt.console.say(
        f"process {summary.pid}\ncmdline = {shlex.join(summary.last_argv)}\nexe = "
        f"'{summary.program}'\nIt {summary.outcome}."
    )


@command("info proc mappings")
def info_proc_mappings(prompt: Interpreter, arguments: str) -> None:
    """List the memory that is mapped now."""
    prompt.console.say(
        f"{'Start Addr':>18} {'End Addr':>18} {'Size':>12} {'Offset':>10}  Perms  objfile"
    )
    for each in prompt.session.nub.mappings(prompt.session.time):
        numbers = (
            f"{each.start:#18x} {each.end:#18x} {each.end - each.start:#12x} {each.offset:#10x}"
        )
        prompt.console.say(
            f"{numbers}  {each.permissions}   {each.file.name if each.file else ''}".rstrip()
        )
