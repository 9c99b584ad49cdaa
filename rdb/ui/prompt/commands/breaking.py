"""Breakpoints, watchpoints and catchpoints."""

from __future__ import annotations

import re
from typing import NamedTuple

from rdb.replay.printf import compile_printf, split_at_commas
from rdb.replay.session.breakpoints import Breakpoint, CodeBreakpoint
from rdb.replay.session.watchpoints import Kind
from rdb.trace.errors import Error
from rdb.ui.console import Styled
from rdb.ui.places import short_path
from rdb.ui.prompt.commands._arguments import pattern, required, sites, thread_with_number
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.reporter import site_text, title_of

_QUALIFIED = re.compile(
    r"(.*?)(?:(?:^|\s)thread\s+(\S+))?(?:(?:^|\s)if\b\s*(.*?))?(?:\sthread\s+(\d+))?\s*", re.DOTALL
)
_MOST_SITES_LISTED = 10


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
        prompt.console.say(f"  {breakpoint.number}.{index:<3} ", *site_text(prompt, site))
    if len(others) >= _MOST_SITES_LISTED:
        prompt.console.say("  ... `info breakpoints` lists them all")


def _break(prompt: Interpreter, arguments: str, *, temporary: bool) -> None:
    request = _parse(prompt, arguments)
    found = sites(prompt, request.what)
    text = request.what
    if (source := found[0].source) and re.fullmatch(r"[-+]?\d*", text):
        text = f"{short_path(prompt.target, source.file)}:{source.line}"
    breakpoint = prompt.session.breakpoints.add_code(text, found, request.condition)
    _announce(prompt, _finish(prompt, breakpoint, request, temporary), breakpoint)
    prompt.reporter.tell_unfit_sites(breakpoint)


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


@command("tbreak", "tb", "thbreak")
def tbreak(prompt: Interpreter, arguments: str) -> None:
    """As break, but only once."""
    _break(prompt, arguments, temporary=True)


@command("rbreak")
def rbreak(prompt: Interpreter, arguments: str) -> None:
    """Break at each of the program's functions that matches a regular expression.

    rbreak ^parse_
    rbreak list.c:.              every function in that file
    """
    in_file = re.fullmatch(r"([\w./+-]+\.\w+)\s*:(?!:)\s*(.*)", arguments)
    file, text = in_file.groups() if in_file else ("", required(arguments, "a regular expression"))
    found = prompt.target.symbols.matching_sites(pattern(text), file)
    if not found:
        raise Error(f"None of the program's functions matches {arguments}.")
    for name, site in found:
        breakpoint = prompt.session.breakpoints.add_code(name, [site])
        prompt.console.say(f"{title_of(breakpoint)} at ", *site_text(prompt, site))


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
