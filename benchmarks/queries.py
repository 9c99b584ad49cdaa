"""Questions about a billion instructions, each from a new process, as a user would ask them."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import time
from pathlib import Path

from benchmarks.bench import RDB, Bench, need, seconds

ROUNDS, GDB_ROUNDS = 7_500_000, 500
MANY_ROWS = 1_000_000


def _fresh(bench: Bench, trace: Path) -> Path:
    return Path(shutil.copytree(trace, bench.new_path("copy")))


def _ask(bench: Bench, *arguments: str | Path, cores: str | None = None) -> float:
    pinned = [need("taskset"), "-c", cores] if cores else []
    return seconds(lambda: bench.run([*pinned, *RDB, *arguments]))


def _stream(*arguments: str | Path, rows: int) -> tuple[float, float, float]:
    """The seconds to the first row and to the last, and the most memory in MB."""
    start = time.perf_counter()
    with subprocess.Popen([*RDB, *arguments], stdout=subprocess.PIPE) as process:
        assert process.stdout
        for count, _ in enumerate(process.stdout, 1):
            if count == 1:
                first = time.perf_counter() - start
            if count == rows:
                break
        assert count == rows
        last = time.perf_counter() - start
        status = Path(f"/proc/{process.pid}/status").read_text()
        process.kill()
    return first, last, int(status.partition("VmHWM:")[2].split()[0]) / 1000


def _far_writes(bench: Bench, trace: Path, recording: float) -> None:
    quiet, busy = "quiet.on_quiet_page", "busy.on_busy_page"
    taken = _ask(bench, "history", quiet, "--last", "1", _fresh(bench, trace))
    bench.report("the last write, at the far end, on a quiet page", taken, "s", at_most=0.5)
    taken = _ask(bench, "history", busy, "--last", "1", _fresh(bench, trace))
    bench.report("… on a busy page, over the recording time", taken / recording, "x", at_most=2)
    indexed = _fresh(bench, trace)
    _ask(bench, "index", indexed)
    for page, name in (("quiet", quiet), ("busy", busy)):
        taken = _ask(bench, "history", name, "--last", "1", indexed)
        bench.report(f"the last write once indexed, on a {page} page", taken, "s", at_most=0.5)
    taken = _ask(bench, "history", "busy.now_and_then", indexed)
    bench.report("every write of a variable that each epoch writes once", taken, "s")


def _indexing(bench: Bench, name: str, trace: Path) -> None:
    def on(count: int) -> float:
        cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:count]))
        return _ask(bench, "index", _fresh(bench, trace), cores=cores)

    # In turns, since the machine's speed drifts.
    runs = [(on(1), on(2)) for _ in range(7)]
    on_one, on_two = (statistics.median(column) for column in zip(*runs, strict=True))
    bench.report(f"rdb index on two cores, {name}", on_two, "s")
    bench.report("… faster than on one", on_one / on_two, "x", at_least=1.7)


def _streaming(bench: Bench, trace: Path) -> None:
    query = ("history", "busy.often", "--json")
    first, _, for_ten = _stream(*query, _fresh(bench, trace), rows=10)
    _, last, for_many = _stream(*query, _fresh(bench, trace), rows=MANY_ROWS)
    bench.report("history's first row", first, "s")
    bench.report("history's rows", MANY_ROWS / last, "a second")
    bench.report("memory for ten rows", for_ten, "MB")
    bench.report(f"memory for {MANY_ROWS:,} rows", for_many, "MB")
    first, last, _ = _stream("calls", "mix", "--json", trace, rows=10_000)
    bench.report("calls' first row", first, "s")
    bench.report("calls' rows", 10_000 / last, "a second")


def _against_gdb(bench: Bench, program: Path) -> None:
    """Each records from main on, and then goes back to the same write."""
    commands = ["set record full insn-number-max unlimited", "set can-use-hw-watchpoints 0"]
    commands += ["break main", f"run {GDB_ROUNDS}", "record full", "break done", "continue"]
    back = ["watch busy.on_busy_page", "reverse-continue"]

    def gdb(commands: list[str]) -> float:
        options = [part for command in commands for part in ("-ex", command)]
        return seconds(lambda: bench.run([need("gdb"), "-nx", "-batch", *options, program]))

    recording = gdb(commands)
    bench.report("a short run: gdb records it", recording, "s")
    bench.report("… gdb's reverse watchpoint", gdb(commands + back) - recording, "s")
    trace = bench.record([program, str(GDB_ROUNDS)])
    taken = _ask(bench, "history", "busy.on_busy_page", "--last", "1", trace)
    bench.report("… rdb history, with its start-up", taken, "s")


def run(bench: Bench) -> None:
    program = bench.build("far_write.c", "-O1")
    start = time.perf_counter()
    trace = bench.record([program, str(ROUNDS)])
    recording = time.perf_counter() - start
    bench.report("recording a billion instructions", recording, "s")
    _far_writes(bench, trace, recording)
    _indexing(bench, "the same program", trace)
    _indexing(bench, "sqlite3", bench.trace_of("sqlite3"))
    for by in ("line", "function", "instruction"):
        taken = _ask(bench, "trail", "--by", by, _fresh(bench, trace))
        bench.report(f"trail by {by}", taken, "s", at_most=2)
    _streaming(bench, trace)
    _against_gdb(bench, program)
