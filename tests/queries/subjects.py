"""The programs that the queries are asked about, each built and recorded once."""

import io
import json
import re
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

import rdb
from rdb.ui.main import main

from support import build, need, record, run
from support import rdb as command_line

HERE = Path(__file__).parent
_recorded = {}


def in_process(*arguments):
    """The command line's status and output, without the time that it takes to start."""
    printed, argv = io.StringIO(), ["rdb", *map(str, arguments)]
    with patch("sys.argv", argv), redirect_stdout(printed), pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code, printed.getvalue()


class Subject(NamedTuple):
    source: Path
    program: Path
    path: Path
    trace: rdb.Trace
    output: str

    def line(self, mark):
        """Of the comment with this word."""
        lines = self.source.read_text().splitlines()
        return next(number for number, text in enumerate(lines, 1) if f"/* {mark} */" in text)

    def at(self, mark):
        return f"{self.source.name}:{self.line(mark)}"

    def ask(self, *arguments):
        return command_line(*arguments, self.path)

    def rows(self, *arguments):
        status, printed = in_process(*arguments, "--json", self.path)
        assert status == 0
        return [json.loads(line) for line in printed.splitlines()]

    def in_gdb(self, script):
        """What gdb says of the native run."""
        path = self.program.with_suffix(".gdb")
        path.write_text(script)
        return run([need("gdb"), "-nx", "-batch", "-x", path, self.program], text=True).stdout

    def numbers_in_gdb(self, script):
        """Of each line that starts with `@`."""
        lines = re.findall(r"(?m)^@(.*)", self.in_gdb(script))
        return [tuple(map(int, line.split())) for line in lines]


def subject(folders, name, *flags, arch="x86_64", epoch_ticks=1500):
    """Its epochs are short, so that every query crosses many."""
    key = name, flags, arch, epoch_ticks
    if key not in _recorded:
        folder, source = folders.mktemp("queries"), HERE / name
        program = build(source, folder / "program", *flags, arch=arch)
        result = record(folder / "trace", [program], epoch_ticks=epoch_ticks, text=True)
        trace = rdb.open(folder / "trace")
        _recorded[key] = Subject(source, program, folder / "trace", trace, result.stdout)
    return _recorded[key]
