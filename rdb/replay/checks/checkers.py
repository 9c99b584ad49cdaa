"""Every checker. To add one, write a `Checker` and list it here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from rdb.replay.checks.deadlock import check_deadlock
from rdb.replay.checks.descriptors import check_descriptors
from rdb.replay.checks.findings import Finding, Unchecked
from rdb.replay.checks.heap import check_heap
from rdb.replay.target import Target

Checker = Callable[[Target], Iterable[Finding | Unchecked]]
"""It reports each site once, and returns at once from a program that is not its kind."""


def _language_boundaries(target: Target) -> Iterator[Finding | Unchecked]:
    for language in target.runtimes.all:
        yield from language.findings()
    for refusal in target.runtimes.refusals.values():
        yield Unchecked(f"the boundary with managed code. {str(refusal).rstrip('.')}")


CHECKERS: list[Checker] = [check_heap, check_deadlock, check_descriptors, _language_boundaries]


def check(target: Target) -> Iterator[Finding | Unchecked]:
    """A runtime that reports a crash probes wild addresses on purpose."""
    crash = target.runtimes.caught_crash() if target.summary.exit_code != 0 else None
    has_kept = False
    for checker in CHECKERS:
        for result in checker(target):
            if isinstance(result, Unchecked):
                yield result
            elif result.kind in ("leak", "fd-leak") and target.runtimes.is_kept(
                result.time, (place.pc for place in result.stack)
            ):
                has_kept = True
            elif not crash or result.time <= crash.time:
                yield result
    if has_kept:
        yield Unchecked("the memory and descriptors that the language's runtime keeps to the end")
