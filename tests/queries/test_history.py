import os
import re
import subprocess

import pytest
from queries.subjects import subject

import rdb

from support import ARCHITECTURES, RDB


@pytest.fixture
def writes(tmp_path_factory):
    return subject(tmp_path_factory, "writes.c", "-O0")


@pytest.fixture
def optimised(tmp_path_factory):
    return subject(tmp_path_factory, "writes.c", "-O2")


def numbers(rows):
    return [(int(row.old), int(row.new)) for row in rows]


def test_changes_are_those_of_gdbs_watchpoint(writes):
    said = writes.in_gdb(
        "set can-use-hw-watchpoints 0\nbreak main\nrun\nwatch total\n"
        "while total < 60\ncontinue\nend\n"
    )
    expected = re.findall(r"Old value = (\d+)\nNew value = (\d+)", said)
    found = [(row["old"], row["new"]) for row in writes.rows("history", "total")]
    assert len(expected) == 40
    assert [(old, new) for old, new in found if old != new][:40] == expected
    assert sum(old == new for old, new in found) == 100


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_each_row_agrees_with_the_state_at_its_time(tmp_path_factory, arch):
    writes = subject(tmp_path_factory, "writes.c", "-O2", arch=arch)
    for name in ("total", "tickets"):
        rows = list(rdb.open(writes.path).history(name))
        for row in rows:
            before, after = writes.trace.at(row.time), writes.trace.at(row.time + 1)
            assert (row.pc, row.thread) == (before.registers["pc"], before.thread)
            assert (int(row.old), int(row.new)) == (int(before.eval(name)), int(after.eval(name)))
        backwards = reversed(rdb.open(writes.path).history(name))
        assert [row.time for row in backwards] == [row.time for row in reversed(rows)]
    assert numbers(rows) == [(n, n + 1) for n in range(10)]
    assert len({row.thread for row in rows}) == 2
    assert f"total {list(writes.trace.history('total'))[-1].new}," in writes.output


def test_a_value_that_lasts_one_instruction(optimised):
    assert numbers(optimised.trace.history("flag")) == [(0, 1), (1, 0)]


def test_reads(writes):
    rows = list(writes.trace.history("tickets", reads=True))
    assert [row.access for row in rows] == ["read", "write"] * 10
    assert [int(row.new) for row in rows[:4]] == [0, 1, 1, 2]


def test_ranges_and_conditions(writes):
    every = writes.rows("history", "total")
    assert writes.rows("history", "total", "--last", "3") == every[-3:]
    span = "--from", str(every[5]["time"]), "--to", str(every[200]["time"])
    assert writes.rows("history", "total", *span) == every[5:201]
    times = [row.time for row in writes.trace.history("total", where="$new - $old == 3")]
    assert times == [row["time"] for row in every if int(row["new"]) - int(row["old"]) == 3]
    assert [row.time for row in writes.trace.history("total", where="round == 7")] == [
        every[7]["time"]
    ]


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_a_local_is_followed_for_its_own_call(tmp_path_factory, level):
    trace = subject(tmp_path_factory, "writes.c", level).trace
    calls = list(trace.calls("sum_down"))
    expected = [[2, 3, 14, 17], [1, 2, 8, 11], [0, 1, 3, 6]]
    for call, values in zip(calls, expected, strict=True):
        assert [int(row.new) for row in trace.history("sum", call.time)] == values
        assert [int(row.new) for row in reversed(trace.history("sum", call.time))] == values[::-1]
        assert int(call.result) == values[-1]


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_a_local_of_main_is_found_from_the_end(tmp_path_factory, level):
    trace = subject(tmp_path_factory, "writes.c", level).trace
    assert [int(row.new) for row in trace.history("steps")] == list(range(301))
    assert [int(row.new) for row in trace.history("round")][:300] == list(range(300))


def test_a_local_ends_with_the_longjmp_that_leaves_it(tmp_path_factory):
    trace = subject(tmp_path_factory, "flow.c", "-O0").trace
    for call in trace.calls("dive"):
        values = [int(row.new) for row in trace.history("levels", call.time)]
        assert values == [int(call.arguments["levels"])]


def test_a_register(writes):
    first = writes.trace.at(writes.at("printing")).time - 1600
    values = [writes.trace.at(time).registers["rax"] for time in range(first, first + 2002)]
    expected = [first + at for at in range(2001) if values[at] != values[at + 1]]
    for rows in (iter, lambda rows: reversed(list(reversed(rows)))):
        found = writes.trace.history("$rax", first, since=first, until=first + 2000)
        assert [row.time for row in rows(found)] == expected


def test_wide_stores_and_memset_are_one_row_each(optimised):
    assert [row["new"] for row in optimised.rows("history", "pair")] == ["{1, 7}"]
    filled, element = optimised.rows("history", "table")
    assert filled["new"] == "{16843009 <repeats 300 times>}"
    assert element["part"] == {"expression": "table[17]", "old": "16843009", "new": "300"}
    assert len(list(reversed(optimised.trace.history("table")))) == 2


def test_fields_and_bytes(writes):
    assert numbers(writes.trace.history("item.high")) == [(0, 21)]
    assert [float(row.new) for row in writes.trace.history("item.weight")] == [2.5]
    assert [str(row.new) for row in writes.trace.history("&item,+4")] == ["04 00 00 00"]


def test_writes_by_the_kernel_and_by_another_process(writes):
    (row,) = writes.trace.history("line")
    assert (row.syscall, row.by) == ("read", "kernel")
    assert str(row.new).startswith('"hello')
    rows = [(row.by, int(row.new)) for row in writes.trace.history("*shared")]
    assert rows == [("program", 1), ("outside", 42)]


@pytest.mark.parametrize(
    ("expression", "how", "words"),
    [
        ("totl", {}, 'Did you mean "total"'),
        ("zzz", {}, "--at"),
        ("12", {}, "not a place"),
        ("$rax", {"reads": True}, "not in memory"),
        ("total", {"where": "rund > 1"}, 'No symbol "rund"'),
        ("total", {"since": 9, "until": 3}, "swap"),
    ],
)
def test_mistakes(writes, expression, how, words):
    with pytest.raises(rdb.Error, match=words):
        list(writes.trace.history(expression, **how))


def test_a_closed_pipe_is_quiet(writes):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*RDB, "history", "total", writes.path]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


def test_the_prompt_asks_from_its_selected_frame(writes):
    commands = ["break sum_down if n == 0", "continue", "up", "history sum --to now"]
    commands += ["calls if n < 1", "trail 1", "events read --from now"]
    result = writes.ask("replay", "--batch", *(f"-ex={command}" for command in commands))
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.findall(r"sum = (\d+) \(", result.stdout) == ["1", "2"]
    assert "sum_down(n=0) = 6" in result.stdout
    assert "long sum = n;" in result.stdout.splitlines()[-2]
    assert '"hello", 16) = 5' in result.stdout.splitlines()[-1]


def test_rows_print_without_being_used_up(writes):
    rows = writes.trace.history("flag")
    assert re.search(r"<rdb.Access time \d+ in main at writes.c:\d+: 0 -> 1>", repr(rows))
    row = next(rows)
    assert int(row.new) == 1
    with pytest.raises(AttributeError):
        row.time = 0


def test_a_variable_with_only_a_symbol(tmp_path_factory):
    flow = subject(tmp_path_factory, "flow.c", "-O0", "-g0")
    last = next(reversed(flow.trace.history("total")))
    assert flow.output == f"total {int(last.new)}\n"
    assert str(last.new) == int(last.new).to_bytes(4, "little").hex(" ")
