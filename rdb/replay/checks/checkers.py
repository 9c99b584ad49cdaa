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
    for checker in CHECKERS:
        for result in checker(target):
            if not (crash and isinstance(result, Finding) and result.time > crash.time):
                yield result
