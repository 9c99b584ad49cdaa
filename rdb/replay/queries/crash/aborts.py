"""Why a program gave up: an assertion, the C library's checks, an exception or a panic."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

from rdb.emu.arch.convention import convention_of
from rdb.emu.arch.dataflow import Cell
from rdb.replay.code import read_string
from rdb.replay.nub import Direction, Query
from rdb.replay.queries.crash.heap import life_of, own_place
from rdb.replay.queries.crash.model import Diagnosis, Fact
from rdb.replay.queries.origins.allocations import HEAP_FUNCTIONS
from rdb.replay.queries.origins.blocks import block_of
from rdb.replay.queries.origins.context import Context, context_of, plain_name
from rdb.replay.queries.origins.hops import WORD, Hops
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.queries.own_code import EVERYWHERE
from rdb.replay.queries.why import Question
from rdb.replay.symbols.demangle import demangle
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_RECENT = 200_000  # ticks in which last words count as the reason
_LONGEST_PANIC = 500_000_000  # printing a backtrace reads all the debug information
_LONGEST_TEXT = 2000
_LONGEST_TRACEBACK = 100_000
_MOST_THROWS = 100
_CANARY_CHECK = 24  # ticks from loading the canary to reporting it
_MOST_SUSPECTS = 16
_ASSERTION = re.compile(r"Assertion [`'](.*)' failed|Assertion failed: (.*) \(")
_HEAP_COMPLAINT = re.compile(
    r"^(\w+\(\): .*|double free or .*|corrupted .*|malloc_consolidate.*)", re.M
)
_GO_PANIC = re.compile(r"^(panic|fatal error): (.*)", re.M)
_PANIC = re.compile(r"thread '.*'.* panicked at (?s:(.*?))(?=\nnote: |\nstack backtrace|\n?\Z)")


def _words(target: Target, first: int, last: int, thread: int, most: int = _LONGEST_TEXT) -> str:
    """What a thread wrote to standard error."""
    text = b""
    for output in target.happenings.output(first, last, Direction.BACKWARD):
        if output.descriptor == 2 and output.thread == thread:
            text = target.happenings.bytes_of(output, _LONGEST_TEXT) + text
            if len(text) > most:
                break
    return text.decode(errors="backslashreplace")


def _calls(target: Target, name: str, time: int) -> Iterator[int]:
    """Newest first, to the first instruction of a function."""
    try:
        entries = [site.function.entry for site in target.sites(name) if site.function]
    except Error:
        return
    query = Query(executed=Spans((entry, entry + 1) for entry in entries))
    for hit in target.timeline.search(query, time, Direction.BACKWARD):
        yield hit.time


def _argument(target: Target, time: int, index: int) -> Spot:
    arch = target.timeline.arch
    register = arch.by_name[convention_of(arch).arguments["integer"][index]]
    return Spot(time, target.timeline.thread(time), Cell.of(register))


def diagnose_abort(target: Target, time: int) -> Diagnosis:
    context = context_of(target.native_frame(time), target.backtrace(time))
    names = {plain_name(frame) for frame in (*context.library, context.frame)}
    words = _words(target, time - _RECENT, time, context.frame.thread)
    last_line = words.rstrip().rpartition("\n")[2]
    if "stack_chk_fail" in names or "stack smashing detected" in last_line:
        return _smashed_canary(target, time, context)
    if "std::terminate" in names or "terminate called" in words:
        return _uncaught(target, time, words)
    if "panicked at" in words and (panic := diagnose_panic(target, time)):
        return panic
    if text := _assertion(target, context, last_line):
        return Diagnosis("assertion", f"the assertion `{text}` failed", time)
    complaint = _HEAP_COMPLAINT.match(last_line)
    if complaint or context.within(HEAP_FUNCTIONS):
        return _heap_complaint(target, time, context, last_line if complaint else None)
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
    if frame and (entry := _entry(target, frame, frame.time - _RECENT)) is not None:
        address = Hops(target).number(_argument(target, entry, 0))
        text = read_string(target.timeline, entry, address, _LONGEST_TEXT)
        return text.decode(errors="backslashreplace")
    return None


def _last_run(target: Target, frame: Frame, code: tuple[int, int], first: int) -> int | None:
    timeline = target.timeline
    hits = timeline.search(Query(executed=Spans([code])), frame.time, Direction.BACKWARD, first)
    return next((hit.time for hit in hits if timeline.thread(hit.time) == frame.thread), None)


def _entry(target: Target, frame: Frame, first: int) -> int | None:
    """Of a function that does not call itself."""
    function = frame.real_function
    return (
        _last_run(target, frame, (function.entry, function.entry + 1), first) if function else None
    )


def _call_by(target: Target, context: Context) -> int | None:
    """When the program's own code made the call that it is in."""
    end = context.frame.lookup_pc + 1
    site = end - target.timeline.arch.longest_call, end
    return _last_run(target, context.frame, site, 0) if context.library else None


