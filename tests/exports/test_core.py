import re

import pytest

from rdb.replay.exports.formats import export

from support import ARCHITECTURES, need, run

FIRST_FLOAT = {"x86_64": "$xmm0.v2_double[0]", "aarch64": "$d0", "riscv64": "$fa0.double"}


def ask_gdb(target, core, *commands):
    options = [part for command in commands for part in ("-ex", command)]
    gdb = [need("gdb-multiarch"), "-nx", "-batch", "-iex", "set debug-file-directory"]
    result = run([*gdb, *options, target.summary.program, core], text=True)
    return result.stdout + result.stderr


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_gdb_sees_the_moment(subject, arch, tmp_path):
    target, core = subject(arch), tmp_path / "core"
    time = target.resolve("halfway")
    export(target, "core", time, core)
    values = ["total", FIRST_FLOAT[arch], "fleeting[1 << 21]", "fleeting[1 << 20]", "zeros[999999]"]
    seen = ask_gdb(
        target,
        core,
        *(f"print {value}" for value in values),
        *("thread apply all bt", "info registers", "info auxv", "info proc mappings"),
    )
    printed = re.findall(r"^\$\d = (?:\{f = )?([\d.]+)", seen, re.M)
    assert printed == ["377", "2.5", "7", "0", "0"]
    assert re.search(r"#0  halfway \(ratio=2.5\).*\n#1 .* in main ", seen)
    assert re.search(r"Thread 2 .*\n(#.*\n)*#.* in waits ", seen)
    assert re.search(r"AT_PAGESZ .* 4096", seen)
    assert re.search(rf"0x0 +{re.escape(target.summary.program)}", seen)
    registers = target.timeline.registers(time)
    shown = dict(re.findall(r"^(\w+) +(0x\w+)\s", seen, re.M))
    shared = shown.keys() & registers.keys()
    assert len(shared) >= 18
    assert {it: int(shown[it], 16) for it in shared} == {it: registers[it] for it in shared}
    assert core.stat().st_size < 8 << 20
    assert core.stat().st_mode & 0o777 == 0o600


def test_a_crash_keeps_its_signal_and_unknown_pages_stay_unknown(subject, tmp_path):
    target = subject("x86_64", "crash")
    (remark,) = export(target, "core", target.timeline.end, tmp_path / "core")
    fault = "print $_siginfo._sifields._sigfault.si_addr"
    seen = ask_gdb(target, tmp_path / "core", fault, "print mapped[1]", "print mapped[9000]")
    assert "terminated with signal SIGSEGV" in seen
    assert "$1 = (void *) 0x8\n$2 = 98 'b'" in seen
    assert "Cannot access memory" in seen
    assert "had not seen (3)" in remark
