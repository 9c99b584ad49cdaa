"""Breakpoints and backtraces in a program with much debug information."""

from __future__ import annotations

import os
import sys
import timeit
from pathlib import Path

from benchmarks.bench import Bench, median_seconds, need, seconds
from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.table import Symbols
from rdb.replay.timeline import Timeline
from rdb.trace.epoch_index import Spans
from rdb.trace.recording import Recording


def first_backtrace(trace: Path) -> list[Frame]:
    recording = Recording(trace)
    timeline = Timeline(recording, recording.process(None))
    symbols = Symbols(timeline)
    symbols.sites("listobject.c:2250")
    spans = Spans((site.address, site.address + 1) for site in symbols.sites("builtin_print"))
    hit = next(timeline.search(Query(spans), 0, Direction.FORWARD))
    frames = list(innermost_frame(symbols, timeline, hit.time).outwards())
    assert "Py_RunMain" in [it.function.name for it in frames if it.source and it.function]
    return frames


def run(bench: Bench) -> None:
    trace = bench.record([need("python3.11-dbg"), "-S", "-c", "print(1)"])
    command = [sys.executable, "-m", "benchmarks.symbols", str(trace)]

    def in_new_process() -> None:
        bench.run(command, env={**os.environ, "PYTHONPATH": str(Path(__file__).parent.parent)})

    what = "open, two breakpoints, continue and backtrace in CPython"
    bench.report(what, seconds(in_new_process), "s", at_most=2)
    bench.report("  when opened again", median_seconds(in_new_process), "s", at_most=0.7)
    frame = first_backtrace(trace)[0]
    symbols, time = frame.symbols, frame.time
    for name, work in {
        "functions_at": lambda: symbols.functions_at(time, frame.pc),
        "line_at": lambda: symbols.line_at(time, frame.pc),
        "innermost_frame": lambda: innermost_frame(symbols, frame.nub, time),
        "a frame and its caller": lambda: innermost_frame(symbols, frame.nub, time).caller,
    }.items():
        bench.report(name, 1000 * min(timeit.repeat(work, number=1000)), "µs")
    everywhere = seconds(lambda: symbols.sites("Py_INCREF"))
    bench.report("a breakpoint on a function that is inlined in every unit", everywhere, "s")


if __name__ == "__main__":
    first_backtrace(Path(sys.argv[1]))
