"""The findings of `check`, for people and as JSON."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from rdb.replay.checks.checkers import check
from rdb.replay.checks.findings import Finding, Unchecked
from rdb.replay.target import Place, Target
from rdb.replay.wording import counted
from rdb.ui.console import Console, Styled, Text
from rdb.ui.places import place_keys, place_text

_FRAMES_SHOWN = 12


def _say_stack(console: Console, target: Target, label: str, stack: Sequence[Place]) -> None:
    threads = target.happenings.threads
    life = threads.get(stack[0].thread) if stack and len(threads) > 1 else None
    console.say("  ", Styled(label + (f", in thread {life.number}" if life else ""), "faint"))
    for level, place in enumerate(stack[:_FRAMES_SHOWN]):
        module = None if place.file else target.symbols.module_at(place.time, place.pc)
        origin: Text = [" from ", Styled(module.name, "file")] if module else []
        console.say(f"    #{level:<2} ", *place_text(target, place), *origin)
    if len(stack) > _FRAMES_SHOWN:
        console.say("    ...")


def _say_finding(console: Console, target: Target, finding: Finding) -> None:
    console.say(Styled(finding.kind, "alert"), f": {finding.message}")
    first = f"{finding.count:,} times, first " if finding.count > 1 else ""
    _say_stack(console, target, f"{first}at time {finding.time}", finding.stack)
    for related in finding.related:
        process = f" of process {related.pid}" if related.pid else ""
        label = f"{related.label} at time {related.time}{process}"
        _say_stack(console, target, label, related.stack)
    console.say()


def _finding_keys(finding: Finding) -> dict[str, object]:
    return {
        "kind": finding.kind,
        "message": finding.message,
        "time": finding.time,
        "count": finding.count,
        "stack": [place_keys(place) for place in finding.stack],
        "related": [
            {**related._asdict(), "stack": [place_keys(place) for place in related.stack]}
            for related in finding.related
        ],
    }


def report_check(console: Console, target: Target, *, as_json: bool = False) -> int:
    """Returns the number of findings."""
    kinds: Counter[str] = Counter()
    gaps = []
    for result in check(target):
        if isinstance(result, Unchecked):
            gaps.append(result.sentence)
            continue
        kinds[result.kind] += 1
        if as_json:
            console.say_json(_finding_keys(result))
        else:
            _say_finding(console, target, result)
        console.flush()
    for gap in gaps:
        (console.complain if as_json else console.say)(f"Not checked: {gap}.")
    if not as_json:
        listed = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        nothing = "No errors found in what could be checked." if gaps else "No errors found."
        console.say(f"{counted(kinds.total(), 'finding')}: {listed}." if kinds else nothing)
    return kinds.total()
