"""Four large programs, each beside a tenth of itself. It needs 5 GB of memory and 6 GB of disk."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import RDB, Bench, median_seconds, seconds
from benchmarks.memory import peak_megabytes
from benchmarks.replaying import median_seek, open_timeline

_WHOLE = {
    "20 G instructions": ("instructions", 20_000),
    "a 4 GB heap": ("heap", 4096),
    "200 threads": ("threads", 200),
    "reading 2 GB": ("input", 2048),
}
_LINEAR = 12  # ten times, and room for noise


class _Cost(NamedTuple):
    instructions: int
    recording: float
    disk: float
    own_memory: float
    opening: float
    seeking: float


def _cost(bench: Bench, command: list[str | Path]) -> _Cost:
    trace, peaks = bench.new_path("trace"), []
    taken = seconds(
        lambda: peaks.append(peak_megabytes(bench, [*RDB, "record", "-o", trace, *command]))
    )
    timeline = open_timeline(trace)
    cost = _Cost(
        instructions=timeline.end,
        recording=taken,
        disk=timeline.recording.store.source.size() / 1e6,
        own_memory=peaks[0] - peak_megabytes(bench, command),
        opening=median_seconds(lambda: bench.run([*RDB, "replay", trace, "--batch"])),
        seeking=median_seek(timeline),
    )
    shutil.rmtree(trace)
    return cost


def run(bench: Bench) -> None:
    program = bench.build("large.c", "-O1", "-pthread")
    for name, (kind, size) in _WHOLE.items():
        tenth, whole = (_cost(bench, [program, kind, str(part)]) for part in (size // 10, size))
        bench.report(f"{name}: instructions", whole.instructions / 1e6, "million")
        for what, of_whole, of_tenth, unit, most in (
            ("recording", whole.recording, tenth.recording, "s", _LINEAR),
            ("disk", whole.disk, tenth.disk, "MB", _LINEAR),
            ("opening the prompt", whole.opening, tenth.opening, "s", 2),
            ("a seek (median)", 1e3 * whole.seeking, 1e3 * tenth.seeking, "ms", 2),
        ):
            bench.report(f"{name}: {what}", of_whole, unit)
            bench.report(f"{name}: {what}, to a tenth", of_whole / of_tenth, "times", at_most=most)
        for part, cost in (("a tenth", tenth), ("the whole", whole)):
            bench.report(f"{name}: rdb's own memory, {part}", cost.own_memory, "MB", at_most=300)
