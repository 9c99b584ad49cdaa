"""The post-mortem, as one page of text or one JSON object."""

from __future__ import annotations

import shlex
from itertools import islice

from rdb.replay.queries.crash.model import Crash, Diagnosis, Stack
from rdb.replay.queries.origins.context import context_of
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Place, Target
from rdb.replay.wording import counted
from rdb.trace.errors import Error
from rdb.ui.console import Console, Styled, Text
from rdb.ui.places import frame_text, numbered_frame_text, place_keys, place_text, source_text
from rdb.ui.reports import trail, why
from rdb.ui.reports.loops import fold

_SOURCE_MARGIN = 2
_LONGEST_LINE = 200
_MOST_STEPS_SHOWN = 12
_THREADS_SHOWN = 8
_THREAD_FRAMES = 4
_TITLES = {"use-after-free": "Use after free", "heap-overflow": "Heap overflow"}
_JUMPS = ("bad-function-pointer", "smashed-return-address")
_PARTS = {
    "cause": "the cause",
    "stack": "the rest of the stack",
    "origin": "the rest of the origin",
    "heap": "whether a freed or overrun heap block is to blame",
    "trail": "the last lines run",
    "threads": "the other threads",
}


def _places(stack: Stack | None) -> list[dict[str, object]]:
    return [place_keys(Place.of(frame)) for frame in (stack.frames if stack else ())]


def crash_keys(crash: Crash) -> dict[str, object]:
    """For JSON."""
    diagnosis, process = crash.diagnosis, crash.process
    address = diagnosis.address if diagnosis else None
    return {
        "signal": process.signal,
        "address": None if address is None else hex(address),
        "stack": _places(crash.stack),
        "origin": [why.step_keys(step) for step in crash.origin],
        "trail": [trail.step_keys(step) for step in crash.last_steps],
        "pid": process.pid,
        "exit_code": process.exit_code,
        "complete": process.complete,
        "kind": diagnosis and diagnosis.kind,
        "message": diagnosis.headline if diagnosis else _without_crash(crash),
        "time": diagnosis and diagnosis.time,
        "facts": [
            {"text": text, "place": place and place_keys(place)}
            for text, place in (diagnosis.facts if diagnosis else ())
        ],
        "omitted_frames": crash.stack.omitted if crash.stack else 0,
        "threads": [{"thread": each.thread, "stack": _places(each)} for each in crash.threads],
        "gaps": [gap._asdict() for gap in crash.gaps],
    }


def _without_crash(crash: Crash) -> str:
    process = crash.process
    if process.complete:
        return f"did not crash: it {process.outcome}"
    if process.brief_outcome == "unknown":
        return (
            "has no recorded end: the trace is incomplete. The recording is still going on, "
            "reached its size limit, or was killed, as SIGKILL does"
        )
    return f"did not crash while it was recorded: it {process.outcome}"


def _thread_title(target: Target, thread: int, time: int) -> str:
    life, name = target.happenings.threads.get(thread), target.happenings.thread_name(thread, time)
    return f"thread {life.number if life else '?'} (id {thread}{f', {name}' if name else ''})"


def _section(console: Console, *title: str | Styled) -> None:
    console.say()
    console.say(*title, ":")


def _show_diagnosis(console: Console, target: Target, crash: Crash, diagnosis: Diagnosis) -> None:
    title = _TITLES.get(diagnosis.kind)
    headline = f"{title}, and then {diagnosis.headline}" if title else diagnosis.headline
    console.say(Styled(headline[0].upper() + headline[1:], "alert"))
    if crash.focus:
        where = place_text(target, Place.of(crash.focus))
        instruction = f", by `{diagnosis.instruction}`" if diagnosis.instruction else ""
        frames = crash.stack.inner if crash.stack and diagnosis.kind not in _JUMPS else []
        if instruction and frames and (called := context_of(frames[0], frames).called):
            instruction += f" within {called}"
        console.say("  in ", *where, f", at time {diagnosis.time}{instruction}")
    if diagnosis.facts:
        console.say()
    width = len(str(target.timeline.end)) + 2
    for text, place in diagnosis.facts:
        time = Styled(f"{place.time if place else '':>{width}}", "faint")
        console.say(time, "  ", text, *([", in ", *place_text(target, place)] if place else []))


