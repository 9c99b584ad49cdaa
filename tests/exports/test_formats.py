import json
import os
import re
from collections import Counter
from pathlib import Path

import pytest

from rdb import Error
from rdb.replay.exports import lcov
from rdb.replay.exports.formats import export
from rdb.replay.nub import Direction, Kind

from support import ARCHITECTURES, build, need, rdb, run

SOURCE = Path(__file__).with_name("subject.c")


def test_coverage_agrees_with_gcov_and_renders(subject, tmp_path):
    target, info = subject(), tmp_path / "coverage.info"
    assert export(target, "lcov", target.timeline.end, info) == []
    ours = {int(line): int(n) for line, n in re.findall(r"^DA:(\d+),(\d+)", info.read_text(), re.M)}
    run([build(SOURCE, tmp_path / "counted", "--coverage"), target.summary.argv[1]], check=True)
    gcov = run([need("gcov"), "--json-format", "--stdout", *tmp_path.glob("*.gcda")], cwd=tmp_path)
    (theirs,) = json.loads(gcov.stdout)["files"]
    lines = {it["line_number"]: it for it in theirs["lines"] if it["function_name"] != "waits"}
    assert {line: ours[line] > 0 for line in lines} == {
        line: it["count"] > 0 for line, it in lines.items()
    }
    for function in theirs["functions"]:
        assert f"FNDA:{function['execution_count']},{function['name']}\n" in info.read_text()
    run([need("genhtml"), "-o", tmp_path / "html", info], check=True)
    assert "fibonacci" in next(tmp_path.rglob("subject.c.gcov.html")).read_text()


def slices(target, path, most=None):
    remarks = export(target, "perfetto", target.timeline.end, path, most)
    events = json.loads(path.read_text())["traceEvents"]
    return [event for event in events if event["ph"] == "X"], events, remarks


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_calls_nest_on_each_thread(subject, arch, tmp_path):
    target = subject(arch)
    calls, events, remarks = slices(target, tmp_path / "calls.json")
    ends, callers = {}, {}
    for call in calls:
        stack = ends.setdefault(call["tid"], [])
        while stack and stack[-1][0] <= call["ts"]:
            stack.pop()
        assert not stack or call["ts"] + call["dur"] <= stack[-1][0]
        callers[call["name"]] = stack[-1][1] if stack else None
        stack.append((call["ts"] + call["dur"], call["name"]))
    assert Counter(call["name"] for call in calls)["fibonacci"] == 1219
    # Newer glibc enters a static RISC-V program by a jump from a wrapper.
    assert callers["halfway"] == callers["jumps"] in ("main", "__wrap_main") and not remarks
    assert {it["tid"] for it in events if it["name"] == "thread_name"} == {
        *target.happenings.threads
    }
    (halfway,) = (call for call in calls if call["name"] == "halfway")
    edges = [halfway["ts"] + step for step in (-1, 0, halfway["dur"] - 1, halfway["dur"])]
    assert [target.place(it).function for it in edges] == ["main", "halfway", "halfway", "main"]


def test_a_bounded_timeline_keeps_the_longest_calls(subject, tmp_path):
    every, _, _ = slices(subject(), tmp_path / "all.json")
    kept, _, remarks = slices(subject(), tmp_path / "some.json", 100)
    shortest = int(re.search(r"under ([\d,]+)", remarks[0])[1].replace(",", ""))
    assert 0 < len(kept) <= 100
    assert kept == [call for call in every if call["dur"] >= shortest]
    assert f"({len(every) - len(kept):,} of {len(every):,})" in remarks[0]


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_tenet_lines_rebuild_each_state(subject, arch, tmp_path):
    target = subject(arch)
    timeline, last = target.timeline, target.resolve("jumps")
    export(target, "tenet", last, tmp_path / "log", 6000)
    first = max(last - 6000, 0)
    ticks = timeline.ticks(first, Direction.FORWARD, last + 1, thread=timeline.thread(last))
    times = [tick.time for tick in ticks if tick.kind < Kind.SIGNAL]
    registers, memory = {}, {}
    for time, line in zip(times, (tmp_path / "log").read_text().splitlines(), strict=True):
        for name, value in (entry.split("=") for entry in line.split(",")):
            if name not in ("mr", "mw"):
                registers[name] = int(value, 16)
                continue
            address, data = value.split(":")
            for at, byte in enumerate(bytes.fromhex(data), int(address, 16)):
                assert name == "mw" or memory.get(at, byte) == byte
                memory[at] = byte
        actual = timeline.registers(time)
        assert registers == {name: actual[name] for name in registers}
    assert len(registers) == timeline.arch.pc_slot + 1
    buffer = target.symbols.find_symbol(last, "input").address
    assert bytes(memory[buffer + index] for index in range(3)) == b"abc"


def test_a_failure_leaves_the_old_file_and_nothing_else(subject, tmp_path, monkeypatch):
    def interrupted(target, time, stream):
        stream.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(lcov, "write", interrupted)
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        export(subject(), "lcov", 0, tmp_path / "out")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_bad_destinations(subject, tmp_path):
    inside = subject().timeline.recording.path / "trace.mdb"
    for path, words in [
        (inside, "part of"),
        (tmp_path, "directory"),
        (tmp_path / "a/b", "No such"),
    ]:
        with pytest.raises(Error, match=words):
            export(subject(), "core", 0, path)


def test_a_pipe_is_written_to_and_not_replaced(subject, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        export(subject(), "lcov", 0, tmp_path / "pipe")
        assert reader.read().endswith(b"LH:0\nend_of_record\n")


def test_the_command_and_the_prompt_write_the_same(subject, tmp_path):
    trace, time = subject().timeline.recording.path, subject().resolve("halfway")
    assert rdb("export", "core", "--at", "halfway", "-o", tmp_path / "a", trace).returncode == 0
    rdb("replay", trace, "--batch", "-ex", f"goto {time}", "-ex", f"gcore {tmp_path}/b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
