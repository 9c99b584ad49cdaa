"""Source and machine code."""

from __future__ import annotations

import os
import re
from itertools import takewhile

from rdb.replay import code
from rdb.replay.languages.language import ManagedFrame
from rdb.replay.languages.runtimes import is_managed
from rdb.replay.printf import split_at_commas
from rdb.replay.symbols.model import SourceLine
from rdb.trace.errors import Error
from rdb.ui.console import Styled, Text
from rdb.ui.places import address_text, short_path, source_text
from rdb.ui.prompt.commands._arguments import (
    home_source,
    integer,
    pattern,
    required,
    sites,
    split_format,
)
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.memory_view import instruction_text
from rdb.ui.prompt.registry import command


def _current_source(prompt: Interpreter) -> SourceLine:
    frame = prompt.session.frame
    source = (
        frame.source
        if frame.source and _has_text(prompt, frame.source)
        else home_source(prompt) or frame.source
    )
    if not source:
        raise Error("The program has no line numbers; compile it with -g, or use `disassemble`.")
    return source


def _has_text(prompt: Interpreter, source: SourceLine) -> bool:
    try:
        return bool(prompt.target.sources.lines(source.file))
    except Error:
        return False


def _is_function(location: str) -> bool:
    return not re.search(r"^([*+-]|\d|$)|:\d+$", location)


def _places(prompt: Interpreter, location: str, file: str | None) -> list[SourceLine]:
    """Unlike a breakpoint's, a line to list need not have code."""
    if location.isdecimal():
        return [SourceLine(file or _current_source(prompt).file, int(location))]
    if match := re.fullmatch(r"(.+?):(\d+)", location):
        wanted = "/" + os.path.normpath(match[1].strip("'\"")).lstrip("/")
        if files := [
            each
            for each in prompt.target.symbols.source_files()
            if ("/" + os.path.normpath(each)).endswith(wanted)
        ]:
            return [SourceLine(each, int(match[2])) for each in files]
    is_function = _is_function(location)
    try:
        code_sites = sites(prompt, location)
    except Error:
        if declared := prompt.target.symbols.declaration_of(location.removeprefix("struct ")):
            return [declared]
        raise
    found = (
        (is_function and site.function and site.function.declared) or site.source
        for site in code_sites
    )
    places = list(dict.fromkeys(SourceLine(each.file, each.line) for each in found if each))
    if not places:
        raise Error(f"{location} has no line numbers; try `disassemble {location}`.")
    return places


def _show(prompt: Interpreter, file: str, first: int, last: int) -> None:
    first = max(first, 1)
    lines = prompt.reporter.source_lines(file, first, last)
    for number, text in enumerate(lines, first):
        prompt.console.say(f"{number}\t", *text)
    prompt.reporter.listing = (file, first, first + len(lines) - 1)


