"""Calling the program's functions in throwaway branches."""

from __future__ import annotations

from contextlib import suppress

from benchmarks.bench import Bench, median_seconds, seconds
from benchmarks.replaying import open_timeline
from rdb.replay.symbols.table import Symbols
from rdb.replay.whatif.branch import Branch, CallStopped

_RETURN_ADDRESS = 16


def run(bench: Bench) -> None:
    timeline = open_timeline(bench.record([bench.build("callee.c")]))
    symbols, time = Symbols(timeline), timeline.end - 100

    def call(name: str, argument: int = 0) -> None:
        function, present = symbols.find_symbol(time, name), timeline.registers(time)
        assert function
        slots, sp = list(present.slots), (present.sp & -16) - 264
        for register, value in {"pc": function.address, "sp": sp, "rdi": argument}.items():
            timeline.arch.by_name[register].write(slots, value)
        branch, stack = Branch(timeline, time), {sp: _RETURN_ADDRESS.to_bytes(8, "little")}
        branch.registers(branch.call(time, slots, stack, _RETURN_ADDRESS))

    def run_away() -> None:
        with suppress(CallStopped):
            call("spin")

    short = median_seconds(lambda: call("fibonacci", 5), 21)
    bench.report("a short call, median", 1000 * short, "ms", at_most=5)
    bench.report("a call of 70 M instructions", seconds(lambda: call("fibonacci", 31)), "s")
    bench.report("reporting an endless loop", seconds(run_away), "s", at_most=5)
