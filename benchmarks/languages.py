"""Stacks, steps and breakpoints in programs of a managed language and C."""

from __future__ import annotations

import statistics
from functools import partial

from benchmarks.bench import PROGRAMS, Bench, need, seconds
from benchmarks.replaying import open_timeline
from rdb.replay.nub import Direction
from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.replay.values.display import show

_STEPS = 200


def _python(bench: Bench) -> None:
    trace = bench.record([need("/usr/bin/python3"), PROGRAMS / "mixed.py"])
    session = Session(target := Target(open_timeline(trace)))
    bench.report("Python: opening at the first line", seconds(session.open_at_first_interest), "s")
    timeline, middle = target.timeline, target.resolve("60%")
    lines = target.runtimes.all[0].own_lines(
        timeline, timeline.thread(middle), middle, Direction.FORWARD
    )
    line = next(lines).time

    def backtrace() -> None:
        for frame in session.backtrace():
            for _, value in target.evaluator.arguments(frame):
                show(value, brief=True)

    session.goto(line)
    bench.report("Python: a backtrace through 30 callbacks", seconds(backtrace), "s", at_most=0.3)
    session.goto(middle)
    bench.report(
        "Python: the same, from within the interpreter's own code", seconds(backtrace), "s"
    )
    for name, into in (("step", True), ("next", False)):
        for direction in Direction:
            session.goto(line)
            step = partial(session.step, direction, into=into)
            times = [1000 * seconds(step) for _ in range(_STEPS)]
            what = f"Python: {name} {direction.name.lower()}"
            bench.report(f"{what}, median", statistics.median(times), "ms", at_most=100)
            bench.report(f"{what}, slowest of {_STEPS}", max(times), "ms")
    finding = seconds(lambda: target.sites("mixed.py:15"))
    bench.report("Python: finding the first breakpoint's code", finding, "s")
    session.breakpoints.add_code("", target.sites("mixed.py:15"), "turn == 500")
    session.goto(0)
    passing = seconds(lambda: session.resume(Direction.FORWARD))
    bench.report("Python: passing a conditional breakpoint", 500 / passing, "hits/s")


def run(bench: Bench) -> None:
    _python(bench)
