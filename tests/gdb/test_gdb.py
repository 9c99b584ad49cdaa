"""Real gdb on recordings whose programs and sources are gone."""

import os
import re
import subprocess

import pytest

from rdb.replay.target import Target
from rdb.trace.catalogue import FileEntry
from rdb.ui.gdb.unpacking import unpack

from support import ARCHITECTURES, build_text, need, rdb, record, timeline_of

STORE = {"x86_64": r"mov\s+%eax,.*<total>", "aarch64": r"str\s", "riscv64": r"sw\s"}
VECTOR = {"x86_64": "$xmm0.v2_double[0]", "aarch64": "$v0.d.f[0]", "riscv64": "$fa0.double"}
SYSTEM_CALLS = (
    "catch syscall write",
    ("continue", "call to syscall write"),
    ("continue", "total 14\n.*returned from syscall write"),
    ("reverse-continue", "call to syscall write"),
)
AT_START = "(No more reverse-execution history|Reached end of recorded history)"  # gdb 13 and 16


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_moves_watchpoints_and_calls(gdb, scenes, arch):
    gdb(
        scenes.trace(arch, "plain"),
        ("when", "Time 0 of"),
        "break square",
        ("continue", r"square \(n=1\).*int result = n \* n;"),
        ("continue", r"square \(n=2\)"),
        ("record", "recorded already"),
        ("reverse-continue", r"square \(n=1\)"),
        "delete",
        "watch total",
        ("continue", "Old value = 0\nNew value = 1.*/. added"),
        ("continue", "Old value = 1\nNew value = 5"),
        ("reverse-continue", r"Old value = 5\nNew value = 1.*/\* add \*/"),
        ("x/i $pc", STORE[arch]),
        ("stepi", "Old value = 1\nNew value = 5"),
        ("reverse-stepi", "Old value = 5\nNew value = 1"),
        "delete",
        "awatch seen",
        ("continue", "Old value = 0\nNew value = 14"),
        ("continue", "Value = 14.*/. print"),
        "delete",
        "rwatch total",
        ("reverse-continue", "Value = 14.*/. read"),
        ("x/i $pc", r"mov\s.*\(%rip\),%eax|ldr\s|lw\s"),
        ("continue", "Value = 14.*/. read"),
        "delete",
        ("continue", f"total 14\n.*exited with status 3.*{AT_START}"),
        ("goto @read", "/. read"),
        ("reverse-next", "for "),
        ("reverse-next", "/. added"),
        ("reverse-step", r"square \(n=3\)"),
        ("reverse-finish", r"/\* add \*/"),
        ("print mine", "= 9"),
        ("print square(12) + scale(2)", "= 149"),
        ("set var total = 50", ""),
        ("print total", "= 50"),
        ("next", "changes are dropped.*/. added"),
        ("print total", "= 14"),
        "break scale",
        ("print scale(0.75)", "stopped while in a function called from GDB"),
        (f"print {VECTOR[arch]}", "= 0.75"),
        ("finish", "Value returned is .* = 1.875"),
        ("next", r"\A\d+\s+for "),
        ("print *(int *)8", "Cannot access memory"),
        ("info auxv", r"AT_PAGESZ\s.*4096"),
        *(SYSTEM_CALLS if arch != "riscv64" else ()),  # gdb has no table for it
        ("reverse-continue", AT_START),
        "tbreak main",
        ("run", "Temporary breakpoint .* main"),
    )


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_threads_lose_no_hit_to_a_step_over_a_breakpoint(gdb, scenes, arch):
    """Threads switch at the system call, so a step over a breakpoint there or after it has to let
    the other thread run."""
    trace = scenes.trace(arch, "threads")
    timeline = timeline_of(trace)
    yields = [
        call.time
        for call in Target(timeline).happenings.system_calls(0, timeline.end)
        if call.name == "sched_yield"
    ]
    before, after = (timeline.registers(yields[0] + ticks).pc for ticks in (0, 1))
    outputs = gdb(
        trace,
        *("break turn", f"break *{before}", f"break *{after}"),
        *(f"ignore {number} 1000" for number in (1, 2, 3)),
        ("continue", "exited with status 0"),
        "info breakpoints",
        ("reverse-continue", AT_START),
        "info breakpoints",
        "delete",
        "tbreak @yield if who == 2",
        ("continue", r"work \(who=0x2\)"),
        ("print mine", "= 200"),
        ("next", r"\A\d+[^\n]*/. yielded"),
        ("reverse-next", r"\A\d+[^\n]*/. yield "),
        ("print who", "0x2"),
        ("thread apply all print mine", "(?=.*= 200)(?=.*= 100)(?=.*= 7)"),
    )
    assert re.findall(r"already hit (\d+)", outputs[7]) == ["10"] * 3
    assert re.findall(r"already hit (\d+)", outputs[9]) == ["20"] * 3


