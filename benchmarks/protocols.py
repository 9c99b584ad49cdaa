"""Moves through real gdb, timed inside it, and through the Debug Adapter Protocol."""

from __future__ import annotations

import json
import re
import subprocess
from pathlib import Path
from typing import Any

from benchmarks.bench import PROGRAMS, RDB, Bench, Command, median_seconds, need, seconds

_ROUNDS = 6_000_000


def _line(text: str) -> int:
    lines = (PROGRAMS / "long_call.c").read_text().splitlines()
    return next(number for number, line in enumerate(lines, 1) if text in line)


def _in_gdb(bench: Bench, trace: Path) -> None:
    need("gdb")
    timed = (
        "python started = time.perf_counter(); gdb.execute('reverse-next'); "
        "print('took', time.perf_counter() - started)"
    )
    commands = ["python import time", f"tbreak {_line('return 0')}", "continue", "when"]
    commands += [timed, "when", timed, "when"]
    arguments = [part for command in commands for part in ("-ex", command)]
    output = bench.run(
        [*RDB, "gdb", trace, "--", "-nx", "-batch", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ).stdout
    after, before, first = map(int, re.findall(r"Time (\d+) of", output))
    over_call, through_line = map(float, re.findall(r"took (\S+)", output))
    assert after - before >= 100_000_000
    what = f"gdb: reverse-next over a call of {(after - before) // 10**6} M instructions"
    bench.report(what, over_call, "s", at_most=2)
    bench.report(
        "gdb: single steps back, through a line", (before - first) / through_line, "a second"
    )


def _in_editor(bench: Bench, trace: Path) -> None:
    with subprocess.Popen([*RDB, "dap"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as adapter:

        def ask(command: str, until: str = "", **arguments: object) -> Any:
            """The body of the event `until`, or else of the response."""
            assert adapter.stdin and adapter.stdout
            request = {"seq": 1, "type": "request", "command": command, "arguments": arguments}
            body = json.dumps(request).encode()
            adapter.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
            adapter.stdin.flush()
            while True:
                size = int(adapter.stdout.readline().split()[1])
                message = json.loads(adapter.stdout.read(size + 2))
                assert message.get("success", True), message
                if message.get("event", "") == until:
                    return message["body"]

        def step_and_look() -> None:
            ask("stepIn", "stopped", threadId=thread)
            frame = ask("stackTrace", threadId=thread)["stackFrames"][0]
            ask("variables", **ask("scopes", frameId=frame["id"])["scopes"][0])

        ask("launch", trace=str(trace))
        source = {"path": str(PROGRAMS / "long_call.c")}
        ask("setBreakpoints", source=source, breakpoints=[{"line": _line("return 0")}])
        thread = ask("configurationDone", "stopped")["threadId"]
        took = seconds(lambda: ask("stepBack", "stopped", threadId=thread))
        bench.report("DAP: stepBack over the same call", took, "s", at_most=2)
        took = median_seconds(step_and_look, 21)
        bench.report("DAP: a step, with its stack and locals, median", 1000 * took, "ms")


def run(bench: Bench) -> None:
    command: Command = [bench.build("long_call.c"), str(_ROUNDS)]
    for measure in (_in_gdb, _in_editor):
        measure(bench, bench.record(command))
