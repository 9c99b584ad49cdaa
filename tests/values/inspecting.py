"""Stops a program in its `stop` function, under rdb and under gdb, to look at its caller."""

import re
from pathlib import Path

from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.symbols.table import Symbols
from rdb.replay.values.display import show
from rdb.replay.values.evaluator import Evaluator
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

from support import need, record, run, timeline_of

PROGRAMS = Path(__file__).parent / "programs"
_MARK = "\n@@@\n"


class Stopped:
    def __init__(self, program, *options):
        self.program = program
        trace = f"{program}.trace"
        assert record(trace, [program], *options).returncode == 0
        self.timeline = timeline_of(trace)
        self.symbols = Symbols(self.timeline)
        self.evaluator = Evaluator(self.symbols)
        self.frames = [frame.caller for frame in self.entries("stop")]
        self.frame = self.frames[0]

    def entries(self, function):
        address = self.symbols.find_symbol(self.timeline.end, function).address
        query = Query(executed=Spans([(address, address + 1)]))
        hits = self.timeline.search(query, 0, Direction.FORWARD)
        return [innermost_frame(self.symbols, self.timeline, hit.time) for hit in hits]

    def value(self, expression, frame=None):
        return self.evaluator.evaluate(expression, frame or self.frame)

    def print(self, expression, frame=None):
        """Also takes `/x EXPRESSION`, `whatis ...` and `ptype ...`. An error is its message."""
        word, _, rest = expression.partition(" ")
        try:
            if word in ("whatis", "ptype"):
                return getattr(self.evaluator, word)(rest, frame or self.frame)
            if word.startswith("/"):
                return show(self.value(rest, frame), word[1:])
            return show(self.value(expression, frame))
        except Error as error:
            return str(error)


def gdb_prints(program, expressions):
    """What gdb says for each, on the native run."""
    script = Path(f"{program}.gdb")
    commands = [
        each if each.startswith(("whatis ", "ptype ")) else f"print {each}" for each in expressions
    ]
    script.write_text(
        "set width 0\nset max-value-size unlimited\nbreak *stop\nrun\nup\npython\n"
        f"for command in {commands!r}:\n"
        "    try: text = gdb.execute(command, to_string=True)\n"
        "    except gdb.error as error: text = str(error)\n"
        f"    print({_MARK!r} + text)\n"
        "end\n"
    )
    settings = ["-iex", "set auto-load safe-path /", "-iex", "set debug-file-directory"]
    command = [need("gdb"), "-nx", "-batch", *settings, "-x", script, program]
    result = run(command, text=True, env={"LC_ALL": "C.UTF-8"})
    answers = result.stdout.split(_MARK)[1:]
    assert len(answers) == len(expressions), result.stderr
    return [re.sub(r"^(\$\d+|type) = ", "", answer.strip()) for answer in answers]


def without_addresses(text):
    return re.sub(r"0x[0-9a-f]{5,12}\b", "ADDRESS", text)


def expressions_in(name):
    lines = (PROGRAMS / name).read_text().splitlines()
    return [
        each.strip()
        for line in lines
        for each in line.split(" ; ")
        if not line.startswith("#") and each
    ]


def _comparable(expression, text):
    text = re.sub(r"near the end of `.*'", "near `'", text)  # as gdb 15 has it
    text = re.sub(r"^(std::(optional|variant))<.*?>(?= = | \[)", r"\1", text)  # and libstdc++ 14

    return text if expression.startswith("/x") else without_addresses(text).removesuffix(".")


def differences(stopped, expressions, answers):
    pairs = (
        (each, stopped.print(each), answer)
        for each, answer in zip(expressions, answers, strict=True)
    )
    return [
        f"{expression}\n  rdb: {ours}\n  gdb: {theirs}"
        for expression, ours, theirs in pairs
        if _comparable(expression, ours) != _comparable(expression, theirs)
    ]
