"""Moving about in the standard traces, each opened with nothing cached."""

from __future__ import annotations

import random
import statistics
from functools import partial
from pathlib import Path

from benchmarks.bench import Bench, median_seconds, seconds
from benchmarks.prompt import Prompt
from rdb.replay.engine.expansion import Expander
from rdb.replay.nub import Direction
from rdb.replay.timeline import Timeline
from rdb.trace.recording import Recording


def open_timeline(trace: Path) -> Timeline:
    recording = Recording(trace)
    return Timeline(recording, recording.process())


def seek(timeline: Timeline, time: int) -> None:
    registers = timeline.registers(time)
    timeline.read(time, registers.pc, 1)
    timeline.read(time, registers.sp, 64)


def median_seek(timeline: Timeline) -> float:
    times = random.Random(1).sample(range(timeline.end), 31)
    return statistics.median(seconds(partial(seek, timeline, time)) for time in times)


def _expansion_rate(timeline: Timeline) -> float:
    """Over epochs in a row, as stepping meets them."""
    expander = Expander(timeline.process, timeline.arch)
    middle = timeline.end // 2
    epochs = list(timeline.epochs(middle, middle + 60_000_000, Direction.FORWARD))
    taken = sum(seconds(partial(expander.expand, epoch)) for epoch in epochs)
    return sum(epoch.ticks for epoch in epochs) / taken


def _workload(bench: Bench, name: str) -> None:
    timeline = open_timeline(bench.trace_of(name))
    bench.report(
        f"{name}: first seek, to the middle",
        1e3 * seconds(partial(seek, timeline, timeline.end // 2)),
        "ms",
    )
    bench.report(
        f"{name}: seek to a random time (median)", 1e3 * median_seek(timeline), "ms", at_most=150
    )
    bench.report(f"{name}: expansion", _expansion_rate(timeline) / 1e6, "M/s", at_least=20)
    prompt = Prompt(bench.trace_of(name))
    prompt.seconds(f"break *{timeline.registers(1).pc}", "goto end")
    taken = prompt.seconds("reverse-continue")
    assert prompt.session.time == 1
    bench.report(f"{name}: reverse-continue to the far end", taken, "s", at_most=0.5)
    prompt.seconds(f"goto {timeline.epoch_at(timeline.end // 2).end - 1}")
    step = partial(prompt.session.step_instruction, Direction.BACKWARD, into=True)
    bench.report(
        f"{name}: reverse-stepi, with a breakpoint set (median)",
        1e3 * median_seconds(step, 1001),
        "ms",
        at_most=0.1,
    )


def run(bench: Bench) -> None:
    for name in bench.workloads:
        _workload(bench, name)