def _smashed_canary(target: Target, time: int, context: Context) -> Diagnosis:
    headline = "the stack protector found its canary overwritten: a buffer on the stack overflowed"
    diagnosis = Diagnosis("smashed-canary", headline, time, subject="the canary's new value")
    if (call := _call_by(target, context)) is not None:
        frame = target.native_frame(call)
        in_frame = Query(read=Spans([(frame.sp, frame.cfa or frame.sp)]))
        for load in islice(
            target.timeline.search(in_frame, call, Direction.BACKWARD, call - _CANARY_CHECK), 1
        ):
            canary = Spot(load.time, frame.thread, Cell.at(load.address, load.size))
            diagnosis.question = Question(canary, is_pointer=True)
    return diagnosis


def _heap_complaint(target: Target, time: int, context: Context, message: str | None) -> Diagnosis:
    said = f": {message}" if message else ""
    diagnosis = Diagnosis("heap-corruption", f"the allocator found its records damaged{said}", time)
    if message and "double free detected" in message:
        diagnosis.kind, diagnosis.headline = "double-free", f"a block was freed twice{said}"
    if (call := _call_by(target, context)) is None:
        return diagnosis
    releases = ("free", "cfree", "realloc", "operator delete", "operator delete[]")
    frame = context.within(frozenset(releases))
    given = None
    if frame and (entry := _entry(target, frame, call)) is not None:
        pointer = _argument(target, entry, 0)
        given, block = Hops(target).number(pointer), block_of(target, pointer, entry)
        diagnosis.address, diagnosis.subject = given, "the pointer"
        diagnosis.question = Question(pointer, is_pointer=True)
        diagnosis.facts = life_of(target, block) if block else []
        if block and block.release:
            diagnosis.kind, diagnosis.headline = "double-free", f"{given:#x} was freed twice{said}"
            return diagnosis
        is_elsewhere = (
            target.symbols.module_at(call, given) or 0 <= given - context.frame.sp < 1 << 20
        )
        if (block and block.address != given) or is_elsewhere:
            diagnosis.kind = "invalid-free"
            diagnosis.headline = f"it freed {given:#x}, which is not the start of a block{said}"
            return diagnosis
    if damage := _damage(target, call, time, given):
        diagnosis.subject = f"the allocator's word at {damage.cell.start:#x}"
        diagnosis.question, diagnosis.facts = Question(damage, is_pointer=True), []
    return diagnosis


