"""`rdb record` as a user meets it: statuses, messages, terminals, signals and limits."""

import json
import os
import pty
import signal
import stat
import struct
import subprocess
import time
from pathlib import Path

import pytest

import rdb as api
from rdb.emu.system_calls import system_calls

from support import (
    ARCHITECTURES,
    RDB,
    assert_verifies,
    build,
    build_text,
    compiler,
    need,
    rdb,
    record,
    run,
    timeline_of,
)

HERE = Path(__file__).parent / "programs"


def executable(path, contents):
    path.write_bytes(contents)
    path.chmod(0o755)
    return path


def info(trace, *options):
    return json.loads(rdb("info", "--json", trace, *options).stdout)


def assert_refused(tmp_path, program, status, *words):
    result = rdb("record", "-o", tmp_path / "trace", program)
    assert result.returncode == status
    assert result.stderr.startswith("rdb: ") and result.stderr.count("\n") == 1
    assert all(word in result.stderr for word in words), result.stderr
    assert not (tmp_path / "trace").exists()


TRUE = Path("/bin/true").read_bytes()
UNUSABLE = {
    "text": (b"just words\n", "neither an ELF program nor a script"),
    "empty": (b"", "neither an ELF program nor a script"),
    "header": (TRUE[:40], "truncated"),
    "segments": (TRUE[: len(TRUE) // 3], "truncated"),
    "mips": (TRUE[:18] + struct.pack("<H", 8) + TRUE[20:], "built for MIPS"),
    "loader": (
        TRUE.replace(b"ld-linux-x86-64", b"ld-other-x86-64"),
        "ELF interpreter /lib64/ld-other",
    ),
    "script": (b"#!/no/such/shell\n", "needs the interpreter /no/such/shell"),
    "crlf": (b"#!/bin/sh\r\necho\r\n", "Windows line endings"),
}


@pytest.mark.parametrize("kind", UNUSABLE)
def test_a_file_that_cannot_run_is_explained(kind, tmp_path):
    contents, cause = UNUSABLE[kind]
    assert_refused(tmp_path, executable(tmp_path / "program", contents), 126, cause)


def test_a_missing_or_forbidden_program_is_explained(tmp_path):
    assert_refused(tmp_path, "no-such-program", 127, "no-such-program", "not on PATH")
    assert_refused(tmp_path, tmp_path / "absent", 127, "No such file")
    assert_refused(tmp_path, tmp_path, 126, "Is a directory")
    (tmp_path / "plain").write_bytes(TRUE)
    assert_refused(tmp_path, tmp_path / "plain", 126, "Permission denied")


def test_an_existing_folder_is_never_overwritten(tmp_path):
    (tmp_path / "precious").write_text("kept")
    result = rdb("record", "-o", tmp_path, "echo", "ran")
    assert (result.returncode, result.stdout) == (125, "")
    assert "already exists" in result.stderr
    assert os.listdir(tmp_path) == ["precious"]


def test_avx_stops_the_recording_and_what_came_before_opens(tmp_path):
    program = build_text(tmp_path, 'int main() { __asm__("here: vpaddd %xmm0, %xmm1, %xmm2"); }')
    result = rdb("record", "-o", tmp_path / "trace", program)
    assert result.returncode == 125 and result.stderr.count("\n") == 1
    assert "vpaddd" in result.stderr and "AVX" in result.stderr and "limit of rdb" in result.stderr
    trace = api.open(tmp_path / "trace")
    assert (trace.complete, trace.signal, trace.exit_code) == (False, None, None)
    assert trace.at("end").registers["rip"] == int(trace.at("end").eval("(long)&here"))
    assert_verifies(tmp_path / "trace")


def test_an_unknown_system_call_gets_enosys_and_is_named_once(tmp_path):
    source = (
        "#include <errno.h>\n#include <unistd.h>\nint main() { syscall(499); fork(); "
        "syscall(499); return errno; }"
    )
    result = rdb("record", "-o", tmp_path / "trace", build_text(tmp_path, source))
    assert result.returncode == 38
    assert result.stderr.count("system call 499") == 1


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_system_call_numbers_are_those_of_the_kernel_headers(arch):
    from rdb.emu.arch import architecture

    table = system_calls(architecture(arch)).values()
    source = "#include <asm/unistd.h>\n" + "".join(
        f"#ifdef __NR_{call.name}\n"
        f'_Static_assert(__NR_{call.name} == {call.number}, "{call.name}");\n#endif\n'
        for call in table
    )
    assert len(table) > 240
    assert run([compiler(arch), "-fsyntax-only", "-xc", "-"], input=source, text=True).stderr == ""


def test_a_fault_ends_the_trace_at_its_instruction(tmp_path):
    source = 'int main() { __asm__("mov $41, %eax; inc %eax; here: mov %eax, 16; inc %eax"); }'
    result = rdb("record", "-o", tmp_path / "trace", build_text(tmp_path, source))
    assert result.returncode == 139 and "SIGSEGV" in result.stderr
    end = api.open(tmp_path / "trace").at("end")
    assert (end.registers["rip"], end.registers["rax"]) == (int(end.eval("(long)&here")), 42)
    assert info(tmp_path / "trace")["signal"] == "SIGSEGV"


def test_the_program_cannot_meet_rdbs_descriptors(tmp_path):
    program = build(HERE / "prying.c", tmp_path / "prying", "-w")
    assert record(tmp_path / "trace", [program]).stdout == run([program]).stdout
    assert info(tmp_path / "trace")["complete"]
    assert_verifies(tmp_path / "trace")
    refused = record(tmp_path / "memory", ["cat", "/proc/self/task/../mem"])
    assert b"Permission denied" in refused.stderr


def test_the_program_gets_its_environment_and_descriptors_untouched(tmp_path):
    script = """env -i A=1 LC_ALL= "$@" env
        "$@" ls /proc/self/fd <&- 7</dev/null
        "$@" grep Sig[IB] /proc/self/status"""
    recorder = ["env", f"PYTHONPATH={Path(api.__file__).parents[1]}", f"XDG_DATA_HOME={tmp_path}"]
    native, recorded = (
        run(["sh", "-c", script, "sh", *recorder, *rest]) for rest in ([], [*RDB, "record"])
    )
    assert recorded.stdout == native.stdout != b""


def test_the_trace_is_private_and_the_latest_is_the_default(tmp_path):
    record(tmp_path / "trace", ["sh", "-c", "exit 3"])
    assert all(
        stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
        for path in [tmp_path / "trace", *(tmp_path / "trace").iterdir()]
    )
    described = json.loads(rdb("info", "--json").stdout)
    assert (described["argv"], described["exit_code"], described["signal"]) == (
        ["sh", "-c", "exit 3"],
        3,
        None,
    )
    assert described["arch"] == "x86_64" and described["complete"]
    assert described["delta_bytes"] > 0 and described["file_bytes"] > 0


def read_until(descriptor, wanted):
    seen = b""
    while wanted not in seen:
        seen += os.read(descriptor, 1000)
    return seen


def test_ctrl_c_on_a_terminal_ends_the_recording_with_sigint(tmp_path):
    source = """#include <stdio.h>
        #include <unistd.h>
        int main() { printf("tty %d\\n", isatty(0)); for (;;); }"""
    command = [*RDB, "record", "-o", tmp_path / "trace", build_text(tmp_path, source)]
    pid, terminal = pty.fork()
    if not pid:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.execv(command[0], command)
    read_until(terminal, b"tty 1")
    os.write(terminal, b"\x03")
    read_until(terminal, b"SIGINT")
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 130
    os.close(terminal)
    trace = api.open(tmp_path / "trace")
    assert trace.signal == "SIGINT" and trace.complete
    assert_verifies(tmp_path / "trace")


def test_a_killed_program_that_was_blocked_leaves_all_that_it_ran(tmp_path):
    command = [*RDB, "record", "-o", tmp_path / "trace", "sh", "-c", "echo ready; read line"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        assert child.stdout.readline() == b"ready\n"
        time.sleep(1)
        child.kill()
        child.stderr.read()  # until the writer has gone too
    trace = api.open(tmp_path / "trace")
    assert not trace.complete
    assert (trace.at("end").registers["rax"], trace.at("end").registers["rdi"]) == (0, 0)  # read(0
    assert_verifies(tmp_path / "trace")


def test_at_max_size_the_program_runs_on(tmp_path):
    script = "head -c 30000000 /dev/urandom | wc -c; exit 4"
    result = record(tmp_path / "trace", ["sh", "-c", script], "--max-size", "8M")
    assert (result.stdout, result.returncode) == (b"30000000\n", 4)
    assert result.stderr.count(b"--max-size") == 1
    assert (tmp_path / "trace/trace.mdb").stat().st_size <= 8 << 20
    assert not info(tmp_path / "trace")["complete"]
    assert_verifies(tmp_path / "trace")


def test_every_process_is_listed_and_opens(tmp_path):
    record(tmp_path / "trace", ["sh", "-c", "sh -c 'exit 9'; true"])
    parent, child = info(tmp_path / "trace")["processes"]
    assert (child["parent"], child["exit_code"]) == (parent["pid"], 9)
    assert info(tmp_path / "trace", "-p", str(child["pid"]))["exit_code"] == 9
    assert str(child["pid"]) in rdb("info", tmp_path / "trace").stdout
    unknown = rdb("info", tmp_path / "trace", "-p", "1")
    assert unknown.returncode == 2 and "no process 1" in unknown.stderr


def test_a_child_that_cannot_be_emulated_runs_natively_with_a_warning(tmp_path):
    source = ".globl _start\n_start: mov $1, %eax; mov $6, %ebx; int $0x80\n"
    program = build_text(
        tmp_path, source, "-m32", "-nostdlib", "-static", suffix=".s", cc=need("cc")
    )
    script = ["sh", "-c", f"{program} 2>&1; echo $?"]
    expected, result = run(script), record(tmp_path / "trace", script)
    assert result.stdout == expected.stdout
    assert (b"runs natively" in result.stderr and b"32-bit x86" in result.stderr) == (
        expected.stdout == b"6\n"
    )
    assert_verifies(tmp_path / "trace")


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_chaos_finds_a_lost_update_that_then_replays(arch, tmp_path):
    program = build(HERE / "lost_update.c", tmp_path / "racy", "-pthread", arch=arch)
    assert record(tmp_path / "plain", [program]).stdout == b"2000\n"
    for seed in range(1, 9):
        total = int(record(tmp_path / str(seed), [program], "--chaos", str(seed)).stdout)
        if total < 2000:
            break
    assert total < 2000
    assert_verifies(tmp_path / str(seed))
    assert int(api.open(tmp_path / str(seed)).at("end").eval("counter")) == total
    assert len(timeline_of(tmp_path / str(seed)).threads(0)) == 1


def test_the_python_interface_records_and_refuses(tmp_path):
    with open(tmp_path / "out", "wb") as output:
        trace = api.record(
            ["sh", "-c", "echo $WORD; exit 2"],
            tmp_path / "trace",
            env={"WORD": "hi"},
            stdout=output,
        )
    assert (tmp_path / "out").read_text() == "hi\n"
    assert (trace.exit_code, trace.signal, trace.complete) == (2, None, True)
    assert trace.at("100%") == trace.at(trace.instructions) == trace.at("end")
    with pytest.raises(api.RecordError, match="neither an ELF"):
        api.record([executable(tmp_path / "text", b"words")], tmp_path / "other")
    with pytest.raises(api.UnreadableMemory):
        trace.at(0).read(0, 1)
    with pytest.raises(api.Error, match="outside the recording"):
        trace.at(trace.instructions + 1)
    with pytest.raises(api.TraceError, match="not an rdb trace"):
        api.open(tmp_path)


def in_container(*command):
    container = [need("unshare"), "--map-root-user", "--pid", "--kill-child", "--mount-proc"]
    if run([*container, "true"]).returncode:
        pytest.skip("this user may not make namespaces")
    return run([*container, *command], text=True)


def test_as_a_containers_first_process_the_program_has_only_its_own_children(tmp_path):
    source = """
        #include <stdio.h>
        #include <sys/wait.h>
        #include <unistd.h>
        int main(void) {
            int children = 0;
            if (!fork()) return 0;
            while (wait(0) > 0) children++;
            printf("process %d had %d", getpid(), children);
        }"""
    result = in_container(*RDB, "record", "-o", tmp_path / "trace", build_text(tmp_path, source))
    assert (result.stdout, result.stderr, result.returncode) == ("process 1 had 1", "", 0)
    assert info(tmp_path / "trace")["complete"]


def test_without_proc_the_remedy_is_named(tmp_path):
    script = 'mount -t tmpfs none /proc && exec "$@"'
    result = in_container("sh", "-c", script, "sh", *RDB, "record", "-o", tmp_path / "t", "true")
    assert (result.returncode, "needs /proc" in result.stderr) == (125, True)
    assert not (tmp_path / "t").exists()


def test_opening_the_first_process_points_to_a_child_that_crashed(tmp_path):
    record(tmp_path / "trace", ["sh", "-c", "sh -c 'kill -SEGV $$'; true"])
    child = str(api.open(tmp_path / "trace").pids[1])
    assert f"-p {child}" in rdb("replay", "--batch", tmp_path / "trace").stderr
    assert rdb("replay", "--batch", "-p", child, tmp_path / "trace").stderr == ""
