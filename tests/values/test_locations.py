"""Variables that are not simply in memory."""

import re
from itertools import dropwhile, takewhile

import pytest
from inspecting import PROGRAMS, Stopped

from rdb.replay.nub import Direction
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.values.display import show

from support import ARCHITECTURES, build, need, sysroot


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_optimised_code(stopped, arch):
    here = stopped("optimised.c", "-O2", arch=arch)

    def shown(expression, stop):
        return re.sub(r", at time \d+", "", here.print(expression, here.frames[stop]))

    for stop, level in enumerate((1, 2, 3)):
        assert shown("dead", stop) == f"<optimized out> (last value: {10 * level})"
        assert shown("level", stop) == str(level)
        assert shown("level@entry", stop) == str(level)
    dead = here.value("dead")
    assert (dead.is_known, dead.number) == (False, None)
    assert shown("dead + 1", 0) == "The value has been optimized out."
    assert shown("sizeof dead", 0) == "8"
    assert shown("rare", 3) == "<optimized out> (last value: 40)"
    assert shown("rare", 4) == "<optimized out>"
    told, untold = (here.evaluator.arguments(frame)[0].value for frame in here.frames[6:])
    assert [show(told, brief=True), show(untold, brief=True)] == ["6", "<optimized out>"]
    assert show(untold) == "70"
    assert "only inlined" in shown("look(0, 0)", 0)
    assert shown("through", 5) == "(const long *) <synthetic pointer>"
    if arch != "riscv64":  # where gcc does not describe the targets
        assert shown("*through", 5) == "50"
        assert shown("*parts", 5) == shown("scattered::split", 5) == "{a = 60, b = 77}"


@pytest.mark.parametrize("flags", [(), ("-O2", "-gdwarf-4")])
def test_locals_at_every_instruction(stopped, flags):
    """Uninitialised ones included. The arguments never change, so they are right or unknown."""
    here = stopped("kinds.c", *flags)
    entry = here.entries("work")[0]
    start, checked = here.symbols.after_prologue(entry.function), 0
    ticks = here.timeline.ticks(entry.time, Direction.FORWARD)
    ticks = dropwhile(lambda tick: tick.pc != start, ticks)
    for tick in takewhile(lambda tick: tick.pc != entry.caller.pc, ticks):
        frame = innermost_frame(here.symbols, here.timeline, tick.time)
        if frame.function is entry.function:
            assert all(show(value) for _, value in here.evaluator.locals(frame))
            assert re.fullmatch(
                r"4|<optimized out> \(last value, at time \d+: 4\)", here.print("n", frame)
            )
            assert here.print("scale@entry", frame) == "0.5"
            checked += 1
    assert checked > 50


@pytest.mark.parametrize(
    ("arch", "cc"), [*((arch, None) for arch in ARCHITECTURES), ("x86_64", "musl-gcc")]
)
def test_thread_locals(tmp_path, arch, cc):
    how = {"arch": arch, "cc": cc and need(cc)}
    source = PROGRAMS / "threads.c"
    library = build(source, tmp_path / "loaded.so", "-pie", "-shared", "-fPIC", "-DLIBRARY", **how)
    program = build(source, tmp_path / "threads", "-pie", "-fPIE", f'-DLOADED="{library}"', **how)
    here = Stopped(program, *(() if arch == "x86_64" else ("--sysroot", sysroot(arch))))
    first, second = here.frames
    waiting = innermost_frame(here.symbols, here.timeline, second.time, first.thread)
    for frame, expected in ((first, "{11, 101}"), (second, "{12, 102}"), (waiting, "{11, 101}")):
        assert here.print("{own, loaded}", frame) == expected
    if not cc:
        assert [here.print("(int)errno", frame) for frame in here.frames] == ["1", "2"]
    if not cc and arch != "aarch64":  # where glibc allocates it with the thread
        assert "has not yet allocated" in here.print("loaded", here.entries("work")[1])
