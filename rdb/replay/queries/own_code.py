"""Tells the user's code from that of the system's libraries and headers."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

from rdb.replay.languages.language import ManagedFrame
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Function, Module, SourceLine
from rdb.trace.epoch_index import Spans

EVERYWHERE = Spans([(0, 2**64)])
_MOST_FRAMES = 200
_SYSTEM_SOURCES = ("/usr/include/", "/usr/lib/", "/usr/local/go/", "/rustc/", "/rust/deps/")


@lru_cache(maxsize=4096)
def is_system_source(file: str) -> bool:
    """Such as a header of the C++ library, whose code is compiled into the program."""
    path = os.path.normpath(file)
    return path.startswith(_SYSTEM_SOURCES) or (path.startswith("/usr/") and "/include/" in path)


def is_system_function(function: Function) -> bool:
    module = function.module
    return (
        not module.is_own
        or bool((source := _source_of(function)) and is_system_source(source.file))
        or module.overlay.is_all_borrowed(function)
    )


def _source_of(function: Function) -> SourceLine | None:
    """Go does not say where a function is declared."""
    if function.declared or not function.die or function.is_inlined:
        return function.declared
    bias = function.module.bias
    row = function.die.unit.lines.row_at(function.entry - bias, bias)
    return row.source if row else None


def is_own_frame(frame: Frame) -> bool:
    if isinstance(frame, ManagedFrame):
        return not frame.function.is_library
    module, function = frame.module, frame.function
    if not module or not module.is_own or (function and is_system_function(function)):
        return False
    # Where the program has lines, code without them was linked in from a library.
    if not frame.source:
        return not module.has_debug_info
    return bool(function and function.declared) or not is_system_source(frame.source.file)


def own_frame(innermost: Frame) -> Frame | None:
    """The nearest that runs the user's code."""
    return next(
        filter(is_own_frame, islice(innermost.symbols.overlay.outwards(innermost), _MOST_FRAMES)),
        None,
    )


def code_with_lines(modules: Iterable[Module]) -> Spans:
    return Spans(
        (start + module.bias, end + module.bias)
        for module in modules
        for unit in module.image.dwarf.units
        for start, end in unit.root.ranges
    )


def without(spans: Spans, holes: Iterable[tuple[int, int]]) -> Spans:
    kept = spans.ranges
    for low, high in holes:
        kept = [
            piece
            for start, end in kept
            for piece in ((start, min(end, low)), (max(start, high), end))
            if piece[0] < piece[1]
        ]
    return Spans(kept)