def _show_around(prompt: Interpreter, source: SourceLine) -> None:
    size = prompt.settings.list_size
    first = max(source.line - size // 2, 1)
    _show(prompt, source.file, first, first + size - 1)


@command("list", "l", again="bare")
def list_(prompt: Interpreter, arguments: str) -> None:
    """Show source: around the current line, then onwards.

    list parse        also a type or a global

    list list.c:40
    list 10,30
    list -            the lines before those just shown
    """
    listing, size = prompt.reporter.listing, prompt.settings.list_size
    file = listing[0] if listing else None
    ends = split_at_commas(arguments)
    if arguments == "." or (arguments in ("", "+", "-") and not listing):
        _show_around(prompt, _current_source(prompt))
    elif listing and arguments in ("", "+"):
        _show(prompt, listing[0], listing[2] + 1, listing[2] + size)
    elif listing and arguments == "-":
        if listing[1] == 1:
            raise Error(f"Already at the start of {short_path(prompt.target, listing[0])}.")
        _show(prompt, listing[0], listing[1] - size, listing[1] - 1)
    elif len(ends) == 2 and any(ends):
        start = _places(prompt, ends[0], file)[0] if ends[0] else None
        end = _places(prompt, ends[1], start.file if start else file)[0] if ends[1] else None
        if start:
            _show(prompt, start.file, start.line, end.line if end else start.line + size - 1)
        elif end:
            _show(prompt, end.file, end.line - size + 1, end.line)
    else:
        places = _places(prompt, arguments, file)
        for place in places:
            if len(places) > 1:
                prompt.console.say(*source_text(prompt.target, place), ":")
            _show_around(prompt, place)


def _search(prompt: Interpreter, text: str, step: int) -> None:
    matches, listing = (
        pattern(required(text, "a regular expression")).search,
        prompt.reporter.listing,
    )
    file, last = (listing[0], listing[2]) if listing else _current_source(prompt)[:2]
    lines = prompt.target.sources.lines(file).lines
    for number in range(min(last, len(lines)) + step, len(lines) + 1 if step > 0 else 0, step):
        if matches(lines[number - 1]):
            _show(prompt, file, number, number)
            return
    raise Error("Expression not found")


@command("search", "forward-search", "fo", again="same")
def search(prompt: Interpreter, arguments: str) -> None:
    """Show the next line of source that matches a regular expression."""
    _search(prompt, arguments, 1)


@command("reverse-search", again="same")
def reverse_search(prompt: Interpreter, arguments: str) -> None:
    """Show the previous line of source that matches a regular expression."""
    _search(prompt, arguments, -1)


def _ranges(prompt: Interpreter, arguments: str) -> tuple[str | None, int, list[tuple[int, int]]]:
    """With the name and entry of the function, if they are one's."""
    frame, target = prompt.session.frame, prompt.target
    start, *rest = split_at_commas(arguments)
    address = target.address_of(start, frame) if start else frame.lookup_pc
    if rest and rest[0].startswith("-"):
        count = integer(prompt, rest[0][1:])
        first = code.address_before(frame.nub, target.symbols, frame.time, address, count)
        return None, 0, [(first, address)]
    if rest and rest[0].startswith("+"):
        return None, 0, [(address, address + integer(prompt, rest[0]))]
    if rest:
        return None, 0, [(address, target.address_of(rest[0], frame))]
    functions = target.symbols.functions_at(frame.time, address)
    if not functions:
        raise Error("No function contains that address; give a range, as in `disassemble $pc,+32`.")
    return functions[-1].name, functions[-1].entry, list(functions[-1].ranges)


@command("disassemble", "disas")
def disassemble(prompt: Interpreter, arguments: str) -> None:
    """Show a function's instructions, or those in a range.

    disassemble
    disassemble /s parse      with source; /r with bytes
    disassemble $pc,+32       32 bytes
    disassemble $pc,-8        the 8 instructions before
    """
    letters, rest = split_format(arguments)
    if wrong := re.sub("[smrb]", "", letters):
        raise Error(f"Invalid disassembly modifier `{wrong[0]}'. Use /s or /r.")
    frame, target, say = prompt.session.frame, prompt.target, prompt.console.say
    name, entry, ranges = _ranges(prompt, rest)
    say(
        f"Dump of assembler code for function {name}:"
        if name
        else f"Dump of assembler code from {ranges[0][0]:#x} to {ranges[0][1]:#x}:"
    )
    shown: SourceLine | None = None
    for start, end in ranges:
        everything = code.instructions(
            frame.nub, frame.time, start, intel=prompt.settings.intel_syntax
        )
        for each in takewhile(lambda instruction: instruction.address < end, everything):  # noqa: B023
            row = (
                target.symbols.line_at(frame.time, each.address)
                if set(letters) & {"s", "m"}
                else None
            )
            if row and (not shown or row.source[:2] != shown[:2]):
                if not shown or row.source.file != shown.file:
                    say(Styled(short_path(target, row.source.file), "file"), ":")
                prompt.reporter.show_line(shown := row.source)
            label: Text | None = (
                [Styled(f"{each.address:#018x}", "address"), f" <{each.address - entry:+}>"]
                if name
                else None
            )
            say(
                *instruction_text(
                    target, frame, each, label=label, raw=bool(set(letters) & {"r", "b"})
                )
            )
            if each.end >= end:
                break
    say("End of assembler dump.")


@command("directory", "dir")
def directory(prompt: Interpreter, arguments: str) -> None:
    """Add folders in which to look for sources that the trace lacks; with none, forget them."""
    sources = prompt.target.sources
    added = [os.path.expanduser(each) for each in arguments.strip("'\"").split(":") if each]
    sources.directories = added + sources.directories if added else []
    prompt.console.say(
        f"Source directories searched: {':'.join([*sources.directories, '$cdir', '$cwd'])}"
    )


@command("info line")
def info_line(prompt: Interpreter, arguments: str) -> None:
    """Show the addresses of a line's code."""
    frame = prompt.session.frame
    is_calling = (
        not arguments and frame.lookup_pc != frame.pc and not isinstance(frame, ManagedFrame)
    )
    for site in sites(prompt, f"*{frame.lookup_pc}" if is_calling else arguments):
        time = site.module.loaded if site.module else prompt.session.time
        is_start = site.function and _is_function(arguments)
        address = site.function.entry if site.function and is_start else site.address
        row = prompt.target.symbols.line_at(time, address)
        if is_managed(site) and site.source:
            file = short_path(prompt.target, site.source.file)
            prompt.console.say(
                f'Line {site.source.line} of "{file}" is bytecode at {site.address:#x}.'
            )
            continue
        if not row:
            prompt.console.say(
                "No line number information available for address ",
                *address_text(prompt.target, time, site.address),
            )
            continue
        start, end = (
            address_text(prompt.target, time, address) for address in (row.start, row.end)
        )
        prompt.console.say(
            f'Line {row.source.line} of "{short_path(prompt.target, row.source.file)}" ',
            "starts at address ",
            *start,
            " and ends at ",
            *end,
            ".",
        )


@command("info source")
def info_source(prompt: Interpreter, arguments: str) -> None:
    """Name the current source file."""
    source = _current_source(prompt)
    prompt.console.say(f"Current source file is {source.file}")
    prompt.console.say(f"Contains {len(prompt.target.sources.lines(source.file).lines)} lines.")


@command("info sources")
def info_sources(prompt: Interpreter, arguments: str) -> None:
    """List the program's source files."""
    for file in prompt.target.symbols.source_files():
        if arguments in file:
            prompt.console.say(file)
