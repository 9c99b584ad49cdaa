"""Works out how a process died. Each part has its share of time, and may be missing."""

from __future__ import annotations

import errno
import shlex
import signal
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from time import monotonic

from rdb._native import lib
from rdb.emu.signals import SignalInfo, signal_name
from rdb.replay.nub import Direction
from rdb.replay.queries.crash.aborts import diagnose_abort
from rdb.replay.queries.crash.budget import within
from rdb.replay.queries.crash.faults import diagnose_fault, faulting_reference, unmapping_of
from rdb.replay.queries.crash.heap import misuse_along, misuse_by, own_place
from rdb.replay.queries.crash.model import Crash, Diagnosis, Fact, Gap, Part, Stack
from rdb.replay.queries.crash.stacks import fill_stack
from rdb.replay.queries.crash.throws import diagnose_go_panic, diagnose_panic
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.queries.trail import Trail
from rdb.replay.queries.why import steps
from rdb.replay.target import Target
from rdb.trace.errors import Error

_SECONDS = {"cause": 0.3, "stack": 0.2, "origin": 0.7, "heap": 0.4, "trail": 0.4, "threads": 0.1}
_SECONDS_IN_ALL = 1.1
_MOST_STEPS = 2000
_TRAIL_STEPS = 12
_MOST_THREADS = 64
_THREAD_FRAMES = 24
_DEEPEST_HANDLER = 64
_LONGEST_HANDLER = 1_000_000_000  # ticks
_PANICS = {101: diagnose_panic, 2: diagnose_go_panic}  # by exit status
_BY_A_PROCESS = (0, -1, -6)  # kill, sigqueue and tgkill


def post_mortem(target: Target, *, is_hurried: bool = True) -> Crash:
    crash, deadline = Crash(target.summary), monotonic() + _SECONDS_IN_ALL

    @contextmanager
    def part(name: Part) -> Iterator[None]:
        seconds = min(_SECONDS[name], deadline - monotonic())
        try:
            with within(target.timeline, seconds if is_hurried else None):
                yield
        except Error as error:
            crash.gaps.append(Gap(name, str(error)))

    end, fatal = target.timeline.end, target.summary.fatal_signal
    if fatal:
        crash.diagnosis = Diagnosis("signal", str(fatal), end, fatal.address)
    with part("cause"):
        crash.diagnosis = _diagnose(target)
    if not (diagnosis := crash.diagnosis) and target.summary.complete:
        return crash
    time = diagnosis.time if diagnosis else end
    crash.stack = Stack(target.timeline.thread(time))
    with part("stack"):
        fill_stack(target, time, crash.stack)
    frames = crash.stack.frames
    crash.focus = next(
        (frame for frame in frames if is_own_frame(frame)), frames[0] if frames else None
    )
    with part("trail"):
        crash.trail = Trail(target, time)
        crash.last_steps = list(crash.trail.steps(_TRAIL_STEPS))
    with part("threads"):
        others = (each for each in target.timeline.threads(time) if each != crash.stack.thread)
        for thread in islice(others, _MOST_THREADS):
            crash.threads.append(Stack(thread))
            fill_stack(target, time, crash.threads[-1], _THREAD_FRAMES)
    # These come last, since they can use up whatever time there is.
    if diagnosis and diagnosis.question:
        with part("origin"):
            crash.origin += islice(steps(target, diagnosis.question), _MOST_STEPS)
        with part("heap"):
            _add_misuse(target, crash, diagnosis)
    return crash


def _add_misuse(target: Target, crash: Crash, diagnosis: Diagnosis) -> None:
    if diagnosis.kind in ("double-free", "invalid-free"):
        return
    reference = diagnosis.instruction and faulting_reference(target, diagnosis.time)
    misuse = misuse_along(target, crash.origin)
    if misuse := misuse or (
        misuse_by(target, diagnosis.time, reference, is_fatal=True) if reference else None
    ):
        diagnosis.kind = misuse.kind or diagnosis.kind
        diagnosis.facts += misuse.facts
    elif diagnosis.instruction and diagnosis.address is not None:
        diagnosis.facts += filter(None, [unmapping_of(target, diagnosis.time, diagnosis.address)])
    diagnosis.facts.sort(key=lambda fact: fact.place.time if fact.place else target.timeline.end)


