import re

import pytest
from queries.subjects import subject

import rdb

from support import ARCHITECTURES, need, run


@pytest.fixture
def writes(tmp_path_factory):
    return subject(tmp_path_factory, "writes.c", "-O0")


def test_system_calls_read_as_in_strace(writes, tmp_path):
    names = "openat,access,pipe2,write,mprotect,close,exit_group"
    log = tmp_path / "log"
    run(
        [need("strace"), "-qq", "-s64", "-e", "signal=none", "-e", names, "-o", log, writes.program]
    )

    def normal(line):
        return re.sub(r"0x\w+", "ADDRESS", re.sub(r"\) +=", ") =", line))

    rows = writes.rows("events", "--only", names)
    found = [normal(row["text"]) for row in rows]
    assert len(found) > 10
    assert found == [normal(line) for line in log.read_text().splitlines()]


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_failures_and_flags(tmp_path_factory, arch):
    trace = subject(tmp_path_factory, "writes.c", "-O2", arch=arch).trace
    event = list(trace.events("openat", failed=True))[-1]
    assert event.arguments == ("AT_FDCWD", '"/no/such/file"', "O_RDONLY|O_DIRECTORY")
    assert (event.result, event.error) == (-2, "ENOENT")
    assert "st_mode=S_IFIFO|0600" in list(trace.events("fstat", "newfstatat"))[-1].text


def test_threads_libraries_children_and_execs(writes):
    events = list(writes.trace.events("thread", "process", "output", "execve", children=True))
    assert [(event.name, event.pid == writes.trace.pid) for event in events] == [
        *(("start", True), ("exit", True), ("fork", True)),
        *(("execve", False), ("exec", False), ("stdout", False), ("end", False)),
        *(("stderr", True), ("stdout", True), ("end", True)),
    ]
    assert '["echo", "from the child"]' in events[3].text
    assert b"".join(e.data for e in events if e.name == "stdout").decode() == writes.output
    assert any("libc.so" in event.text for event in writes.trace.events("library"))


def test_backwards_is_the_same(writes):
    forwards = list(writes.trace.events(children=True))
    assert list(reversed(writes.trace.events(children=True))) == forwards[::-1]


def test_signals(tmp_path_factory):
    (handled,) = subject(tmp_path_factory, "flow.c", "-O0").trace.events("signal")
    assert handled.name == "SIGUSR1"
    dying = subject(tmp_path_factory, "dying.cc", "-O0")
    (fatal,) = dying.trace.events("SIGSEGV")
    assert (fatal.line, fatal.time) == (dying.line("fatal"), dying.trace.instructions)


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_output_leads_to_the_call_that_printed_it(tmp_path_factory, arch):
    """Though the first two are written by one system call, when the program exits."""
    writes = subject(tmp_path_factory, "writes.c", "-O2", arch=arch)
    for text, mark in (("sum 17", "printing"), ("shared 42", "last"), ("hello", "complaining")):
        (event,) = writes.trace.events(output=text)
        frame = writes.trace.at(event.time).stack()[0]
        assert (event.line, frame.line, frame.function) == (writes.line(mark),) * 2 + ("main",)
    assert not list(writes.trace.events(output="never printed"))


def test_an_unknown_name_is_refused(writes):
    with pytest.raises(rdb.Error, match="opnat"):
        writes.trace.events("opnat")
