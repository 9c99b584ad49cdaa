"""Source text or instructions, and which of them ran."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from rdb.replay.code import address_before, instructions
from rdb.replay.queries.line_counts import LineCounts
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.queries.trail import Trail
from rdb.replay.target import Place, Target
from rdb.trace.errors import Error, TraceError, UnreadableMemory
from rdb.ui.console import Styled
from rdb.ui.highlighting import highlighted
from rdb.ui.places import symbol_text
from rdb.ui.view.answers.places import file_keys, place_json, quote
from rdb.ui.view.question import Json, Question

_MOST_COLOURED = 400  # lines at a time
_TRAIL_STEPS = 40
_INSTRUCTIONS_BEFORE, _INSTRUCTIONS_AFTER = 40, 60


def _source_files(target: Target) -> list[str]:
    stored = (file.name for file in target.timeline.process.files.companions())
    return [*target.symbols.source_files(), *sorted(filter(target.runtimes.claims, stored))]


def _source_file(question: Question, target: Target) -> str:
    file = question.text("file")
    if file not in question.workspace.named_files and file not in _source_files(target):
        raise Error(f"{file} is not one of the program's sources")
    return file


def source(question: Question) -> Iterator[Json]:
    target = question.session().target
    file = _source_file(question, target)
    try:
        text = target.sources.lines(file)
    except TraceError:
        raise
    except Error:
        raise Error(f"{file} is not in the trace; put it at that path to see it") from None
    yield text._asdict()


def colours(question: Question) -> Iterator[Json]:
    """Some lines, from the index `first` on, each as pieces of text with their styles."""
    target, first = question.session("lines").target, question.number("first")
    file = _source_file(question, target)
    lines, last = (
        target.sources.lines(file).lines,
        first + question.number("count", most=_MOST_COLOURED),
    )
    yield {
        "lines": [
            [
                (piece.text, piece.style) if isinstance(piece, Styled) else (piece, None)
                for piece in line
            ]
            for line in highlighted(file, lines, first, min(last, len(lines)))
        ]
    }


def files(question: Question) -> Iterator[Json]:
    target = question.session("lines").target
    yield {"files": [file_keys(question, target, file) for file in _source_files(target)]}


def disassembly(question: Question) -> Iterator[Json]:
    session = question.session_at_moment()
    target, nub, time, pc = session.target, session.nub, session.time, session.frame.pc
    start = address_before(nub, target.symbols, time, pc, _INSTRUCTIONS_BEFORE)
    rows: list[Json] = []
    with suppress(UnreadableMemory):
        listing = instructions(nub, time, start)
        for each in islice(listing, _INSTRUCTIONS_BEFORE + _INSTRUCTIONS_AFTER):
            rows.append(
                {
                    "address": hex(each.address),
                    "symbol": symbol_text(target, time, each.address),
                    "text": each.text,
                    "target": symbol_text(target, time, each.target) if each.target else "",
                }
            )
    if not rows:
        raise Error(f"there is no code at {pc:#x}; step back to see how the program got here")
    yield {"instructions": rows}


def counts(question: Question) -> Iterator[Json]:
    target = question.session("lines").target
    yield {"counts": list(LineCounts(target).of_file(_source_file(question, target)).items())}


def trail(question: Question) -> Iterator[Json]:
    """Newest first. In a library's source, it has the library's lines too."""
    session = question.session_at_moment("trail")
    target, frame = session.target, session.frame
    libraries = bool(frame.source and not is_own_frame(frame))
    found = Trail(target, session.time, thread=session.thread, libraries=libraries)
    yield {
        "by": found.by,
        "steps": [
            {
                **place_json(question, target, place),
                "depth": depth,
                "quote": (_instruction if found.by == "instruction" else quote)(target, place),
            }
            for place, depth in reversed(list(found.steps(_TRAIL_STEPS)))
        ],
    }


def _instruction(target: Target, place: Place) -> str | None:
    with suppress(UnreadableMemory):
        return next(instructions(target.timeline, place.time, place.pc)).text
    return None
