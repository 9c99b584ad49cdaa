"""Peak memory of a command together with the trace writer that it detaches."""

from __future__ import annotations

import ctypes
import os
import subprocess
import sys

from benchmarks.bench import Bench, Command

_BECOME_SUBREAPER = 36


def peak_megabytes(bench: Bench, command: Command) -> float:
    """The sum of each process's own peak, which is at least the peak of their sum."""
    root = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    measure = [sys.executable, "-m", "benchmarks.memory", *command]
    result = bench.run(measure, stdout=subprocess.PIPE, env={**os.environ, "PYTHONPATH": root})
    return int(result.stdout) * 1024 / 1e6


if __name__ == "__main__":
    ctypes.CDLL(None).prctl(_BECOME_SUBREAPER, 1, 0, 0, 0)
    # Through a shell, or the child's peak would start at this process's.
    subprocess.run(["sh", "-c", '"$@" > /dev/null &', "sh", *sys.argv[1:]], check=True)
    kilobytes = 0
    try:
        while True:
            kilobytes += os.wait3(0)[2].ru_maxrss
    except ChildProcessError:
        print(kilobytes)