def _show_stack(console: Console, target: Target, stack: Stack) -> None:
    inner = None
    for frame in stack.inner:
        console.say("  ", *numbered_frame_text(target, frame, inner))
        inner = frame
    if stack.omitted:
        about = "" if not stack.is_estimate else "about " if stack.outer else "at least "
        names = f" of {', '.join(stack.omitted_functions)}" if stack.omitted_functions else ""
        console.say(Styled(f"  ... {about}{counted(stack.omitted, 'more frame')}{names}", "faint"))
    for frame in stack.outer:
        level = "    " if stack.is_estimate else f"#{frame.level:<2} "
        console.say("  ", level, *frame_text(target, frame, with_address=frame.kind != "inlined"))
    if stack.rebuilt_because:
        console.say(f"  (rebuilt from the recorded calls, since {stack.rebuilt_because})")


def _show_source(console: Console, target: Target, frame: Frame) -> None:
    if not (source := frame.source):
        return
    try:
        lines, warning = target.sources.lines(source.file)
    except Error:
        return
    _section(console, *source_text(target, source))
    last = min(source.line + _SOURCE_MARGIN, len(lines))
    for number in range(max(source.line - _SOURCE_MARGIN, 1), last + 1):
        mark, code = ">" if number == source.line else " ", lines[number - 1][:_LONGEST_LINE]
        console.say(f"  {mark} {number:>{len(str(last))}}  {code}".rstrip())
    if warning:
        console.say(f"  ({warning})")


def _show_threads(console: Console, target: Target, stacks: list[Stack], time: int) -> None:
    _section(console, "Other threads")
    for stack in stacks[:_THREADS_SHOWN]:
        console.say("  ", _thread_title(target, stack.thread, time))
        own = [frame for frame in stack.frames if is_own_frame(frame)]
        called = stack.frames[max(own[0].level - 1, 0) :] if own else stack.frames
        for frame in islice(called, _THREAD_FRAMES):
            console.say(f"    #{frame.level:<2} ", *frame_text(target, frame, with_address=False))
    if len(stacks) > _THREADS_SHOWN:
        more = len(target.timeline.threads(time)) - 1 - _THREADS_SHOWN
        console.say(f"  and {more:,} more; `thread apply all backtrace` shows them in `rdb replay`")


def show_crash(
    console: Console, target: Target, crash: Crash, advice: why.Advice, full: str
) -> None:
    """`full` is the command that gives the report without a limit on time."""
    process, diagnosis, stack = crash.process, crash.diagnosis, crash.stack
    command = shlex.join(process.last_argv)
    who: Text = [Styled(command[:_LONGEST_LINE], "file"), f" (process {process.pid}) "]
    console.say(*who, process.outcome if diagnosis else _without_crash(crash), ".")
    if diagnosis:
        _show_diagnosis(console, target, crash, diagnosis)
    time = diagnosis.time if diagnosis else target.timeline.end
    if crash.focus:
        _show_source(console, target, crash.focus)
    if stack:
        thread = f" of {_thread_title(target, stack.thread, time)}" if crash.threads else ""
        _section(console, f"Stack{thread}{'' if diagnosis else ' where the recording stops'}")
        _show_stack(console, target, stack)
    if diagnosis and stack and crash.origin:
        _section(console, f"Where {diagnosis.subject} came from")
        why.show_steps(console, target, crash.origin, stack.thread, advice, _MOST_STEPS_SHOWN)
    if crash.trail and crash.last_steps:
        _section(console, f"Last {crash.trail.by}s run")
        trail.show_trail(target, console, fold(crash.last_steps), crash.trail.by, indent="  ")
    if crash.threads:
        _show_threads(console, target, crash.threads, time)
    if crash.gaps:
        _section(console, "Not worked out")
        for part, reason in crash.gaps:
            console.say(f"  {_PARTS[part]}: {reason}")
        console.say(f"  `{full}` takes as long as it needs.")
