"""What a checker reports."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from rdb.replay.target import Place, Target

_DEEPEST = 64
_SITE_DEPTH = 4


class Related(NamedTuple):
    """Another moment that explains a finding."""

    label: str
    """Such as "allocated" or "freed"."""
    time: int
    stack: tuple[Place, ...]
    pid: int | None = None
    """Set if it was in an ancestor, before the fork. The time is then that process's."""


@dataclass(frozen=True)
class Finding:
    """One error, however many times it happened. Stacks are innermost first."""

    kind: str
    message: str
    time: int
    """Of the first time that it happened."""
    stack: tuple[Place, ...]
    related: tuple[Related, ...] = ()
    count: int = 1


class Unchecked(NamedTuple):
    """Something that a checker could not look at, so that silence is not taken for health."""

    sentence: str


def stack_at(target: Target, time: int, thread: int | None = None) -> tuple[Place, ...]:
    return tuple(map(Place.of, islice(target.backtrace(time, thread), _DEEPEST)))


def site_of(stack: Sequence[Place]) -> Hashable:
    """A line of source has several instructions, and may have several copies."""
    return tuple((it.file, it.line) if it.line else it.pc for it in stack[:_SITE_DEPTH])


def merged(
    findings: Iterable[Finding], key: Callable[[Finding], Hashable] = lambda it: site_of(it.stack)
) -> Iterable[Finding]:
    """The first of each kind and key, with the count of all."""
    sites: dict[Hashable, Finding] = {}
    for finding in findings:
        site = finding.kind, key(finding)
        first = sites.get(site)
        sites[site] = replace(first, count=first.count + finding.count) if first else finding
    return sites.values()
