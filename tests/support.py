"""What the tests share: tools, compiling, and running rdb as a user does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rdb.replay import upkeep
from rdb.replay.timeline import Timeline
from rdb.trace.recording import Recording

TESTS = Path(__file__).parent
RDB = [sys.executable, "-P", "-m", "rdb"]
ARCHITECTURES = ["x86_64", "aarch64", "riscv64"]


def need(tool):
    """The tool's path. Without it the test is skipped, which CI counts as a failure."""
    path = shutil.which(tool)
    if not path:
        pytest.skip(f"needs {tool}")
    return path


def compiler(arch="x86_64", cxx=False):
    if arch == "x86_64":
        return need("c++" if cxx else "cc")
    return need(f"{arch}-linux-gnu-{'g++' if cxx else 'gcc'}")


def libcxx():
    """The flag with which clang++ uses LLVM's library."""
    flag = "-stdlib=libc++"
    if run([need("clang++"), flag, "-E", "-xc++", "-"], input=b"#include <cstddef>").returncode:
        pytest.skip("needs libc++")
    return flag


def sysroot(arch):
    return f"/usr/{arch}-linux-gnu"


def build(source, output, *flags, arch="x86_64", cc=None):
    """Compiles one C or C++ file, with debug information. Other architectures link statically."""
    static = [] if arch == "x86_64" or "-pie" in flags else ["-static"]
    cc = cc or compiler(arch, cxx=Path(source).suffix == ".cc")
    subprocess.run([cc, "-g", *static, str(source), "-o", str(output), *flags], check=True)
    return Path(output)


def build_text(folder, text, *flags, name="program", suffix=".c", **how):
    source = folder / f"{name}{suffix}"
    source.write_text(text)
    return build(source, folder / name, *flags, **how)


def run(command, *, input=None, env=None, timeout=120, **how):
    """The status is as a shell reports it, so that a native run compares with a recorded one."""
    result = subprocess.run(
        [os.fspath(part) for part in command],
        **({"stdin": subprocess.DEVNULL} if input is None else {"input": input}),
        capture_output=True,
        env={**os.environ, **(env or {})},
        timeout=timeout,
        **how,
    )
    if result.returncode < 0:
        result.returncode = 128 - result.returncode
    return result


def rdb(*arguments, **how):
    return run([*RDB, *arguments], text=True, errors="replace", **how)


def record(trace, command, *options, epoch_ticks=None, env=None, **how):
    """As `run`, under `rdb record`, with the system-call table audited."""
    switches = {"RDB_AUDIT": "1", **({"RDB_EPOCH_TICKS": str(epoch_ticks)} if epoch_ticks else {})}
    arguments = [*RDB, "record", "-o", trace, *options, "--", *command]
    result = run(arguments, env={**switches, **(env or {})}, **how)
    assert "rdb: audit:" not in os.fsdecode(result.stderr), result.stderr
    return result


def timeline_of(trace, pid=None):
    recording = Recording(Path(trace))
    return Timeline(recording, recording.process(pid))


def assert_verifies(trace):
    recording = Recording(Path(trace))
    for process in recording.processes:
        results = list(upkeep.verify(Timeline(recording, process)))
        assert results
        assert [str(error) for _, error in results if error] == []
