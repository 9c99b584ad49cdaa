"""Source-level moves at the prompt, each in a trace with nothing cached."""

from __future__ import annotations

import statistics

from benchmarks.bench import Bench, need
from benchmarks.prompt import Prompt

_STEPS = 200


def _steps(bench: Bench) -> None:
    prompt = Prompt(bench.record([need("python3.11-dbg"), "-I", "-S", "-c", "pass"]))
    prompt.seconds("break PyDict_SetItem", "ignore 1 3000", "continue", "delete")
    for command in ("step", "reverse-step", "next", "reverse-next"):
        taken = statistics.median(prompt.seconds(command) for _ in range(_STEPS))
        bench.report(f"{command} in CPython (median)", 1e3 * taken, "ms", at_most=20)


def _long_call(bench: Bench) -> None:
    program = bench.build("long_call.c")
    for command, line in (("next", 19), ("reverse-next", 20)):
        prompt = Prompt(bench.record([program, "6000000"]))
        prompt.seconds(f"goto long_call.c:{line}")
        start = prompt.session.time
        taken = prompt.seconds(command)
        passed = abs(prompt.session.time - start)
        assert passed >= 100_000_000
        bench.report(f"{command} over {passed // 10**6} M instructions", taken, "s", at_most=1)


def _condition(bench: Bench) -> None:
    prompt = Prompt(bench.record([bench.build("condition.c")]))
    prompt.seconds("break visit if i == 19999 && p->n > 3")
    taken = prompt.seconds("continue")
    assert prompt.session.evaluate("i").number == 19_999
    bench.report("a conditional breakpoint", 20_000 / taken, "hits/s", at_least=20_000)


def run(bench: Bench) -> None:
    _steps(bench)
    _long_call(bench)
    _condition(bench)
