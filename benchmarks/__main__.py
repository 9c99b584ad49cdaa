"""Runs the named suites, or all of them. Exits 1 if a target is missed."""

from __future__ import annotations

import argparse
import compileall
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import rdb
from benchmarks.bench import Bench

SUITES = [
    "recording",
    "replaying",
    "linux",
    "scale",
    "kills",
    "stepping",
    "values",
    "symbols",
    "whatif",
    "view",
    "protocols",
    "queries",
    "checking",
    "causes",
    "languages",
    "java",
]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    names = parser.parse_args().suites or SUITES
    if unknown := set(names) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    with tempfile.TemporaryDirectory(prefix="rdb-bench-") as folder:
        os.environ["XDG_DATA_HOME"] = os.environ["XDG_CACHE_HOME"] = folder
        # As pip does when it installs.
        compileall.compile_dir(Path(rdb.__file__).parent, quiet=1)
        bench = Bench(Path(folder))
        for name in names:
            print(f"\n{name}", flush=True)
            import_module(f"benchmarks.{name}").run(bench)
    print(f"\n{bench.missed} targets missed")
    return 1 if bench.missed else 0


sys.exit(main())
