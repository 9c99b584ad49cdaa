"""Evaluating a breakpoint's condition, and printing a large array."""

from __future__ import annotations

import time

from benchmarks.bench import Bench, seconds
from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.symbols.table import Symbols
from rdb.replay.timeline import Timeline
from rdb.replay.values.display import show
from rdb.replay.values.evaluator import Evaluator
from rdb.trace.epoch_index import Spans
from rdb.trace.recording import Recording

CONDITION = "i % 1000 == 7 && p->n > 3"


def _measure(bench: Bench, level: str) -> None:
    recording = Recording(bench.record([bench.build("condition.c", level)]))
    timeline = Timeline(recording, recording.process(None))
    symbols = Symbols(timeline)
    evaluator = Evaluator(symbols)
    address = symbols.sites("visit")[0].address
    hits = timeline.search(Query(executed=Spans([(address, address + 1)])), 0, Direction.FORWARD)
    times = [hit.time for hit in hits]
    condition = evaluator.compile(CONDITION)
    frame = innermost_frame(symbols, timeline, times[0])
    condition(frame)
    start = time.thread_time()
    matches = sum(bool(condition(innermost_frame(symbols, timeline, t)).number) for t in times)
    each = (time.thread_time() - start) / len(times)
    assert matches == len(times) // 1000
    bench.report(f"a condition on a new frame, {level}", each * 1e6, "µs", at_most=20)
    taken = seconds(lambda: show(evaluator.evaluate("million", frame)))
    bench.report(f"printing a million equal elements, {level}", taken * 1e3, "ms")


def run(bench: Bench) -> None:
    for level in ("-O0", "-O2"):
        _measure(bench, level)
