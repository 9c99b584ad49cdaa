"""Stacks, steps, breakpoints and checks in a program of Java and C."""

from __future__ import annotations

import statistics
from functools import partial
from pathlib import Path

from benchmarks.bench import PROGRAMS, Bench, need, seconds
from benchmarks.replaying import open_timeline
from rdb.replay.nub import Direction
from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.replay.values.display import show

_STEPS = 200
_TURNS = 1000
_JNI_CALLS = 2 * 30 * _TURNS


def _record(bench: Bench) -> Path:
    home = Path(need("javac")).resolve().parents[1]
    bench.run([home / "bin/javac", "-g", "-d", ".", PROGRAMS / "Mixed.java"])
    includes = (f"-I{home}/include", f"-I{home}/include/linux")
    library = bench.build("mixed_jni.c", "-shared", "-fPIC", *includes)
    return bench.record([home / "bin/java", "-Xint", "Mixed", library])


def _show_stack(session: Session) -> None:
    shown = [
        show(value, brief=True)
        for frame in session.backtrace()
        for _, value in session.evaluator.arguments(frame)
    ]
    assert len(shown) > 100


def run(bench: Bench) -> None:
    session = Session(target := Target(open_timeline(_record(bench))))
    bench.report("opening at main", seconds(session.open_at_first_interest), "s")
    session.goto("Mixed.java:7")
    deepest, taken = session.time, seconds(partial(_show_stack, session))
    bench.report("a first backtrace through 30 callbacks", taken, "s", at_most=0.3)
    for into in (True, False):
        step = partial(session.step, Direction.BACKWARD, into=into)
        session.goto(deepest)
        times = [1000 * seconds(step) for _ in range(_STEPS)]
        step = partial(session.step, Direction.FORWARD, into=into)
        times += [1000 * seconds(step) for _ in range(_STEPS)]
        what = f"{'step' if into else 'next'}, either way"
        bench.report(f"{what}, median", statistics.median(times), "ms", at_most=100)
        bench.report(f"{what}, slowest of {len(times)}", max(times), "ms")
    session.goto("main")
    session.breakpoints.add_code("", target.sites("Mixed.java:16"), f"turn == {_TURNS - 1}")
    passing = seconds(lambda: session.resume(Direction.FORWARD))
    bench.report("passing a conditional breakpoint", _TURNS / passing, "hits/s")
    checking = seconds(lambda: list(target.runtimes.all[0].findings()))
    bench.report("checking JNI calls", _JNI_CALLS / checking, "calls/s")
