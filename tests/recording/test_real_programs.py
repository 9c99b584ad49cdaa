"""Programs that we did not write give their native result, and their traces verify."""

import os
import random
import shutil
import socket
import subprocess
import textwrap
from pathlib import Path

import pytest

from rdb.trace.recording import Recording

from support import (
    ARCHITECTURES,
    RDB,
    assert_verifies,
    build,
    build_text,
    need,
    record,
    run,
    sysroot,
)

HERE = Path(__file__).parent / "programs"
PYTHON = "/usr/bin/python3"
UNAUDITED = {"RDB_AUDIT": ""}  # the audit reads all of memory around each call

SOURCE = "int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }\n"
FILES = {
    "fib.c": SOURCE,
    "main.c": '#include <stdio.h>\nint fib(int);\nint main() { printf("%d\\n", fib(10)); }\n',
    "Makefile": "run: both\n\t@./both\nboth: fib.o main.o\n\t@cc $^ -o $@\n%.o: %.c\n\t@cc -c $<\n",
}


def populate(folder):
    generator = random.Random(5)
    words = [f"{generator.random() * 1000:.3f} word{generator.randrange(50)}" for _ in range(4000)]
    folder.mkdir()
    for name, text in {**FILES, "words.txt": "\n".join(words) + "\n"}.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))
    return folder


def assert_as_native(tmp_path, command, *options, native=None, **how):
    """The program runs from a copy, and that and its input are gone before the trace is read."""
    expected = run(native or command, cwd=populate(tmp_path / "native"), **how)
    assert expected.stdout
    folder = populate(tmp_path / "recorded")
    result = record(tmp_path / "trace", command, *options, cwd=folder, **how)
    assert result.stderr == expected.stderr
    assert (result.stdout, result.returncode) == (expected.stdout, expected.returncode)
    shutil.rmtree(folder)
    if Path(command[0]).is_relative_to(tmp_path):
        os.unlink(command[0])
    assert_verifies(tmp_path / "trace")
    return Recording(tmp_path / "trace")


@pytest.mark.parametrize(
    "command",
    [
        ["sort", "-g", "words.txt"],
        ["ls", "-l", "--time-style=full-iso", "words.txt", "fib.c"],
        ["sha256sum", "words.txt"],
        ["seq", "-f", "%.18Lg", "0.1", "0.7", "30"],
        ["grep", "-cE", "7[0-9]{2} word(1|4)2?$", "words.txt"],
        ["grep", "-c", "absent", "words.txt"],
        ["gzip", "-9nc", "words.txt"],
        [
            "sqlite3",
            "a.db",
            "create table t(a); insert into t values (2.5), (7); select avg(a) from t",
        ],
        [
            PYTHON,
            "-c",
            "import json, math, sys; print(json.dumps([math.sin(1), 3**90])); sys.exit(3)",
        ],
    ],
    ids=lambda command: Path(command[0]).name,
)
def test_single_process(command, tmp_path):
    copy = shutil.copy(os.path.realpath(need(command[0])), tmp_path / Path(command[0]).name)
    assert_as_native(tmp_path, [copy, *command[1:]])


def test_cc1(tmp_path):
    cc1 = run([need("gcc"), "-print-prog-name=cc1"], text=True).stdout.strip()
    assert_as_native(
        tmp_path, [shutil.copy(cc1, tmp_path), "-quiet", "-nostdinc", "-O2", "fib.c", "-o", "-"]
    )


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("cc", ["-static"]),
        ("cc", ["-static-pie"]),
        ("cc", ["-no-pie"]),
        ("cc", ["-pie", "-s"]),
        ("musl-gcc", []),
        ("musl-gcc", ["-static", "-s"]),
    ],
)
def test_ways_of_linking(compiler, flags, tmp_path):
    program = build(
        HERE / "greeting.c", tmp_path / "greeting", "-pthread", *flags, cc=need(compiler)
    )
    assert_as_native(tmp_path, [program, "two words", os.fsdecode(b"\xff")])


@pytest.mark.parametrize("arch", ARCHITECTURES[1:])
def test_dynamic_program_of_another_architecture(arch, tmp_path):
    program = build(HERE / "greeting.c", tmp_path / "greeting", "-pthread", "-pie", arch=arch)
    qemu = [need(f"qemu-{arch}"), "-L", sysroot(arch), program]
    recording = assert_as_native(tmp_path, [program], "--sysroot", sysroot(arch), native=qemu)
    assert recording.process().entry.arch == arch


def test_shell_runs_a_program_of_another_architecture(tmp_path):
    program = build_text(
        tmp_path, '#include <stdio.h>\nint main() { puts("hi"); return 4; }', arch="aarch64"
    )
    result = record(tmp_path / "trace", ["sh", "-c", f"{program}; exec {program}"])
    assert (result.stdout, result.returncode) == (b"hi\nhi\n", 4)
    assert Recording(tmp_path / "trace").process().entry.arch == "aarch64"
    assert_verifies(tmp_path / "trace")