def _diagnose(target: Target) -> Diagnosis | None:
    summary, end = target.summary, target.timeline.end
    fatal = summary.fatal_signal
    if not fatal and not summary.exit_code:
        return None
    if caught := _caught_fault(target):
        time, info = caught
        diagnosis = diagnose_fault(target, time, info)
        text = (
            f"a handler caught the {signal_name(info.number)}, and then the process "
            f"{summary.outcome}"
        )
        diagnosis.facts.append(Fact(text, target.place(min(time + 1, end))))
        return diagnosis
    if not fatal:
        diagnose = _PANICS.get(summary.exit_code or 0)
        return diagnose(target, end) if diagnose else None
    if fatal.is_fault:
        return diagnose_fault(target, end, fatal)
    detail = bytes.fromhex(target.timeline.process.entry.detail).ljust(24, b"\0")
    sender, user = struct.unpack_from("<II", detail, 16)
    if fatal.code not in _BY_A_PROCESS:
        return Diagnosis("signal", "the kernel sent it, for a timer, a limit or the terminal", end)
    if sender != summary.pid:
        return _sent_by_another(target, sender, user)
    return (
        diagnose_abort(target, end)
        if fatal.number == signal.SIGABRT
        else _sent_by_itself(target, fatal)
    )


def _caught_fault(target: Target) -> tuple[int, SignalInfo] | None:
    """A fault whose handler is still running at the end, or has returned only to die there."""
    if crash := target.runtimes.caught_crash():
        return crash.time, crash.info
    timeline, fatal = target.timeline, target.summary.fatal_signal
    thread, end = timeline.thread(timeline.end), timeline.end
    events = target.happenings.events(
        (lib.EVENT_SIGNAL,), end - _LONGEST_HANDLER, end, Direction.BACKWARD
    )
    for event in islice((each for each in events if each.thread == thread), _DEEPEST_HANDLER):
        info = SignalInfo.parse(event.payload[event.detail_offset :])
        if info.is_fault:
            frames = list(islice(target.native_frame(end).outwards(), _DEEPEST_HANDLER))
            interrupted = [frame.caller for frame in frames if frame.kind == "signal"]
            if fatal and fatal.number == info.number and fatal.address in (None, info.address):
                interrupted.append(frames[0])
            is_it = any(frame and frame.pc == event.pc for frame in interrupted)
            return (event.time, info) if is_it else None
    return None


def _sent_by_another(target: Target, sender: int, user: int) -> Diagnosis:
    known = (each.entry for each in target.timeline.recording.processes if each.entry.pid == sender)
    entry = next(known, None)
    who = (
        f"({shlex.join(entry.arguments[-1])})"
        if entry
        else f"of user {user}, outside the recording,"
    )
    headline = f"process {sender} {who} sent it" if sender else "it came from outside the container"
    return Diagnosis("signal", headline, target.timeline.end)


def _sent_by_itself(target: Target, fatal: SignalInfo) -> Diagnosis:
    end = target.timeline.end
    for call in islice(
        target.happenings.system_calls(0, end, Direction.BACKWARD), _DEEPEST_HANDLER
    ):
        if fatal.number == signal.SIGPIPE and call.result == -errno.EPIPE:
            headline = f"it wrote to descriptor {call.arguments[0]}, whose reader had gone"
            return Diagnosis("signal", headline, end)
        if "kill" in call.name and fatal.number in call.arguments[1:3]:
            facts = [Fact(f"it was sent with {call.name}", own_place(target, call.time))]
            return Diagnosis("signal", "it sent the signal to itself", end, facts=facts)
    return Diagnosis("signal", "the process itself, or one of its system calls, raised it", end)
