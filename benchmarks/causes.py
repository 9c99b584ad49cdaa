"""`rdb crash`, from the command line and with nothing cached, at the end of long runs."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.bench import RDB, Bench

_ROUNDS = 70_000_000  # of about fifteen instructions
_PYTHON = "import ctypes\nfor n in range(1_300_000): n * n\nctypes.string_at(8, 64)"


def _measure(bench: Bench, what: str, trace: Path, kind: str) -> None:
    start = time.perf_counter()
    output = bench.run([*RDB, "crash", "--json", trace], stdout=subprocess.PIPE).stdout
    taken, report = time.perf_counter() - start, json.loads(output)
    if report["kind"] != kind:
        sys.exit(f"{what}: the crash is reported as {report['kind']}, not {kind}")
    missing = ", in part" * bool(report["gaps"])
    bench.report(
        f"crash after {report['time'] / 1e9:.1f} G: {what}{missing}", taken, "s", at_most=2
    )


def run(bench: Bench) -> None:
    program = str(bench.build("late_crash.c", "-O2", "-w"))
    for what, kind, command in (
        ("the cause is at the start", "use-after-free", [program, str(_ROUNDS)]),
        ("its page is always busy", "wild-pointer", [program, str(_ROUNDS), "busy"]),
        ("python3", "null-pointer", ["/usr/bin/python3", "-c", _PYTHON]),
    ):
        trace = bench.record(command, check=False, stderr=subprocess.DEVNULL)
        _measure(bench, what, trace, kind)
