"""Why a program gave up: an assertion, the C library's checks, an exception or a panic."""

from __future__ import annotations

import re
from itertools import islice

from rdb.emu.arch.dataflow import Cell
from rdb.replay.code import read_string
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.crash.evidence import (
    LONGEST_TEXT,
    RECENT,
    argument_at,
    entry_of,
    last_words,
    own_call_time,
)
from rdb.replay.queries.crash.heap_complaints import diagnose_heap_complaint
from rdb.replay.queries.crash.model import Diagnosis, Fact
from rdb.replay.queries.crash.throws import diagnose_exception, diagnose_panic, is_termination
from rdb.replay.queries.origins.allocations import HEAP_FUNCTIONS
from rdb.replay.queries.origins.context import Context, context_of, plain_name
from rdb.replay.queries.origins.hops import Hops
from rdb.replay.queries.origins.question import Question
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans

_CANARY_CHECK = 24  # ticks from loading the canary to reporting it
_ASSERTION = re.compile(r"Assertion [`'](.*)' failed|Assertion failed: (.*) \(")
_HEAP_COMPLAINT = re.compile(
    r"^(\w+\(\): .*|double free or .*|corrupted .*|malloc_consolidate.*)", re.M
)


def diagnose_abort(target: Target, time: int) -> Diagnosis:
    context = context_of(target.native_frame(time), target.backtrace(time))
    names = {plain_name(frame) for frame in (*context.library, context.frame)}
    words = last_words(target, time - RECENT, time, context.frame.thread)
    last_line = words.rstrip().rpartition("\n")[2]
    if "stack_chk_fail" in names or "stack smashing detected" in last_line:
        return _smashed_canary(target, time, context)
    if "std::terminate" in names or is_termination(words):
        return diagnose_exception(target, time, words)
    if "panicked at" in words and (panic := diagnose_panic(target, time)):
        return panic
    if text := _assertion(target, context, last_line):
        return Diagnosis("assertion", f"the assertion `{text}` failed", time)
    complaint = _HEAP_COMPLAINT.match(last_line)
    if complaint or context.within(HEAP_FUNCTIONS):
        return diagnose_heap_complaint(target, time, context, last_line if complaint else None)
    if "buffer overflow detected" in last_line:
        headline = (
            f"_FORTIFY_SOURCE stopped a buffer overflow in {context.called or 'the C library'}"
        )
        return Diagnosis("abort", f"a check from {headline}", time)
    facts = [Fact(f"its last words on standard error: {last_line}")] if last_line else []
    return Diagnosis("abort", f"it called {context.called or 'abort'}", time, facts=facts)


def _assertion(target: Target, context: Context, last_line: str) -> str | None:
    if match := _ASSERTION.search(last_line):
        return match[1] or match[2]
    frame = context.within(frozenset({"assert_fail"}))
    if frame and (entry := entry_of(target, frame, frame.time - RECENT)) is not None:
        address = Hops(target).number(argument_at(target, entry, 0))
        text = read_string(target.timeline, entry, address, LONGEST_TEXT)
        return text.decode(errors="backslashreplace")
    return None


def _smashed_canary(target: Target, time: int, context: Context) -> Diagnosis:
    headline = "the stack protector found its canary overwritten: a buffer on the stack overflowed"
    diagnosis = Diagnosis("smashed-canary", headline, time, subject="the canary's new value")
    if (call := own_call_time(target, context)) is not None:
        frame = target.native_frame(call)
        in_frame = Query(read=Spans([(frame.sp, frame.cfa or frame.sp)]))
        for load in islice(
            target.timeline.search(in_frame, call, Direction.BACKWARD, call - _CANARY_CHECK), 1
        ):
            canary = Spot(load.time, frame.thread, Cell.at(load.address, load.size))
            diagnosis.question = Question(canary, is_pointer=True)
    return diagnosis
