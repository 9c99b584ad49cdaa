"""What the suites share."""

from __future__ import annotations

import itertools
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks import workloads

Command = Sequence[str | Path]
RDB = [sys.executable, "-m", "rdb"]
PROGRAMS = Path(__file__).parent / "programs"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], times: int = 3) -> float:
    return statistics.median(seconds(work) for _ in range(times))


def need(tool: str) -> str:
    return shutil.which(tool) or sys.exit(f"the benchmarks need {tool}; see .ci/packages")


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.missed = 0
        self._numbers = itertools.count()
        self._traces: dict[str, Path] = {}

    def report(
        self,
        what: str,
        value: float,
        unit: str,
        *,
        at_most: float | None = None,
        at_least: float | None = None,
    ) -> None:
        is_missed = (at_most is not None and value > at_most) or (
            at_least is not None and value < at_least
        )
        self.missed += is_missed
        target = (
            f"at most {at_most:,}"
            if at_most is not None
            else f"at least {at_least:,}"
            if at_least
            else ""
        )
        shown = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        print(
            f"  {what:<66}{shown:>13} {unit:<8}{target:<18}{'MISSED' * is_missed}".rstrip(),
            flush=True,
        )

    def run(self, command: Command, **how: Any) -> subprocess.CompletedProcess[Any]:
        """To its end, in the scratch folder, by default with its output thrown away."""
        defaults = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "check": True}
        return subprocess.run(
            [os.fspath(part) for part in command], cwd=self.folder, **{**defaults, **how}
        )

    def build(self, source: str, *flags: str) -> Path:
        """Compiles a file in programs/."""
        program = self.new_path(Path(source).stem)
        self.run(
            [
                need("c++" if source.endswith(".cc") else "cc"),
                "-g",
                PROGRAMS / source,
                "-o",
                program,
                *flags,
            ]
        )
        return program

    def new_path(self, stem: str) -> Path:
        return self.folder / f"{stem}-{next(self._numbers)}"

    def record(self, command: Command, *options: str, **how: Any) -> Path:
        trace = self.new_path("trace")
        self.run([*RDB, "record", "-o", trace, *options, "--", *command], **how)
        return trace

    @cached_property
    def workloads(self) -> dict[str, list[str]]:
        """gzip, sqlite3, python3 and cc1, at about a billion instructions each."""
        return workloads.prepare(self.folder)

    def trace_of(self, workload: str) -> Path:
        """A fresh copy, with nothing cached in it."""
        if workload not in self._traces:
            self._traces[workload] = self.record(self.workloads[workload])
        return Path(shutil.copytree(self._traces[workload], self.new_path(workload)))
