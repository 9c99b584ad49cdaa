"""A stack that fits on a page, even with a million frames of recursion."""

from __future__ import annotations

from collections import Counter
from itertools import islice

from rdb.emu.arch.dataflow import Cell
from rdb.replay.queries.crash.model import Stack
from rdb.replay.queries.origins.hops import WORD
from rdb.replay.queries.origins.writes import Spot, Writes
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target

_MOST_UNWOUND = 200
_MOST_SHOWN = 32
_INNER, _OUTER = 16, 6
_ROUNDS_SHOWN = 3
_LARGEST_STACK = 1 << 28
_ROUNDS_IN = 8  # the outermost matches may be stale words in some caller's buffer


def fill_stack(target: Target, time: int, stack: Stack, most: int = _MOST_UNWOUND) -> None:
    """If a search is stopped, the stack keeps the frames that were found."""
    backtrace, frames = target.backtrace(time, stack.thread), stack.inner
    try:
        for frame in islice(backtrace, most):
            frames.append(frame)
    finally:
        stack.rebuilt_because = backtrace.rebuilt_because
    if len(frames) <= _MOST_SHOWN:
        return
    visits: Counter[tuple[int, object]] = Counter()
    shown = 0
    while shown < _INNER and max(visits.values(), default=0) < _ROUNDS_SHOWN:
        visits[frames[shown].pc, frames[shown].function] += 1
        shown += 1
    is_whole = len(frames) < most
    stack.inner, stack.outer = frames[:shown], frames[-_OUTER:] if is_whole else []
    middle = frames[shown : len(frames) - len(stack.outer)]
    names = Counter(frame.function.name for frame in middle if frame.function)
    stack.omitted_functions = tuple(name for name, _ in names.most_common(4))
    stack.omitted, stack.is_estimate = len(middle), not is_whole
    if not is_whole:
        _find_outer_end(target, stack, middle)


def _find_outer_end(target: Target, stack: Stack, recursion: list[Frame]) -> None:
    """Unwinding it all would take many seconds. When one of the outermost return addresses was
    stored, the stack had the same outer frames and few others."""
    timeline, last = target.timeline, recursion[-1]
    top = next(
        (each.end for each in timeline.mappings(last.time) if each.start <= last.sp < each.end), 0
    )
    if not 0 < top - last.sp <= _LARGEST_STACK:
        return
    memory = timeline.read(last.time, last.sp, top - last.sp)
    calls = [frame for frame in recursion if frame.kind == "normal"]
    words = [pc.to_bytes(WORD, "little") for pc, n in Counter(f.pc for f in calls).items() if n > 1]
    end = len(memory)
    for _ in range(_ROUNDS_IN):
        if (found := max((memory.rfind(word, 0, end) for word in words), default=-1)) < 0:
            return
        end = found
    stack.omitted += (
        sum(memory.count(word, 0, end) for word in words) * len(recursion) // len(calls)
    )
    write = Writes(target).to_memory(Spot(last.time, stack.thread, Cell.at(last.sp + end, WORD)))
    if write and timeline.thread(write.time) == stack.thread:
        then = list(islice(target.backtrace(write.time + 1, stack.thread), _MOST_UNWOUND))
        if len(then) < _MOST_UNWOUND:
            stack.outer = then[-_OUTER:]
            stack.omitted += len(then) - len(stack.outer)
