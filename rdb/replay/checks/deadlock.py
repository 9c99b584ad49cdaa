"""Threads that wait for each other, or for a lock whose holder has ended."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from itertools import islice

from rdb.replay.checks.findings import Finding, Related, Unchecked, stack_at
from rdb.replay.checks.waits import Holder, Wait, Waits
from rdb.replay.target import Target
from rdb.replay.values.value import Value
from rdb.trace.errors import Error

_LOCK_TYPE = re.compile(r"(mutex|mtx|rwlock)(_t)?$|(^|::)Mutex<.*>$")
_MOST_MEMBERS, _DEEPEST_MEMBER = 4096, 8


def check_deadlock(target: Target) -> Iterator[Finding | Unchecked]:
    threads, reader = target.timeline.threads(target.timeline.end), Waits(target)
    waits = {thread: wait for thread in threads if (wait := reader.of(thread))}
    stuck = _stuck(waits, set(threads))
    for knot in _knots(stuck, waits):
        yield _finding(target, knot, waits)
    if not stuck and len(waits) == len(threads):
        yield Unchecked(
            "whether anything could have woken the program: every thread ends up waiting, but on "
            "a condition, a semaphore or the like, which no particular thread holds"
        )


def _stuck(waits: dict[int, Wait], alive: set[int]) -> set[int]:
    """What is left once every thread whose holders can all go on has been let go."""
    stuck = set(waits)
    while free := {
        thread
        for thread in stuck
        if not any(it.thread in stuck or it.thread not in alive for it in waits[thread].holders)
    }:
        stuck -= free
    return stuck


def _knots(stuck: set[int], waits: dict[int, Wait]) -> Iterator[list[int]]:
    """The threads of each deadlock: first those that make it, then those that it holds up."""
    blockers = {
        thread: [it.thread for it in waits[thread].holders if it.thread in stuck]
        for thread in stuck
    }
    left = set(stuck)
    while left:
        path = [min(left)]
        while (ahead := blockers[path[-1]]) and ahead[0] not in path:
            path.append(ahead[0])
        knot = path[path.index(ahead[0]) if ahead else -1 :]
        while behind := sorted(
            it for it in left.difference(knot) if not set(blockers[it]).isdisjoint(knot)
        ):
            knot += behind
        left -= set(knot)
        yield knot


def _thread_name(target: Target, thread: int) -> str:
    happenings, end = target.happenings, target.timeline.end
    if not (life := happenings.threads.get(thread)):
        return "a thread of the parent process at the fork"
    name = happenings.thread_name(thread, end)
    is_own = name != happenings.thread_name(target.summary.pid, end)
    return f"thread {life.number}" + f' "{name}"' * is_own


def _lock_name(target: Target, wait: Wait) -> str:
    symbol = target.symbols.symbol_at(target.timeline.end, wait.address)
    if not symbol:
        return f"the {wait.kind} at {wait.address:#x}"
    name, start = symbol.name, symbol.address
    with contextlib.suppress(Error):
        value = target.evaluator.evaluate(name, target.frame(target.timeline.end))
        members = islice(_members_around(value, wait.address), _DEEPEST_MEMBER)
        name, start = [(name, start), *members][-1]
    return f"{wait.kind} {name}" + f"+{wait.address - start}" * (start != wait.address)


def _members_around(value: Value, address: int) -> Iterator[tuple[str, int]]:
    """Ever smaller parts of a variable, down to the lock: their expressions and addresses."""
    while not _LOCK_TYPE.search(value.type_name or ""):
        inside = (
            (child, extent[0])
            for child in value.children(0, min(value.count, _MOST_MEMBERS))
            if (extent := child.value.extent) and 0 <= address - extent[0] < extent[1]
        )
        if not (found := next(inside, None)):
            return
        child, start = found
        yield child.expression, start
        value = child.value


def _holder_name(target: Target, holder: Holder, waiter: int) -> str:
    life = target.happenings.threads.get(holder.thread)
    if holder.thread == waiter:
        return "itself"
    return _thread_name(target, holder.thread) + " (ended)" * bool(life and life.end)


def _finding(target: Target, knot: list[int], waits: dict[int, Wait]) -> Finding:
    end = target.timeline.end
    clauses: list[str] = []
    waiting: list[Related] = []
    taken: dict[Holder, Related] = {}
    for thread in knot:
        wait, name = waits[thread], _thread_name(target, thread)
        holders = " and ".join(
            dict.fromkeys(_holder_name(target, it, thread) for it in wait.holders)
        )
        if wait.kind == "join":
            clauses.append(f"{name} waits to join {holders}")
        else:
            clauses.append(f"{name} waits for {_lock_name(target, wait)}, held by {holders}")
        waiting.append(Related("also waiting", end, stack_at(target, end, thread)))
        for holder in wait.holders:
            if holder.time is not None and holder not in taken:
                label = f"{_lock_name(target, wait)} taken"
                taken[holder] = Related(label, holder.time, stack_at(target, holder.time))
    related = (*waiting[1:], *taken.values())
    return Finding("deadlock", "; ".join(clauses), end, waiting[0].stack, related)
