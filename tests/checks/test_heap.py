import json
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pytest

import rdb as api

from support import build_text, need, rdb, record, run

HERE = Path(__file__).parent
PLATFORMS = ["glibc", "glibc-stripped", "glibc-static", "musl", "musl-static", "aarch64", "riscv64"]
EXPECTED = {
    (number, match[1]): re.split(r", (?=\D|\d+ byte)", match[2])
    for number, line in enumerate((HERE / "bugs.c").read_text().splitlines(), 1)
    if (match := re.search(r"/\* ([a-z-]+): (.*) \*/", line))
}
pytestmark = pytest.mark.filterwarnings("ignore:not checked. leaks")


@pytest.mark.parametrize("platform", PLATFORMS)
def test_each_bug_is_found_once_at_its_line(recorded, line_in, platform):
    findings = list(recorded("bugs.c", platform).check())
    places = [(line_in("bugs.c", finding.stack), finding.kind) for finding in findings]
    assert sorted(places) == sorted(EXPECTED)
    for place, finding in zip(places, findings, strict=True):
        for words in EXPECTED[place]:
            assert words in finding.message


@pytest.mark.parametrize(
    "platform", ["glibc-stripped", "musl", "musl-static", "aarch64", "riscv64-static"]
)
def test_a_correct_program_is_clean(recorded, platform):
    trace = recorded("correct.c", platform)
    assert trace.exit_code == 0
    assert list(trace.check()) == []
    child = api.open(trace.path, pid=trace.pids[1])
    assert [finding for finding in child.check() if finding.kind != "leak"] == []


def test_valgrind_agrees(built, recorded, line_in, tmp_path):
    kinds = {"InvalidRead", "InvalidWrite", "SyscallParam", "Leak_DefinitelyLost"}
    report = tmp_path / "report.xml"
    options = ["--xml=yes", f"--xml-file={report}", "--child-silent-after-fork=yes"]
    run([need("valgrind"), *options, "--leak-check=full", built("bugs.c")])
    theirs = {
        next(
            int(frame.findtext("line"))
            for frame in error.find("stack")
            if frame.findtext("file") == "bugs.c"
        )
        for error in ElementTree.parse(report).iter("error")
        if error.findtext("kind") in kinds
    }
    ours = {
        line_in("bugs.c", it.stack) for it in recorded("bugs.c").check() if it.kind != "fd-leak"
    }
    assert ours == theirs


def test_a_finding_has_its_count_and_the_blocks_history(recorded, marked, line_in):
    trace = recorded("bugs.c")
    _, repeated, stale, *_ = trace.check()
    assert repeated.count == 3
    assert [
        (it.label, it.stack[0].function, line_in("bugs.c", it.stack)) for it in stale.related
    ] == [
        ("freed", "free", marked("bugs.c", "numbers freed")),
        ("allocated", "malloc", marked("bugs.c", "numbers allocated")),
    ]
    assert trace.at(stale.time).stack()[0].line == stale.stack[0].line


def test_a_child_inherits_the_heap_until_it_execs(recorded, marked, line_in):
    parent = recorded("bugs.c")
    (finding,) = api.open(parent.path, pid=parent.pids[1]).check()
    freed, allocated = finding.related
    assert line_in("bugs.c", finding.stack) == marked("bugs.c", "in the child")
    assert (freed.pid, allocated.pid) == (None, parent.pid)
    assert line_in("bugs.c", allocated.stack) == marked("bugs.c", "inherited allocated")


@pytest.mark.parametrize(
    ("argument", "kind", "comment", "words"),
    [
        ("double", "double-free", "freed twice", "48 bytes that was already freed"),
        ("inside", "invalid-free", "freed inside", "16 bytes into a block of 48 bytes"),
        ("stack", "invalid-free", "freed on the stack", "did not come from the allocator"),
        ("unmapped", "use-after-free", "unmapped", "5,000 bytes into a freed block"),
    ],
)
def test_errors_that_kill_the_program(recorded, marked, line_in, argument, kind, comment, words):
    trace = recorded("bugs.c", "glibc", argument)
    assert trace.signal
    with pytest.warns(RuntimeWarning, match="leaks"):
        (finding,) = trace.check()
    assert (finding.kind, line_in("bugs.c", finding.stack)) == (kind, marked("bugs.c", comment))
    assert words in finding.message


