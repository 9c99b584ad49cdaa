"""How much a kill would lose: the age of the oldest thing that a trace lacks, at any moment."""

from __future__ import annotations

import array
import contextlib
import os
import shutil
import subprocess
import time
from bisect import bisect_right
from pathlib import Path

from benchmarks.bench import RDB, Bench
from rdb.replay.happenings import Happenings
from rdb.replay.nub import Direction
from rdb.replay.timeline import Timeline
from rdb.trace.errors import TraceError
from rdb.trace.recording import Recording

_KINDS = {
    "computing": "computing",
    "blocked": "blocked in a system call",
    "input": "reading noise as fast as it can",
    "mapping": "mapping a 300 MB library",
}


def _last_stamp(trace: Path) -> float:
    with contextlib.suppress(TraceError):
        recording = Recording(trace)
        timeline = Timeline(recording, recording.processes[-1])
        for output in Happenings(timeline).output(0, timeline.end, Direction.BACKWARD):
            return array.array("d", output.kept or b"")[0]
    return 0


def _worst_loss(bench: Bench, command: list[str | Path]) -> float:
    trace, written, seen = bench.new_path("trace"), bench.new_path("stamps"), []
    with written.open("wb") as output:
        child = subprocess.Popen(
            [*RDB, "record", "-o", trace, *command], stdout=output, stderr=subprocess.DEVNULL
        )
        while child.poll() is None:
            seen.append((time.monotonic(), _last_stamp(trace)))
            time.sleep(0.02)
    shutil.rmtree(trace)
    stamps = [*array.array("d", written.read_bytes()), float("inf")]
    return max(now - stamps[bisect_right(stamps, stored)] for now, stored in seen)


def run(bench: Bench) -> None:
    program, library = bench.build("stamps.c", "-O1"), bench.new_path("library")
    with library.open("wb") as file:
        file.write(b"\x7fELF")
        file.writelines(os.urandom(1 << 19) * 2 + bytes(1 << 19) for _ in range(200))
    for kind, doing in _KINDS.items():
        for who in ("process", "child"):
            loss = _worst_loss(bench, [program, kind, who, library])
            bench.report(f"a kill loses, of a {who} {doing}", loss, "s", at_most=1)
