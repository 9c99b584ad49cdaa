"""Reading the arguments that several commands share."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from rdb.replay.languages.language import ManagedFrame
from rdb.replay.symbols.model import Site, SourceLine
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.ui.prompt.interpreter import Interpreter


def integer(prompt: Interpreter, text: str, default: int | None = None) -> int:
    """Any expression."""
    if not text and default is not None:
        return default
    number = prompt.session.evaluate(required(text, "a number")).number
    if not isinstance(number, int):
        raise Error(f'"{text}" is not a whole number.')
    return number


def required(text: str, what: str) -> str:
    if not text:
        raise Error(f"Argument required ({what}).")
    return text


def pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise Error(f"Invalid regular expression: {error}.") from None


def split_format(text: str) -> tuple[str, str]:
    """`/x total` into `x` and `total`."""
    match = re.match(r"/(-?\w*)\s*", text)
    return (match[1], text[match.end() :]) if match else ("", text)


def sites(prompt: Interpreter, location: str) -> list[Site]:
    """Without a location, the selected frame's place. Bare lines are in the file last shown."""
    frame, listing = prompt.session.frame, prompt.reporter.listing
    is_managed = isinstance(frame, ManagedFrame)
    if not location and is_managed and frame.source:
        return prompt.target.sites(str(frame.source.line), frame, frame.source)
    if not location:
        return [prompt.target.site_at(frame.time, frame.pc)]
    is_relative = location.startswith(("+", "-"))
    near = SourceLine(listing[0], listing[2]) if listing and not is_relative else frame.source
    if (
        location.isdecimal()
        and not listing
        and (not near or (frame.module and not frame.module.is_own and not is_managed))
    ):
        near = home_source(prompt) or near
    return prompt.target.sites(location, frame, near)


def home_source(prompt: Interpreter) -> SourceLine | None:
    """The nearest frame's in the program's own code, or else main's."""
    for frame in prompt.session.backtrace():
        if frame.source and (
            isinstance(frame, ManagedFrame) or (frame.module and frame.module.is_own)
        ):
            return frame.source
    try:
        return prompt.target.sites("main")[0].source
    except Error:
        return None


def thread_with_number(prompt: Interpreter, text: str) -> int:
    """By its number in `info threads`, or by its id."""
    number, lives = integer(prompt, text), prompt.target.happenings.threads
    thread = next((life.id for life in lives.values() if life.number == number), number)
    if thread not in lives:
        raise Error(f"Unknown thread {number}.")
    return thread
