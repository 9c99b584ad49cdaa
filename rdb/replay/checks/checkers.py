"""Every checker. To add one, write a `Checker` and list it here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from rdb.replay.checks.findings import Finding, Unchecked
from rdb.replay.target import Target

Checker = Callable[[Target], Iterable[Finding | Unchecked]]
"""It reports each site once, and returns at once from a program that is not its kind."""

CHECKERS: list[Checker] = []


def check(target: Target) -> Iterator[Finding | Unchecked]:
    for checker in CHECKERS:
        yield from checker(target)
