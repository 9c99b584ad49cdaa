"""What system calls, thread switches and short processes cost."""

from __future__ import annotations

import statistics
import subprocess
from functools import partial
from pathlib import Path

from benchmarks.bench import RDB, Bench, Command, median_seconds, need

CALLS = [
    "getppid",
    "clock_gettime",
    "read 4 KiB",
    "write 4 KiB",
    "stat",
    "open, close",
    "mmap, munmap",
]
SHORT_COMMANDS = [
    "/bin/true",
    "/bin/echo hello",
    "/bin/cat /etc/passwd",
    "/bin/ls /",
    "/bin/date",
] * 20


def _microseconds(bench: Bench, program: Path, kind: str, *, recorded: bool) -> float:
    def once() -> float:
        recorder: Command = [*RDB, "record", "-o", bench.new_path("trace")] if recorded else []
        return float(bench.run([*recorder, program, kind], stdout=subprocess.PIPE).stdout)

    return statistics.median(once() for _ in range(3))


def run(bench: Bench) -> None:
    cost = partial(_microseconds, bench, bench.build("system_calls.c", "-O2", "-pthread"))
    for kind in CALLS:
        more = cost(kind, recorded=True) - cost(kind, recorded=False)
        bench.report(f"{kind}: more than natively, a call", more, "us", at_most=20)
    bench.report("thread switch: native", cost("thread switch", recorded=False), "us")
    bench.report("thread switch: recorded", cost("thread switch", recorded=True), "us", at_most=30)

    # qemu-user runs a child natively, so it is started for each command.
    script = "; ".join(SHORT_COMMANDS)
    under_qemu = "; ".join(f"{need('qemu-x86_64')} {command}" for command in SHORT_COMMANDS)
    qemu = median_seconds(lambda: bench.run(["sh", "-c", under_qemu]))
    recorded = median_seconds(lambda: bench.record(["sh", "-c", script]))
    bench.report("100 short commands: recording", recorded, "s")
    bench.report("100 short commands: to qemu-user", recorded / qemu, "times", at_most=5)