@pytest.mark.parametrize("arch", ["x86_64", "riscv64"])
def test_signals_and_the_crash(gdb, scenes, arch):
    gdb(
        scenes.trace(arch, "signals"),
        "tbreak @quiet",
        "continue",
        ("next", "/. loud"),
        ("print handled", "= 14"),
        ("reverse-next", "/. quiet"),
        ("print handled", "= 0"),
        ("continue", "received signal SIGUSR1"),
        ("print $_siginfo.si_signo", "= 10"),
        ("continue", "received signal SIGSEGV.*/. crash"),
        ("print $_siginfo._sifields._sigfault.si_addr", r"\) 0x8"),
        ("why nowhere", "0x8, a constant"),
        ("history handled", "handled = 14.*handled = 10"),
        "up",
        ("history argc", "argc = 2"),
        ("goto nowhere", "not defined"),
        ("continue", f"died of SIGSEGV.*{AT_START}"),
        "set $crash = $pc",
        "break *$crash",
        "break @handler",
        ("reverse-continue", r"handler \(number=10\)"),
        ("reverse-continue", "received signal SIGUSR1"),
        ("reverse-continue", r"handler \(number=14\)"),
        "delete 3",
        ("continue", "SIGUSR1"),
        ("continue", "Breakpoint 2,"),
        ("continue", "received signal SIGSEGV"),
        ("continue", "The recording ends here"),
        ("continue", "The recording ends here"),
        ("reverse-continue", "SIGUSR1"),
    )


@pytest.mark.parametrize("arch", ["x86_64", "aarch64"])
def test_a_library_comes_and_goes_in_both_directions(gdb, scenes, arch):
    gdb(
        scenes.trace(arch, "plugin", "./plugin.so", dynamic=True),
        "set breakpoint pending on",
        "break plugin.c:5",
        ("continue", r"triple \(n=5\).*return tripled"),
        ("print tripled", "= 15"),
        ("continue", AT_START),
        ("info sharedlibrary plugin", "No shared libraries matched"),
        ("reverse-continue", r"triple \(n=5\)"),
        ("backtrace", "plugin.*main"),
        "break @open",
        ("reverse-continue", "/. open"),
        ("info sharedlibrary plugin", "No shared libraries matched"),
        "delete",
        ("continue", AT_START),  # with no breakpoint left behind in the library
    )


def test_exec_in_both_directions(gdb, scenes):
    gdb(
        scenes.trace("x86_64", "exec", "./second", dynamic=True),
        "set auto-solib-add off",  # libc's debug information takes gdb longer than all the rest
        "break main",
        ("continue", "argc=3"),
        ("continue", "executing new program: .*/second.*argc=1"),
        ("reverse-continue", "executing new program: .*/subject.*argc=3"),
        ("goto @print", "second.*/. print"),
        ("info proc mappings", "r-xp .*/second"),
    )


def test_a_forked_child_and_a_changed_source(gdb, tmp_path):
    text = (
        "#include <unistd.h>\nint main(void) {\n int child = !fork();\n return child; /* was */\n}"
    )
    program = build_text(tmp_path, text, "-static")
    record(tmp_path / "trace", [program])
    (tmp_path / "program.c").write_text(text.replace("was", "is"))
    child = timeline_of(tmp_path / "trace").recording.processes[1].entry.pid
    gdb(
        tmp_path / "trace",
        "break program.c:4",
        ("continue", "/. was"),
        ("print child", "= 1"),
        options=["-p", str(child)],
    )


def test_unknown_memory_is_an_error(gdb, scenes, tmp_path):
    (tmp_path / "data").write_bytes(b"x" * 4096)
    gdb(
        scenes.trace("x86_64", "map", str(tmp_path / "data")),
        "break @mapped",
        "continue",
        ("print *shared", "is unknown.*Cannot access memory"),
    )


def test_scripts_in_a_trace_do_not_run(tmp_path):
    """Even for a user who trusts every folder, and with the script in a separate debug file."""
    mark = tmp_path / "mark"
    script = f"\\4inline\\nopen('{mark}', 'w')\\n"
    section = (
        f'.pushsection .debug_gdb_scripts,\\"MS\\",@progbits,1; .asciz \\"{script}\\"; .popsection'
    )
    section = section.replace("\\4", "\\\\4").replace("\\n", "\\\\n")
    program = build_text(tmp_path, f'asm("{section}");\nint main(void) {{ return 0; }}', "-static")
    trusting = ["-nx", "-batch", "-iex", "set auto-load safe-path /"]
    subprocess.run([need("gdb"), *trusting, program], check=True)
    mark.unlink()  # so plain gdb does run it
    debug = tmp_path / "program.debug"
    subprocess.run(["objcopy", "--only-keep-debug", program, debug], check=True)
    subprocess.run(["objcopy", "-g", f"--add-gnu-debuglink={debug}", program], check=True)
    record(tmp_path / "trace", [program])
    debug.unlink()
    result = rdb("gdb", tmp_path / "trace", "--", *trusting, "-ex", "break main", "-ex", "continue")
    assert "int main(void)" in result.stdout
    assert not mark.exists()


def test_unpacking_stays_in_its_folder(tmp_path):
    class Hostile:
        names = ("/../escaped", "/a/../../escaped", "/a/b/../c.c", '/x"\nshell y/z', "/a/..", "/\0")

        def companions(self):
            return [FileEntry(name, 1, 0) for name in self.names]

        def read(self, file, offset, size):
            return b"x"

        def open(self, file):
            return open(os.devnull, "rb")

    assert unpack(Hostile(), tmp_path / "sources", tmp_path / "debug") == ["/a"]
    assert [path.name for path in tmp_path.iterdir()] == ["sources"]
    assert (tmp_path / "sources/a/b/../c.c").exists()


def test_without_gdb(scenes, tmp_path):
    result = rdb("gdb", scenes.trace("x86_64", "plain"), env={"PATH": str(tmp_path)})
    assert result.returncode == 1
    assert "there is no gdb on PATH; install it" in result.stderr
