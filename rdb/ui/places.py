"""Addresses, files and frames as text, the way gdb writes them."""

from __future__ import annotations

import os
from functools import lru_cache

from rdb.replay.languages.language import ManagedFrame
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import SourceLine
from rdb.replay.target import Place, Target
from rdb.replay.values.display import show
from rdb.ui.console import Styled, Text


def short_path(target: Target, file: str) -> str:
    """Relative to where the program ran, or to here, if it is below either."""
    return _short_path(file, target.timeline.recording.meta.directory)


@lru_cache(maxsize=1024)
def _short_path(file: str, recorded_in: str) -> str:
    path = os.path.normpath(file)
    for folder in (recorded_in, os.path.abspath(".") if os.path.exists(".") else ""):
        if len(folder) > 1 and path.startswith(folder + "/"):
            return path[len(folder) + 1 :]
    return path


def source_text(target: Target, source: SourceLine) -> Text:
    return [Styled(short_path(target, source.file), "file"), f":{source.line}"]


def symbol_text(target: Target, time: int, address: int) -> str:
    """Such as `main+4`, or nothing."""
    symbol = target.symbols.symbol_at(time, address)
    if not symbol:
        return ""
    return symbol.name + (f"+{address - symbol.address}" if address != symbol.address else "")


def address_text(target: Target, time: int, address: int) -> Text:
    text: Text = [Styled(hex(address), "address")]
    if name := symbol_text(target, time, address):
        text += [" <", Styled(name, "function"), ">"]
    return text


def is_mid_line(frame: Frame) -> bool:
    """Then its address is shown."""
    if isinstance(frame, ManagedFrame):
        return False
    row = frame.symbols.line_at(frame.time, frame.pc)
    return not row or row.start != frame.pc


def frame_text(target: Target, frame: Frame, *, with_address: bool) -> Text:
    if frame.kind == "signal":
        return ["<signal handler called>"]
    with_address = with_address and not isinstance(frame, ManagedFrame)
    function, source, module = frame.function, frame.source, frame.module
    text: Text = [Styled(f"{frame.pc:#018x}", "address"), " in "] if with_address else []
    text += [Styled(function.name if function else "??", "function"), " ("]
    for index, (name, value) in enumerate(target.evaluator.arguments(frame)):
        text += [", " * bool(index), Styled(name, "name"), f"={show(value, brief=True)}"]
    text.append(")")
    if source:
        text += [" at ", *source_text(target, source)]
    elif module and not module.is_executable and not isinstance(frame, ManagedFrame):
        text += [" from ", Styled(module.name, "file")]
    if isinstance(frame, ManagedFrame) and frame.remark:
        text.append(f" [{frame.remark}]")
    return text


def numbered_frame_text(target: Target, frame: Frame, inner: Frame | None) -> Text:
    """A line of a backtrace. `inner` is the frame before it."""
    with_address = inner.kind != "inlined" if inner else is_mid_line(frame)
    return [f"#{frame.level:<2} ", *frame_text(target, frame, with_address=with_address)]


def place_text(target: Target, place: Place) -> Text:
    """Such as `parse at list.c:40`, or the address where those are unknown."""
    text: Text = [
        Styled(place.function, "function") if place.function else Styled(hex(place.pc), "address")
    ]
    if place.file and place.line:
        text += [" at ", *source_text(target, SourceLine(place.file, place.line))]
    return text


def place_keys(place: Place) -> dict[str, object]:
    """For JSON."""
    return {**place._asdict(), "pc": hex(place.pc)}
