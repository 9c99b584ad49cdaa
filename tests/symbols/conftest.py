import os
import re
from functools import cache, cached_property
from pathlib import Path

import pytest

from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.symbols.table import Symbols
from rdb.trace.epoch_index import Spans

from support import build, need, record, run, timeline_of

HERE = Path(__file__).parent
FRAME = re.compile(r"#\d+ +(?:0x\w+ in )?(.+?)(?: \((?:\.\.\.)?\)(?: at (\S+):(\d+)| from .*)?)?")


class Subject:
    """A recorded program, and what rdb and gdb each say about it."""

    def __init__(self, program, *options, arguments=(), status=0):
        self.program = program
        self.trace = Path(f"{program}.trace")
        assert record(self.trace, [program, *arguments], *options).returncode == status
        self.timeline = timeline_of(self.trace)
        self.symbols = Symbols(self.timeline)
        self.module = self.symbols.modules(0)[0]

    def times(self, location):
        spans = Spans((site.address, site.address + 1) for site in self.symbols.sites(location))
        return [hit.time for hit in self.timeline.search(Query(spans), 0, Direction.FORWARD)]

    def frames(self, time, thread=None):
        return list(innermost_frame(self.symbols, self.timeline, time, thread).outwards())

    def stack(self, time):
        return [self.describe(frame) for frame in self.frames(time)]

    @staticmethod
    def describe(frame):
        if frame.kind == "signal":
            return "<signal handler called>", None, None
        name, source = frame.function.name if frame.function else "??", frame.source
        return (name, os.path.basename(source.file), source.line) if source else (name, None, None)

    def gdb(self, *commands):
        """The output of each."""
        script = [word for command in commands for word in ("-ex", "echo \\f", "-ex", command)]
        start = [need("gdb-multiarch"), "-nx", "-batch", "-iex", "set auto-load off"]
        result = run([*start, *script, self.program], env={"DEBUGINFOD_URLS": ""}, text=True)
        return result.stdout.split("\f")[1:]

    @cached_property
    def gdb_stacks(self):
        """At each call of mark() in a native run."""
        setup = (
            "set print frame-arguments presence",
            "set backtrace past-main",
            "handle SIGUSR1 nostop noprint",
            "break mark",
            "run",
        )
        outputs = self.gdb(*setup, *["backtrace", "continue"] * 20)[len(setup) :: 2]
        stacks = [
            [FRAME.fullmatch(line).groups() for line in output.splitlines() if line.startswith("#")]
            for output in outputs
        ]
        return [
            [
                (name, file and os.path.basename(file), line and int(line))
                for name, file, line in stack
            ]
            for stack in stacks
            if stack
        ]


@pytest.fixture(scope="session")
def subject_of():
    return Subject


@pytest.fixture(scope="session")
def tour(tmp_path_factory):
    """Takes a command line such as `clang++ -O2` or `riscv64-linux-gnu-gcc`."""

    @cache
    def make(command):
        tool, *flags = command.split()
        source = HERE / ("tour.rs" if tool == "rustc" else "tour.cc" if "++" in tool else "tour.c")
        output = tmp_path_factory.mktemp("tour") / "tour"
        is_dynamic_cross = "-linux-gnu-" in tool and "-static" not in flags
        options = ["--sysroot", f"/usr/{tool.rpartition('-')[0]}"] if is_dynamic_cross else []
        return Subject(build(source, output, *flags, cc=need(tool)), *options)

    return make
