"""Breakpoints, watchpoints and catchpoints."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rdb.replay.session.breakpoints import Breakpoint, CodeBreakpoint
from rdb.replay.session.watchpoints import Watchpoint
from rdb.trace.errors import Error
from rdb.ui.console import Styled
from rdb.ui.prompt.commands._arguments import integer, required, sites
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.reporter import site_text

_WATCH_TYPES = {"write": "watchpoint", "read": "read watchpoint", "access": "acc watchpoint"}


def _chosen(prompt: Interpreter, arguments: str) -> Iterator[tuple[Breakpoint, int | None]]:
    """From `1 3-5 2.1`, each with a site if one is named. Without any, all of them."""
    breakpoints = prompt.session.breakpoints
    if not arguments:
        yield from ((each, None) for each in breakpoints)
    for word in arguments.split():
        match = re.fullmatch(r"(\d+)(?:-(\d+)|\.(\d+))?", word)
        if not match:
            yield breakpoints[integer(prompt, word)], None
        elif match[2]:
            yield from (
                (each, None)
                for each in breakpoints
                if int(match[1]) <= each.number <= int(match[2])
            )
        elif match[3] and not 0 < int(match[3]) <= len(
            getattr(breakpoints[int(match[1])], "sites", ())
        ):
            raise Error(f"Bad breakpoint location number '{match[3]}'")
        else:
            yield breakpoints[int(match[1])], int(match[3]) - 1 if match[3] else None


def _enable(prompt: Interpreter, arguments: str, enabled: bool) -> None:
    for breakpoint, site in list(_chosen(prompt, arguments.removeprefix("breakpoints").strip())):
        if site is None or not isinstance(breakpoint, CodeBreakpoint):
            breakpoint.enabled, breakpoint.stops_left = enabled, 0
        else:
            (breakpoint.disabled_sites.discard if enabled else breakpoint.disabled_sites.add)(site)


@command("enable", "en")
def enable(prompt: Interpreter, arguments: str) -> None:
    """Turn breakpoints on.

    enable 2 4-6 7.1
    """
    _enable(prompt, arguments, True)


@command("enable count")
def enable_count(prompt: Interpreter, arguments: str) -> None:
    """Turn breakpoints on for so many stops.

    enable count 3 1
    """
    count, numbers = arguments.partition(" ")[::2]
    stops = integer(prompt, count)
    for breakpoint, _ in list(_chosen(prompt, required(numbers, "breakpoint numbers"))):
        breakpoint.enabled, breakpoint.stops_left = stops > 0, max(stops, 0)


@command("enable once")
def enable_once(prompt: Interpreter, arguments: str) -> None:
    """Turn breakpoints on for one stop."""
    enable_count(prompt, f"1 {arguments}")


@command("enable delete")
def enable_delete(prompt: Interpreter, arguments: str) -> None:
    """Turn breakpoints on, and make them temporary."""
    for breakpoint, _ in list(_chosen(prompt, required(arguments, "breakpoint numbers"))):
        breakpoint.enabled = breakpoint.temporary = True


@command("disable", "dis")
def disable(prompt: Interpreter, arguments: str) -> None:
    """Turn breakpoints off, or one of a breakpoint's places.

    disable 2 4-6 7.1
    """
    _enable(prompt, arguments, False)


@command("delete", "d")
def delete(prompt: Interpreter, arguments: str) -> None:
    """Remove breakpoints; with no numbers, all of them."""
    chosen = list(_chosen(prompt, arguments.removeprefix("breakpoints").strip()))
    if any(site is not None for _, site in chosen):
        raise Error("One place of a breakpoint cannot be deleted; `disable` it.")
    for breakpoint, _ in chosen:
        prompt.session.breakpoints.remove(breakpoint)


@command("clear")
def clear(prompt: Interpreter, arguments: str) -> None:
    """Remove the breakpoints at a place."""
    addresses = {site.address for site in sites(prompt, arguments)}
    there = [
        each
        for each in prompt.session.breakpoints
        if isinstance(each, CodeBreakpoint) and addresses & {site.address for site in each.sites}
    ]
    if not there:
        raise Error(f"No breakpoint at {arguments or 'this line'}.")
    for breakpoint in there:
        prompt.session.breakpoints.remove(breakpoint)
        prompt.console.say(f"Deleted breakpoint {breakpoint.number}")


@command("condition")
def condition(prompt: Interpreter, arguments: str) -> None:
    """Set a breakpoint's condition, or remove it.

    condition 2 size > 100
    """
    number, _, expression = required(arguments, "breakpoint number").partition(" ")
    breakpoint = prompt.session.breakpoints[integer(prompt, number)]
    prompt.session.breakpoints.set_condition(breakpoint, expression.strip())
    prompt.reporter.tell_unfit_sites(breakpoint)
    if not breakpoint.condition:
        prompt.console.say(f"Breakpoint {breakpoint.number} now unconditional.")


@command("ignore")
def ignore(prompt: Interpreter, arguments: str) -> None:
    """Pass a breakpoint so many times.

    ignore 2 100
    """
    number, _, count = required(arguments, "a breakpoint number and a count").partition(" ")
    breakpoint = prompt.session.breakpoints[integer(prompt, number)]
    breakpoint.ignore_count = max(integer(prompt, count.strip()), 0)
    prompt.console.say(
        f"Will ignore next {breakpoint.ignore_count} crossings of breakpoint {breakpoint.number}."
    )


@command("commands")
def commands(prompt: Interpreter, arguments: str) -> None:
    """Give a breakpoint commands to run when it stops, by default the last one made.

    commands 2
    silent
    print total
    continue
    end
    """
    numbers = arguments or str(prompt.session.breakpoints.last_number or "")
    chosen = [each for each, _ in _chosen(prompt, required(numbers, "a breakpoint number"))]
    lines = prompt.read_block()
    for breakpoint in chosen:
        breakpoint.commands = lines


def _describe(prompt: Interpreter, breakpoint: Breakpoint) -> None:
    say, places = prompt.console.say, []
    kind, what = "catchpoint", list[str | Styled]([" " * 19, breakpoint.text])
    if isinstance(breakpoint, Watchpoint):
        kind = _WATCH_TYPES[breakpoint.kind]
    elif isinstance(breakpoint, CodeBreakpoint) and not breakpoint.catches:
        kind, places = "dprintf" if breakpoint.log else "breakpoint", list(breakpoint.sites)
        what = ["<MULTIPLE>"] if len(places) > 1 else site_text(prompt, places.pop())
    lasts = "del" if breakpoint.temporary else "dis" if breakpoint.stops_left else "keep"
    say(f"{breakpoint.number:<8}{kind:<16}{lasts:<5}{'ny'[breakpoint.enabled]:<4}", *what)
    details = [
        breakpoint.condition and f"stop only if {breakpoint.condition}",
        breakpoint.thread
        and f"stop only in thread {prompt.reporter.thread_number(breakpoint.thread)}",
        breakpoint.hits
        and f"breakpoint already hit {breakpoint.hits} time{'s' * (breakpoint.hits > 1)}",
        breakpoint.ignore_count and f"ignore next {breakpoint.ignore_count} hits",
        *breakpoint.commands,
    ]
    for detail in filter(None, details):
        say(f"\t{detail}")
    active = set(breakpoint.active_sites) if isinstance(breakpoint, CodeBreakpoint) else ()
    for index, site in enumerate(places):
        is_on = site in active
        say(f"{f'{breakpoint.number}.{index + 1}':<29}{'ny'[is_on]:<4}", *site_text(prompt, site))


def _list(prompt: Interpreter, chosen: list[Breakpoint], none: str) -> None:
    prompt.console.say(
        "Num     Type            Disp Enb Address            What" if chosen else none
    )
    for breakpoint in chosen:
        _describe(prompt, breakpoint)


@command("info breakpoints", "b")
def info_breakpoints(prompt: Interpreter, arguments: str) -> None:
    """List the breakpoints, watchpoints and catchpoints."""
    _list(
        prompt, [each for each, _ in _chosen(prompt, arguments)], "No breakpoints or watchpoints."
    )


@command("info watchpoints")
def info_watchpoints(prompt: Interpreter, arguments: str) -> None:
    """List the watchpoints."""
    _list(
        prompt,
        [each for each in prompt.session.breakpoints if isinstance(each, Watchpoint)],
        "No watchpoints.",
    )