@pytest.mark.parametrize("platform", ["glibc", "glibc-stripped", "aarch64"])
def test_a_pointer_stays_stale_when_its_memory_is_reused(recorded, marked, line_in, platform):
    trace = recorded("bugs.c", platform, "reused")
    assert trace.exit_code == 0
    findings = list(trace.check())
    assert [(each.kind, line_in("bugs.c", each.stack)) for each in findings] == [
        ("use-after-free", marked("bugs.c", "stale read")),
        ("use-after-free", marked("bugs.c", "stale string")),
        ("double-free", marked("bugs.c", "stale free")),
    ]
    for finding in findings:
        assert [(it.stack[0].function, line_in("bugs.c", it.stack)) for it in finding.related] == [
            ("free", marked("bugs.c", "first tenant freed")),
            ("malloc", marked("bugs.c", "first tenant")),
        ]


def test_new_and_delete(tmp_path):
    source = """#include <string>
        int main() { auto *text = new std::string(40, 'x'); delete text; return text->size(); }"""
    record(tmp_path / "trace", [build_text(tmp_path, source, suffix=".cc")])
    (finding,) = api.open(tmp_path / "trace").check()
    assert finding.kind == "use-after-free"
    assert "operator new" in finding.related[1].stack[1].function


@pytest.mark.parametrize(
    "command",
    [
        ["sort", "-r", HERE / "bugs.c"],
        ["grep", "-ciE", "fre+|[a-z]alloc", HERE / "bugs.c"],
        ["sqlite3", ":memory:", "create table t(a); insert into t values('x'); select * from t"],
        ["/usr/bin/python3", "-ISc", "print(sorted(str(7**900)))"],
    ],
    ids=lambda command: Path(command[0]).name,
)
def test_real_programs_make_no_bad_access(command, tmp_path):
    record(tmp_path / "trace", [need(command[0]), *command[1:]], env={"LC_ALL": "C.UTF-8"})
    with warnings.catch_warnings(action="error"):
        assert {finding.kind for finding in api.open(tmp_path / "trace").check()} <= {"leak"}


@pytest.mark.parametrize(
    ("source", "flags"),
    [
        ("void *malloc(unsigned long); int main() { return !malloc(1); }", ["-static", "-s"]),
        ("char pool[99]; void *malloc(unsigned long n) { return pool; } int main() {}", []),
    ],
    ids=["stripped", "custom"],
)
def test_an_unseen_allocator_is_not_called_clean(source, flags, tmp_path):
    record(tmp_path / "trace", [build_text(tmp_path, source, *flags)])
    result = rdb("check", tmp_path / "trace")
    assert result.returncode == 0
    assert re.match(r"Not checked: .*allocator", result.stdout)
    assert "No errors found." not in result.stdout


def test_the_command_and_the_prompt(recorded):
    path = recorded("bugs.c", "musl-static", "double").path
    text, listed = rdb("check", path), rdb("check", "--json", path)
    (finding,) = map(json.loads, listed.stdout.splitlines())
    assert (text.returncode, listed.returncode, finding["kind"]) == (1, 1, "double-free")
    assert [place["function"] for place in finding["stack"]] == ["free", "main"]
    assert f"double-free: {finding['message']}\n  at time {finding['time']}\n" in text.stdout
    assert text.stdout in rdb("replay", path, "--batch", "-ex", "check").stdout


def test_blocks_from_the_child_of_a_vfork_are_no_errors(tmp_path):
    source = """#include <stdlib.h>
    #include <unistd.h>
    char *volatile inherited, *volatile own;
    int main() {
        free(malloc(8));
        if (!vfork()) { inherited = malloc(500); _exit(0); }
        inherited[499] = 1;
        free(inherited);
        own = malloc(40);
        free(own);
        return own[20];
    }"""
    record(tmp_path / "trace", [build_text(tmp_path, source, "-w")])
    result = rdb("check", "--json", tmp_path / "trace")
    findings = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(each["kind"], each["stack"][0]["line"]) for each in findings] == [
        ("use-after-free", 11)
    ]
    assert "vfork" in result.stderr
