"""What recording costs, beside the native run, qemu-user, recording off and gdb."""

from __future__ import annotations

import re
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.bench import RDB, Bench, median_seconds, need
from benchmarks.memory import peak_megabytes
from rdb.trace.recording import Recording

UNRECORDED: list[str | Path] = [sys.executable, Path(__file__).with_name("unrecorded.py")]


def _workload(bench: Bench, name: str, command: list[str]) -> tuple[float, float]:
    traces: list[Path] = []
    native = median_seconds(lambda: bench.run(command))
    qemu = median_seconds(lambda: bench.run([need("qemu-x86_64"), *command]))
    off = median_seconds(lambda: bench.run([*UNRECORDED, *command]))
    recorded = median_seconds(lambda: traces.append(bench.record(command)))
    recording = Recording(traces[0])
    instructions = recording.process().entry.end
    on_disk = recording.store.source.size() - recording.meta.file_bytes
    bench.report(f"{name}: instructions", instructions / 1e6, "million")
    bench.report(f"{name}: recording", recorded, "s")
    bench.report(f"{name}: to native", recorded / native, "times")
    bench.report(f"{name}: to qemu-user", recorded / qemu, "times", at_most=6)
    bench.report(f"{name}: to recording off", recorded / off, "times", at_most=1.5)
    bench.report(
        f"{name}: deltas an instruction",
        recording.meta.delta_bytes / instructions,
        "bytes",
        at_most=0.06,
    )
    bench.report(
        f"{name}: the same on disk, with LMDB's slack",
        on_disk / instructions,
        "bytes",
        at_most=0.06,
    )
    allowed = round(2 * peak_megabytes(bench, command) + 300)
    used = peak_megabytes(bench, [*RDB, "record", "-o", bench.new_path("trace"), *command])
    bench.report(f"{name}: memory of recorder and writer", used, "MB", at_most=allowed)
    return recorded / qemu, recorded / off


def _gdb_rate(bench: Bench, program: Path) -> float:
    script = [
        *("break loop", "break done", "run 3000", "record full"),
        *("python import time; start = time.perf_counter()", "continue"),
        *("python print('seconds', time.perf_counter() - start)", "info record"),
    ]
    commands = [part for line in script for part in ("-ex", line)]
    gdb = [need("gdb"), "-nx", "-batch", *commands, str(program)]
    said = bench.run(gdb, stdout=subprocess.PIPE, text=True).stdout
    (count,), (taken,) = re.findall(r"Log contains (\d+)", said), re.findall(r"seconds (\S+)", said)
    return int(count) / float(taken)


def run(bench: Bench) -> None:
    ratios = [_workload(bench, name, command) for name, command in bench.workloads.items()]
    to_qemu, to_off = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    bench.report("geometric mean to qemu-user", to_qemu, "times", at_most=4)
    bench.report("geometric mean to recording off", to_off, "times", at_most=1.2)

    loop = bench.build("loop.c", "-O1")
    traces: list[Path] = []
    taken = median_seconds(lambda: traces.append(bench.record([loop, "100000000"])))
    rate, gdb_rate = Recording(traces[0]).process().entry.end / taken, _gdb_rate(bench, loop)
    bench.report("a loop: rdb", rate / 1e6, "M/s")
    bench.report("a loop: gdb's record full", gdb_rate, "/s")
    bench.report("a loop: rdb to gdb", rate / gdb_rate, "times", at_least=10_000)
    bench.report(
        "rdb record /bin/true",
        median_seconds(lambda: bench.record(["/bin/true"]), 9),
        "s",
        at_most=0.4,
    )