def _damage(target: Target, call: int, time: int, given: int | None) -> Spot | None:
    """The last word that the allocator read in this call, though it was not the one to write it."""
    timeline, thread, writes = target.timeline, target.timeline.thread(time), Hops(target).writes
    sp = timeline.registers(call).sp
    suspects: dict[int, int] = {}
    for read in timeline.search(
        Query(read=EVERYWHERE), time, Direction.BACKWARD, max(call, time - _RECENT)
    ):
        is_contents = given is not None and 0 <= read.address - given < 2 * WORD
        is_elsewhere = abs(read.address - sp) < 1 << 16 or target.symbols.module_at(
            time, read.address
        )
        if read.size != WORD or is_contents or is_elsewhere:
            continue
        if context_of(target.native_frame(read.time)).within(HEAP_FUNCTIONS):
            suspects.setdefault(read.address, read.time)
        if len(suspects) >= _MOST_SUSPECTS:
            break
    thread_pointer = timeline.registers(time)[convention_of(timeline.arch).thread_pointer]
    for address, read_at in suspects.items():
        spot = Spot(read_at, thread, Cell.at(address, WORD))
        write = abs(address - thread_pointer) > 2048 and writes.to_memory(spot)
        if write and not write.mapped_by and write.time < call:
            writer = context_of(target.native_frame(write.time))
            if (
                not writer.within(HEAP_FUNCTIONS)
                and writer.frame.module
                and writer.frame.module.is_own
            ):
                return spot
    return None


def _uncaught(target: Target, time: int, words: str) -> Diagnosis:
    timeline, hops = target.timeline, Hops(target)
    if "terminate called without" in words or "pure virtual method called" in words:
        reason = (
            "a pure virtual method was called"
            if "pure virtual" in words
            else "no exception was active"
        )
        return Diagnosis("abort", f"it called std::terminate; {reason}", time)
    named = re.findall(r"terminate called after throwing an instance of '(.*)'", words)
    what = "".join(f": {text.rstrip()}" for text in re.findall(r"(?s)\n  what\(\):  (.*)", words))
    for throw in islice(_calls(target, "__cxa_throw", time), _MOST_THROWS):
        type_info = hops.number(_argument(target, throw, 1))
        name_at = hops.number(Spot(throw, 0, Cell.at(type_info + WORD, WORD))) % 2**63
        mangled = read_string(timeline, throw, name_at, _LONGEST_TEXT).decode(errors="replace")
        name = demangle(f"_ZTS{mangled.lstrip('*')}").removeprefix("typeinfo name for ")
        is_it = (
            name.replace(" ", "") == named[-1].replace(" ", "")
            if named
            else timeline.thread(throw) == timeline.thread(time)
        )
        if is_it:
            facts = [Fact("it was thrown", own_place(target, throw))]
            return Diagnosis("exception", f"an uncaught {name}{what}", throw, facts=facts)
    return Diagnosis("exception", f"an uncaught {named[-1] if named else 'exception'}{what}", time)


def diagnose_panic(target: Target, time: int) -> Diagnosis | None:
    """Of Rust, which then usually exits with a status rather than dying of a signal."""
    thread = target.timeline.thread(time)
    panics = _calls(target, "rust_panic", time)
    panic = next((at for at in panics if target.timeline.thread(at) == thread), time)
    # The hook that prints it comes first, and can take very long over a backtrace.
    hook = target.native_frame(panic).caller if panic < time else None
    began = hook and _entry(target, hook, 0)
    for output in islice(target.happenings.output(0, panic, Direction.BACKWARD), 1):
        if found := _PANIC.findall(
            _words(target, output.time - _LONGEST_PANIC, output.time + 1, thread)
        ):
            message = " ".join(found[-1].split("\n"))
            return Diagnosis("panic", f"a panic at {message}", began or panic)
    return Diagnosis("panic", "a panic", began or panic) if panic < time else None


def diagnose_go_panic(target: Target, time: int) -> Diagnosis | None:
    """Or a fatal error of its runtime. Either way it prints a traceback and exits with a status."""
    if not target.symbols.find_symbol(time, "runtime.gopanic"):
        return None
    thread = target.timeline.thread(time)
    words = _words(target, time - _LONGEST_PANIC, time, thread, _LONGEST_TRACEBACK)
    if not (found := _GO_PANIC.findall(words)):
        return None
    what, message = found[-1]
    names = ["runtime.gopanic"] if what == "panic" else ["runtime.fatal", "runtime.throw"]
    calls = (at for name in names for at in _calls(target, name, time))
    began = next((at for at in calls if target.timeline.thread(at) == thread), time)
    return Diagnosis("panic", f"a {what}: {message}", began)
