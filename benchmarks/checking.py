"""`rdb check` beside valgrind, and the exports, on the standard workloads."""

from __future__ import annotations

import resource
import subprocess
from functools import partial

from benchmarks.bench import RDB, Bench, Command, need, seconds


def _cpu_seconds(bench: Bench, command: Command) -> float:
    """Either tool exits 1 if it finds a leak."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = bench.run(command, check=False, stderr=subprocess.PIPE)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if result.returncode > 1 or b"Traceback" in result.stderr:
        raise RuntimeError(result.stderr.decode())
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run(bench: Bench) -> None:
    for name in ("gzip", "sqlite3", "python3"):
        ours = _cpu_seconds(bench, [*RDB, "check", bench.trace_of(name)])
        valgrind = [need("valgrind"), "-q", "--leak-check=full", *bench.workloads[name]]
        theirs = _cpu_seconds(bench, valgrind)
        what = f"{name}: check ({ours:.1f} s of CPU) over valgrind ({theirs:.1f} s)"
        bench.report(what, ours / theirs, "times", at_most=5)
    trace = bench.trace_of("sqlite3")
    for kind in ("core", "tenet", "perfetto"):
        command: Command = [*RDB, "export", kind, "-o", bench.new_path(kind), trace]
        work = partial(bench.run, command, stderr=subprocess.DEVNULL)
        bench.report(f"sqlite3: export {kind}", seconds(work), "s")
