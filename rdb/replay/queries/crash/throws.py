"""An uncaught C++ exception, or a panic of Rust's or Go's."""

from __future__ import annotations

import re
from itertools import islice

from rdb.emu.arch.dataflow import Cell
from rdb.replay.code import read_string
from rdb.replay.nub import Direction
from rdb.replay.queries.crash.evidence import (
    LONGEST_TEXT,
    argument_at,
    calls_of,
    entry_of,
    last_words,
)
from rdb.replay.queries.crash.heap import own_place
from rdb.replay.queries.crash.model import Diagnosis, Fact
from rdb.replay.queries.origins.hops import WORD, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.symbols.demangle import demangle
from rdb.replay.target import Target

_LONGEST_PANIC = 500_000_000  # printing a backtrace reads all the debug information
_LONGEST_TRACEBACK = 100_000
_MOST_THROWS = 100
_UNCAUGHT_IN_LIBSTDCXX = re.compile(
    r"terminate called after throwing an instance of '(.*)'(?:\n  what\(\):  (?s:(.*)))?"
)
_UNCAUGHT_IN_LIBCXX = re.compile(
    r"terminating (?:with|due to) uncaught exception of type (.*?)(?:: (?s:(.*))|$)", re.M
)
_WITHOUT_EXCEPTION = (
    (re.compile(r"[pP]ure virtual (method|function) called"), "a pure virtual method was called"),
    (re.compile(r"terminate called without|libc\+\+abi: terminating$"), "no exception was active"),
)
_GO_PANIC = re.compile(r"^(panic|fatal error): (.*)", re.M)
_PANIC = re.compile(r"thread '.*'.* panicked at (?s:(.*?))(?=\nnote: |\nstack backtrace|\n?\Z)")


def is_termination(words: str) -> bool:
    """Whether they are the C++ library's last."""
    patterns = (_UNCAUGHT_IN_LIBCXX, *(said for said, _ in _WITHOUT_EXCEPTION))
    return "terminate called" in words or any(said.search(words) for said in patterns)


def diagnose_exception(target: Target, time: int, words: str) -> Diagnosis:
    timeline, hops = target.timeline, Hops(target)
    if reason := next((why for said, why in _WITHOUT_EXCEPTION if said.search(words)), None):
        return Diagnosis("abort", f"it called std::terminate; {reason}", time)
    named, what = None, ""
    for found in (*_UNCAUGHT_IN_LIBSTDCXX.finditer(words), *_UNCAUGHT_IN_LIBCXX.finditer(words)):
        named, what = found[1], "" if found[2] is None else f": {found[2].rstrip()}"
    for throw in islice(calls_of(target, "__cxa_throw", time), _MOST_THROWS):
        type_info = hops.number(argument_at(target, throw, 1))
        name_at = hops.number(Spot(throw, 0, Cell.at(type_info + WORD, WORD))) % 2**63
        mangled = read_string(timeline, throw, name_at, LONGEST_TEXT).decode(errors="replace")
        name = demangle(f"_ZTS{mangled.lstrip('*')}").removeprefix("typeinfo name for ")
        is_it = (
            name.replace(" ", "") == named.replace(" ", "")
            if named
            else timeline.thread(throw) == timeline.thread(time)
        )
        if is_it:
            facts = [Fact("it was thrown", own_place(target, throw))]
            return Diagnosis("exception", f"an uncaught {name}{what}", throw, facts=facts)
    return Diagnosis("exception", f"an uncaught {named or 'exception'}{what}", time)


def diagnose_panic(target: Target, time: int) -> Diagnosis | None:
    """Of Rust, which then usually exits with a status rather than dying of a signal."""
    thread = target.timeline.thread(time)
    panics = calls_of(target, "rust_panic", time)
    panic = next((at for at in panics if target.timeline.thread(at) == thread), time)
    # The hook that prints it comes first, and can take very long over a backtrace.
    hook = target.native_frame(panic).caller if panic < time else None
    began = hook and entry_of(target, hook, 0)
    for output in islice(target.happenings.output(0, panic, Direction.BACKWARD), 1):
        if found := _PANIC.findall(
            last_words(target, output.time - _LONGEST_PANIC, output.time + 1, thread)
        ):
            message = " ".join(found[-1].split("\n"))
            return Diagnosis("panic", f"a panic at {message}", began or panic)
    return Diagnosis("panic", "a panic", began or panic) if panic < time else None


def diagnose_go_panic(target: Target, time: int) -> Diagnosis | None:
    """Or a fatal error of its runtime. Either way it prints a traceback and exits with a status."""
    if not target.symbols.find_symbol(time, "runtime.gopanic"):
        return None
    thread = target.timeline.thread(time)
    words = last_words(target, time - _LONGEST_PANIC, time, thread, _LONGEST_TRACEBACK)
    if not (found := _GO_PANIC.findall(words)):
        return None
    what, message = found[-1]
    names = ["runtime.gopanic"] if what == "panic" else ["runtime.fatal", "runtime.throw"]
    calls = (at for name in names for at in calls_of(target, name, time))
    began = next((at for at in calls if target.timeline.thread(at) == thread), time)
    return Diagnosis("panic", f"a {what}: {message}", began)
