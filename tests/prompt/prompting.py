"""Types commands at a prompt on programs/ledger.c, or on any trace."""

import io
from pathlib import Path

from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.ui.console import Console
from rdb.ui.prompt.interpreter import Interpreter

from support import build, record, timeline_of

HERE = Path(__file__).parent


def recorded(folder, *arguments, flags=(), arch="x86_64"):
    program = build(
        HERE / "programs/ledger.c",
        folder / "ledger",
        "-pthread",
        "-w",
        "-fno-stack-protector",
        *flags,
        arch=arch,
    )
    record(folder / "trace", [program, *arguments], epoch_ticks=3001)
    program.unlink()
    return folder / "trace"


class Prompt:
    def __init__(self, trace):
        self.screen = io.StringIO()
        self.interpreter = Interpreter(Session(Target(timeline_of(trace))), Console(self.screen))
        self.interpreter.open()
        self.session = self.interpreter.session

    def __call__(self, *lines, fails=False):
        """What the lines print."""
        start = self.screen.tell()
        succeeded = self.interpreter.run_each(lines, repeats=True)
        said = self.screen.getvalue()[start:]
        assert succeeded != fails, said
        return said

    def value(self, expression):
        return self(f"output {expression}").strip()

    @property
    def line(self):
        return self.session.frame.source.line
