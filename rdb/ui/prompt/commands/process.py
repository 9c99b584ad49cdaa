"""The process."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Iterable

from rdb.emu.signals import signal_meaning, signal_name, signal_number
from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.reporter import title_of

_SIGNALS = range(1, 65)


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


@command("info program")
def info_program(prompt: Interpreter, arguments: str) -> None:
    """Say where the program is, and why it stopped."""
    stop, session = prompt.reporter.last_stop, prompt.session
    prompt.console.say(f"Program stopped at {session.frame.pc:#x}, at time {session.time}.")
    for trigger in stop.triggers:
        prompt.console.say(f"It stopped at {title_of(trigger.breakpoint).lower()}.")
    if stop.signal:
        prompt.console.say(f"It stopped with signal {stop.signal}.")


@command("show args")
def show_args(prompt: Interpreter, arguments: str) -> None:
    """Show the arguments that the program was given."""
    prompt.console.say(shlex.join(prompt.target.summary.last_argv[1:]))


@command("handle")
def handle(prompt: Interpreter, arguments: str) -> None:
    """Say whether a signal that the program handles stops a move.

    handle SIGUSR1 nostop
    handle SIGALRM stop
    """
    words, session = required(arguments, "signals and stop or nostop").split(), prompt.session
    actions = [
        word for word in words if word in ("stop", "nostop", "print", "noprint", "pass", "noignore")
    ]
    if {"nopass", "ignore"} & set(words):
        raise Error("A recorded signal cannot be kept from the program.")
    numbers = (
        set(_SIGNALS)
        if "all" in words
        else {signal_number(word) for word in words if word not in actions}
    )
    if {"nostop", "noprint"} & set(actions):
        session.quiet_signals |= numbers
    elif "stop" in actions:
        session.quiet_signals -= numbers
    _list_signals(prompt, sorted(numbers))


@command("info signals", "handle")
def info_signals(prompt: Interpreter, arguments: str) -> None:
    """List the signals, with whether each stops a move and how often the program handled it."""
    _list_signals(prompt, [signal_number(word) for word in arguments.split()] or _SIGNALS)


def _list_signals(prompt: Interpreter, numbers: Iterable[int]) -> None:
    counts = Counter(each.info.number for each in prompt.target.happenings.all_signals)
    prompt.console.say("Signal      Stop  Handled  Description")
    for number in numbers:
        stops = "No" if number in prompt.session.quiet_signals else "Yes"
        prompt.console.say(
            f"{signal_name(number):<12}{stops:<6}{counts[number]:<9}{signal_meaning(number)}"
        )