def test_script_found_on_path(tmp_path):
    script = tmp_path / "greet"
    script.write_text('#!/bin/sh -e\nread name\necho "hello, $name, from ${0##*/} $1"\n')
    script.chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert_as_native(tmp_path, ["greet", "x"], env=path, input=b"pipe\n")


def test_bash_pipeline(tmp_path):
    pipeline = (
        "cut -d' ' -f2 words.txt | sort | uniq -c | sort -rn | head -3; echo $(( $(wc -l < "
        "words.txt) + 1 ))"
    )
    assert len(assert_as_native(tmp_path, [need("bash"), "-c", pipeline]).processes) >= 7


def test_parallel_make_with_gcc(tmp_path):
    recording = assert_as_native(
        tmp_path, [need("make"), "-sj2"], env={"MAKEFLAGS": "", "MAKELEVEL": ""}
    )
    assert {"cc1", "both"} <= {Path(each.entry.paths[-1]).name for each in recording.processes}


def test_git(tmp_path):
    when = "2020-02-02T02:02:02Z"
    identity = {
        "GIT_AUTHOR_DATE": when,
        "GIT_COMMITTER_DATE": when,
        "GIT_CONFIG_GLOBAL": os.devnull,
    }
    git = f"{need('git')} -c user.name=test -c user.email=test@example.invalid"
    script = f"{git} init -qb main && {git} add . && {git} commit -qm first && {git} log --stat"
    assert_as_native(tmp_path, ["sh", "-c", script], env=identity)


def test_xz_with_two_threads(tmp_path):
    assert_as_native(tmp_path, [need("xz"), "-T2", "-1", "--block-size=16384", "-c", "words.txt"])


def test_python_with_threads_asyncio_and_subprocess(tmp_path):
    assert_as_native(tmp_path, [need(PYTHON), "-I", HERE / "concurrency.py"])


def test_rust(tmp_path):
    subprocess.run(
        [need("rustc"), "-O", HERE / "workers.rs", "-o", tmp_path / "workers"], check=True
    )
    assert_as_native(tmp_path, [tmp_path / "workers"])


def test_go(tmp_path):
    cache = {"GOCACHE": str(tmp_path / "cache"), "GOFLAGS": "-mod=mod", "CGO_ENABLED": "0"}
    assert (
        run(
            [need("go"), "build", "-o", tmp_path / "workers", HERE / "workers.go"], env=cache
        ).returncode
        == 0
    )
    assert_as_native(tmp_path, [tmp_path / "workers"])


def test_node(tmp_path):
    script = textwrap.dedent("""
        let total = 0;
        for (let i = 0; i < 300000; i++) total = (total + i * i) % 1000003;
        require("fs").promises.readFile("fib.c").then(text => console.log(total, text.length));
    """)
    assert_as_native(tmp_path, [need("node"), "-e", script], env=UNAUDITED)


def test_java(tmp_path):
    subprocess.run([need("javac"), "-d", tmp_path, HERE / "Workers.java"], check=True)
    assert_as_native(tmp_path, [need("java"), "-Xint", "-cp", tmp_path, "Workers"], env=UNAUDITED)


def test_recorded_server_with_a_native_and_a_recorded_client(tmp_path):
    command = [
        *RDB,
        "record",
        "-o",
        tmp_path / "server",
        need(PYTHON),
        "-I",
        HERE / "echo_server.py",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        port = int(server.stdout.readline())
        with socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(b"native\n")
            assert connection.recv(100) == b"NATIVE\n"
        talk = f"exec 3<>/dev/tcp/127.0.0.1/{port}; echo recorded >&3; read line <&3; echo $line"
        assert record(tmp_path / "client", [need("bash"), "-c", talk]).stdout == b"RECORDED\n"
    assert server.returncode == 0
    assert_verifies(tmp_path / "server")
    assert_verifies(tmp_path / "client")


@pytest.mark.parametrize(
    ("sanitizer", "status", "summary"),
    [("address", 1, b"24 byte(s) leaked in 1 allocation(s)"), ("thread", 66, b"data race")],
)
def test_a_sanitizer_finds_the_planted_bug_alone(tmp_path, sanitizer, status, summary):
    program = build(HERE / "sanitized.c", tmp_path / "program", "-O1", f"-fsanitize={sanitizer}")
    quick = dict.fromkeys(("ASAN_OPTIONS", "TSAN_OPTIONS"), "symbolize=0:atexit_sleep_ms=0")
    result = record(tmp_path / "trace", [program], env={**quick, **UNAUDITED})
    (said,) = [line for line in result.stderr.splitlines() if line.startswith((b"SUMM", b"rdb"))]
    assert (result.stdout, result.returncode, summary in said) == (b"done\n", status, True)
    assert_verifies(tmp_path / "trace")
