import math

import pytest
from queries.subjects import subject

import rdb

from support import ARCHITECTURES


@pytest.fixture
def flow(tmp_path_factory):
    return subject(tmp_path_factory, "flow.c", "-O0")


@pytest.mark.parametrize(
    ("arch", "level"), [("x86_64", "-O0"), *((a, "-O2") for a in ARCHITECTURES)]
)
def test_every_way_to_call_and_to_leave(tmp_path_factory, arch, level):
    trace = subject(tmp_path_factory, "flow.c", level, arch=arch).trace
    calls = list(trace.calls("factorial"))
    found = [(int(call.arguments["n"]), int(call.result), call.caller) for call in calls]
    assert found == [
        (n, math.factorial(n), "main" if n == 4 else "factorial") for n in (4, 3, 2, 1)
    ]
    for call in calls:
        assert len(trace.at(call.end).stack()) == len(trace.at(call.time).stack()) - 1
        assert len(trace.at(call.end - 1).stack()) == len(trace.at(call.time).stack())
    assert [(int(c.arguments["x"]), int(c.result)) for c in trace.calls("leaf")] == [
        (11, 12),
        (10, 11),
    ]
    assert [int(call.result) for call in trace.calls("hand_over")] == [12]
    assert [(call.outcome, call.result) for call in trace.calls("dive")] == [("unwound", None)] * 3
    assert [(call.outcome, call.end) for call in trace.calls("quit")] == [("unfinished", None)]
    assert [(call.outcome, call.caller) for call in trace.calls("twice")] == [("inlined", "main")]
    (handler,) = trace.calls("on_signal")
    assert handler.outcome == "returned"
    assert trace.at(handler.end - 1).stack()[0].function == "on_signal"


def test_calls_are_gdbs_breakpoint_hits(flow):
    script = 'dprintf compare,"@%d %d\\n", *(int *)a, *(int *)b\nhandle SIGUSR1 nostop\nrun\n'
    rows = flow.rows("calls", "compare", "--print", "*(int *)a", "--print", "*(int *)b")
    pairs = [tuple(map(int, row["values"].values())) for row in rows]
    assert pairs and pairs == flow.numbers_in_gdb(script)
    assert [int(row["result"]) for row in rows] == [a - b for a, b in pairs]


def test_printing_at_a_line_is_gdbs_dprintf(tmp_path_factory):
    writes = subject(tmp_path_factory, "writes.c", "-O0")
    script = f'dprintf {writes.at("summing")},"@%d %d %ld\\n", n, i, sum\nrun\n'
    rows = writes.trace.calls(writes.at("summing"), values=["n", "i", "sum"])
    found = [tuple(map(int, row.values.values())) for row in rows]
    assert len(found) == 9 and found == writes.numbers_in_gdb(script)


def test_conditions(flow):
    def chosen(where):
        return [int(call.arguments["n"]) for call in flow.trace.calls("factorial", where=where)]

    assert chosen("n % 2") == [3, 1]
    assert chosen("$result > n") == [4, 3]
    assert [row["arguments"] for row in flow.rows("calls", "factorial", "--last", "1")] == [
        {"n": "1"}
    ]
    with pytest.raises(rdb.Error, match='No symbol "m"'):
        chosen("m > 1")
    for typo, advice in (("n = 1", "use `==`"), ("$reslut > 1", "use `.result`")):
        with pytest.raises(rdb.Error, match=advice):
            chosen(typo)
    rows = flow.rows("calls", "factorial", "--print", "$result - n")
    assert [row["values"]["$result - n"] for row in rows] == ["20", "3", "0", "0"]


def test_an_exception_leaves_calls_without_results(tmp_path_factory):
    rows = subject(tmp_path_factory, "dying.cc", "-O0").rows("calls", "checked")
    assert [(row["outcome"], row["result"]) for row in rows] == [("unwound", None)] * 3


def test_without_debug_information_results_are_unknown(tmp_path_factory):
    rows = subject(tmp_path_factory, "flow.c", "-O0", "-g0").rows("calls", "factorial")
    assert [(row["arguments"], row["result"]) for row in rows] == [({}, None)] * 4
    assert all(row["end"] > row["time"] for row in rows)
