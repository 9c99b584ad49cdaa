"""Breakpoints, watchpoints and catchpoints."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from rdb.emu.signals import signal_meaning, signal_name, signal_number
from rdb.replay.printf import compile_printf, split_at_commas
from rdb.replay.session.breakpoints import Breakpoint, CodeBreakpoint
from rdb.replay.session.watchpoints import Kind, Watchpoint
from rdb.replay.symbols.model import Site
from rdb.trace.errors import Error
from rdb.ui.console import Styled, Text
from rdb.ui.places import short_path, source_text, symbol_text
from rdb.ui.prompt.commands._arguments import integer, required, sites, thread_with_number
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.reporter import title_of

_QUALIFIED = re.compile(
    r"(.*?)(?:(?:^|\s)thread\s+(\S+))?(?:(?:^|\s)if\b\s*(.*?))?(?:\sthread\s+(\d+))?\s*", re.DOTALL
)
_MOST_SITES_LISTED = 10
_WATCH_TYPES = {"write": "watchpoint", "read": "read watchpoint", "access": "acc watchpoint"}


class _Request(NamedTuple):
    what: str
    thread: int | None
    condition: str | None


def _parse(prompt: Interpreter, arguments: str) -> _Request:
    match = _QUALIFIED.fullmatch(arguments)
    what, thread, condition, late_thread = (
        match.groups() if match else (arguments, None, None, None)
    )
    if condition == "":
        raise Error("Argument required (boolean expression).")
    number = thread or late_thread
    return _Request(
        (what or "").strip(), thread_with_number(prompt, number) if number else None, condition
    )


def _finish(prompt: Interpreter, breakpoint: Breakpoint, request: _Request, temporary: bool) -> str:
    breakpoint.thread, breakpoint.temporary = request.thread, temporary
    evaluator = prompt.session.evaluator
    evaluator.convenience["bpnum"] = evaluator.number(breakpoint.number, prompt.session.frame)
    return title_of(breakpoint)


def _site_text(prompt: Interpreter, site: Site) -> Text:
    text: Text = [Styled(f"{site.address:#018x}", "address")]
    if site.function and site.source:
        return [
            *text,
            " in ",
            Styled(site.function.name, "function"),
            " at ",
            *source_text(prompt.target, site.source),
        ]
    name = symbol_text(
        prompt.target, site.module.loaded if site.module else prompt.session.time, site.address
    )
    return [*text, f" <{name}>" * bool(name)]


def _announce(prompt: Interpreter, title: str, breakpoint: CodeBreakpoint) -> None:
    first, *others = breakpoint.sites
    where = (
        f": file {short_path(prompt.target, first.source.file)}, line {first.source.line}."
        if first.source
        else ""
    )
    prompt.console.say(
        f"{title} at ",
        Styled(hex(first.address), "address"),
        f": {breakpoint.text}. ({len(others) + 1} locations)" if others else where,
    )
    for index, site in enumerate(breakpoint.sites[:_MOST_SITES_LISTED] if others else (), 1):
        prompt.console.say(f"  {breakpoint.number}.{index:<3} ", *_site_text(prompt, site))
    if len(others) >= _MOST_SITES_LISTED:
        prompt.console.say("  ... `info breakpoints` lists them all")


def _break(prompt: Interpreter, arguments: str, *, temporary: bool) -> None:
    request = _parse(prompt, arguments)
    found = sites(prompt, request.what)
    if request.condition:
        prompt.target.check_names(request.condition, found)
    breakpoint = prompt.session.breakpoints.add_code(request.what, found, request.condition)
    _announce(prompt, _finish(prompt, breakpoint, request, temporary), breakpoint)


@command("break", "b", "br", "hbreak")
def break_(prompt: Interpreter, arguments: str) -> None:
    """Stop at a place, in either direction.

    break parse                  also ns::Class::method, or f(int)
    break list.c:40              or list.c:40:12, with a column
    break *0x401136
    break insert if key == 7
    break work thread 2
    """
    _break(prompt, arguments, temporary=False)


@command("tbreak", "tb")
def tbreak(prompt: Interpreter, arguments: str) -> None:
    """As break, but only once."""
    _break(prompt, arguments, temporary=True)


@command("dprintf")
def dprintf(prompt: Interpreter, arguments: str) -> None:
    """Print at a place, without stopping.

    dprintf list.c:40, "key=%d name=%s\\n", key, node->name
    """
    location = split_at_commas(arguments)[0]
    template = required(
        arguments[len(location) :].strip().removeprefix(","), "a location, a comma and a format"
    )
    log = compile_printf(prompt.session.evaluator, template)
    breakpoint = prompt.session.breakpoints.add_code(location, sites(prompt, location), log=log)
    _announce(prompt, title_of(breakpoint), breakpoint)


def _watch(prompt: Interpreter, arguments: str, kind: Kind) -> None:
    request, session = _parse(prompt, arguments), prompt.session
    expression, by_location = re.subn(r"^-l(ocation)?\s+", "", request.what)
    required(expression, "an expression to watch")
    watchpoint = session.breakpoints.add_watch(
        session.ground,
        session.frame,
        expression,
        kind,
        request.condition,
        by_location=bool(by_location),
    )
    prompt.console.say(f"{_finish(prompt, watchpoint, request, False)}: {watchpoint.text}")


@command("watch")
def watch(prompt: Interpreter, arguments: str) -> None:
    """Stop where a value changes, whether the program or the kernel changes it.

    watch total
    watch -l node->next          that memory, whatever `node` becomes
    watch *buffer@4096
    watch count if count > 100
    """
    _watch(prompt, arguments, "write")


@command("rwatch")
def rwatch(prompt: Interpreter, arguments: str) -> None:
    """As watch, but stop where the program reads the value."""
    _watch(prompt, arguments, "read")


@command("awatch")
def awatch(prompt: Interpreter, arguments: str) -> None:
    """As watch, but stop at every read and write."""
    _watch(prompt, arguments, "access")


def _catch(prompt: Interpreter, arguments: str, *, temporary: bool) -> None:
    request = _parse(prompt, arguments)
    event, *names = required(request.what, "an event, such as throw or syscall").split()
    catchpoint = prompt.session.breakpoints.add_catch(event, names, request.condition)
    prompt.console.say(f"{_finish(prompt, catchpoint, request, temporary)} ({catchpoint.text})")


@command("catch")
def catch(prompt: Interpreter, arguments: str) -> None:
    """Stop at an event.

    catch throw                  also catch and rethrow
    catch syscall write openat   or any, with no names
    catch signal SIGALRM
    catch load libssl            also unload, exec and fork
    """
    _catch(prompt, arguments, temporary=False)


@command("tcatch")
def tcatch(prompt: Interpreter, arguments: str) -> None:
    """As catch, but only once."""
    _catch(prompt, arguments, temporary=True)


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
            breakpoint.enabled = enabled
        else:
            (breakpoint.disabled_sites.discard if enabled else breakpoint.disabled_sites.add)(site)


@command("enable", "en")
def enable(prompt: Interpreter, arguments: str) -> None:
    """Turn breakpoints on.

    enable 2 4-6 7.1
    """
    _enable(prompt, arguments, True)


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
    if expression.strip() and isinstance(breakpoint, CodeBreakpoint):
        prompt.target.check_names(expression, breakpoint.sites)
    prompt.session.breakpoints.set_condition(breakpoint, expression.strip())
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
    breakpoints = prompt.session.breakpoints
    chosen = (
        [each for each, _ in _chosen(prompt, arguments)]
        if arguments
        else [breakpoints[breakpoints.last_number]]
    )
    lines = []
    while (line := prompt.read_line(">")) is not None and line.strip() != "end":
        lines.append(line.strip())
    for breakpoint in chosen:
        breakpoint.commands = lines


def _describe(prompt: Interpreter, breakpoint: Breakpoint) -> None:
    say, places = prompt.console.say, []
    kind, what = "catchpoint", list[str | Styled]([" " * 19, breakpoint.text])
    if isinstance(breakpoint, Watchpoint):
        kind = _WATCH_TYPES[breakpoint.kind]
    elif isinstance(breakpoint, CodeBreakpoint) and not breakpoint.catches:
        kind, places = "dprintf" if breakpoint.log else "breakpoint", list(breakpoint.sites)
        what = ["<MULTIPLE>"] if len(places) > 1 else _site_text(prompt, places.pop())
    lasts = "del" if breakpoint.temporary else "keep"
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
    for index, site in enumerate(places):
        is_on = index not in getattr(breakpoint, "disabled_sites", ())
        say(f"{f'{breakpoint.number}.{index + 1}':<29}{'ny'[is_on]:<4}", *_site_text(prompt, site))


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
        set(range(1, 65))
        if "all" in words
        else {signal_number(word) for word in words if word not in actions}
    )
    if {"nostop", "noprint"} & set(actions):
        session.quiet_signals |= numbers
    elif "stop" in actions:
        session.quiet_signals -= numbers
    for number in sorted(numbers):
        action = "nostop" if number in session.quiet_signals else "stop"
        prompt.console.say(f"{signal_name(number):<12}{action:<8}{signal_meaning(number)}")
