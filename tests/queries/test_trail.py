import json
import re
from itertools import groupby
from types import SimpleNamespace

import pytest
from queries.subjects import subject

from rdb.replay.queries.line_counts import LineCounts
from rdb.replay.queries.trail import Step, Trail
from rdb.replay.target import Place, Target
from rdb.trace.errors import Error
from rdb.ui.reports.loops import last_folded

from support import ARCHITECTURES, build, build_text, need, record, run, timeline_of


@pytest.fixture
def flow(tmp_path_factory):
    return subject(tmp_path_factory, "flow.c", "-O0")


def test_lines_and_depths_are_those_of_gdbs_steps(flow):
    expected = flow.numbers_in_gdb(
        "break main\nrun\npython\n"
        "for _ in range(400):\n"
        "    frame, depth = gdb.newest_frame(), 0\n"
        "    line = frame.find_sal().line\n"
        "    while frame := frame.older(): depth += 1\n"
        "    print('@', line, depth)\n"
        "    gdb.execute('stepi', to_string=True)\n"
        "end\n"
    )
    expected = [key for key, _ in groupby(expected)]
    found = [(step.line, step.depth) for step in flow.trace.trail(n=None)]
    assert len(expected) > 60
    assert found[1 : len(expected) + 1] == expected


@pytest.mark.parametrize(
    ("arch", "level"), [("x86_64", "-O0"), *((a, "-O2") for a in ARCHITECTURES)]
)
def test_depth_is_that_of_the_stack(tmp_path_factory, arch, level):
    """Through recursion, inlining, tail calls, longjmp, a signal and callbacks."""
    flow = subject(tmp_path_factory, "flow.c", level, arch=arch)
    steps = list(flow.trace.trail(n=None, by="function"))
    assert {"factorial", "leaf", "dive", "on_signal", "compare"} < {s.function for s in steps}
    for step in steps:
        stack = [f.function for f in flow.trace.at(step.time).stack() if f.file == step.file]
        is_after_tail_call = level == "-O2" and stack[:2] == ["leaf", "hand_over"]
        assert step.depth == len(stack) - 1 - is_after_tail_call, step


@pytest.mark.parametrize("by", ["line", "function"])
def test_any_trail_is_a_piece_of_the_whole(flow, by):
    whole = list(flow.trace.trail(n=None, by=by))
    for last in (5, 20, len(whole) - 12, len(whole) - 1):
        for count in (1, 4, 25):
            piece = whole[max(last + 1 - count, 0) : last + 1]
            least = min(step.depth for step in piece)
            found = list(flow.trace.trail(whole[last].time, count, by=by))
            assert [step.time for step in found] == [step.time for step in piece]
            if not any(step.function == "dive" for step in piece):
                assert [step.depth for step in found] == [step.depth - least for step in piece]


def test_it_ends_in_the_users_code_and_folds_loops(flow):
    lines = flow.ask("trail").stdout.splitlines()
    assert "/* last */" in lines[-1]
    assert any("/* looping */" in line and line.endswith("× 4,000") for line in lines)
    assert len(lines) < 60
    assert flow.rows("trail", "-n", "1", "--libraries")[0]["function"].endswith("_exit")


def test_instructions(flow):
    time = flow.trace.at(flow.at("unwinding")).time
    rows = flow.rows("trail", "--by", "instruction", "-n", "30", "--at", str(time))
    assert [row["time"] for row in rows] == list(range(time - 29, time + 1))
    for row in rows:
        assert int(row["pc"], 16) == flow.trace.at(row["time"]).registers["pc"]


def test_programs_without_lines_or_symbols(tmp_path_factory, flow):
    named = subject(tmp_path_factory, "flow.c", "-O0", "-g0")
    names = [step.function for step in named.trace.trail(n=200)]
    expected = [step.function for step in flow.trace.trail(by="function")]
    expected = expected[: expected.index("twice")] + expected[expected.index("twice") + 2 :]
    assert names[names.index("main") :][: len(expected)] == expected
    result = subject(tmp_path_factory, "flow.c", "-O0", "-s").ask("trail")
    assert "goes by instruction" in result.stderr
    assert re.search(r"program\+0x\w+ +ret", result.stdout.splitlines()[-1])


def test_threads(tmp_path_factory):
    writes = subject(tmp_path_factory, "writes.c", "-O0")
    main, other = writes.trace.pid, next(writes.trace.history("tickets")).thread
    assert {step.thread for step in writes.trace.trail()} == {main}
    own = [step.time for step in writes.trace.trail(thread=other)]
    mixed = list(writes.trace.trail(n=100, thread="all"))
    assert len(own) > 10
    with pytest.raises(Error, match="no thread 1;"):
        writes.trace.trail(thread=1)
    assert set(own) <= {step.time for step in mixed if step.thread == other}
    assert [row["time"] for row in writes.rows("trail", "--thread", "2")] == own


def test_it_ends_at_a_fault(tmp_path_factory):
    dying = subject(tmp_path_factory, "dying.cc", "-O0")
    steps = list(dying.trace.trail(n=None))
    assert steps[-1].line == dying.line("fatal")
    assert {step.file for step in steps} == {str(dying.source)}
    assert [step.depth for step in steps if step.line == dying.line("caught")] == [0]
    counts = LineCounts(Target(timeline_of(dying.path))).of_file(str(dying.source))
    assert (counts[dying.line("fatal")], counts[dying.line("unreached")]) == (1, 0)


@pytest.mark.parametrize("epoch_ticks", [1500, None])
def test_line_counts_are_gcovs(tmp_path_factory, tmp_path, epoch_ticks):
    flow = subject(tmp_path_factory, "flow.c", "-O0", epoch_ticks=epoch_ticks)
    run([build(flow.source, tmp_path / "counted", "--coverage")])
    said = run([need("gcov"), "-tj", *tmp_path.glob("*.gcda")], cwd=tmp_path).stdout
    expected = {
        line["line_number"]: line["count"] for line in json.loads(said)["files"][0]["lines"]
    }
    del expected[flow.line("escaped") - 2]  # gcov leaves out setjmp's second return
    target = Target(timeline_of(flow.path))
    counts = LineCounts(target).of_file(str(flow.source))
    assert {line: counts[line] for line in expected} == expected
    rounds = [call.time for call in flow.trace.calls(flow.at("looping"))]
    part = LineCounts(target, rounds[10], rounds[1234]).of_file(str(flow.source))
    assert part[flow.line("looping")] == 1224


def test_the_listing_marks_one_calls_path(flow):
    innermost = list(flow.trace.calls("factorial"))[-1]
    rows = {
        row["line"]: row for row in flow.rows("trail", "--source", "--at", str(innermost.end - 3))
    }
    unwinding = flow.line("unwinding")
    assert (rows[unwinding - 1]["count"], rows[unwinding - 1]["time"]) == (3, None)
    assert rows[unwinding]["count"] == 1
    assert innermost.time < rows[unwinding]["time"] < innermost.end
    assert [line for line, row in rows.items() if row["current"]] == [unwinding + 1]


def test_a_loop_that_began_before_the_trail_is_not_counted_as_whole():
    def steps(count):
        lines = ([1] + [2, 3] * 5) * count
        places = (Place(time, 1, line, "f", "f.c", line) for time, line in enumerate(lines))
        return [Step(place, 0) for place in places]

    def folded(rounds):
        trail = SimpleNamespace(by="line", steps=lambda count: steps(rounds)[-count:])
        loop = max(last_folded(trail), key=lambda loop: loop.rounds)
        return loop.rounds, loop.may_be_longer

    assert folded(100) == (100, False)
    assert folded(5000)[1]


def test_a_deep_recursion_on_one_line_is_not_walked_whole(tmp_path):
    source = "int f(int n) { return f(n + 1) + 1; }\nint main() { return f(0); }"
    record(tmp_path / "trace", [build_text(tmp_path, source)], epoch_ticks=10_000)
    timeline = timeline_of(tmp_path / "trace")
    reached = []
    timeline.on_progress = reached.append
    steps = list(Trail(Target(timeline), timeline.end).steps(20))
    assert [step.depth for step in steps] == list(range(20))
    assert min(reached) > timeline.end - 30_000


def test_a_longjmp_passes_calls_that_began_before_the_trail(tmp_path_factory):
    flow = subject(tmp_path_factory, "flow.c", "-O0")
    steps = flow.rows("trail", "--at", flow.at("escaped"), "-n", "3")
    assert [(step["function"], step["depth"]) for step in steps] == [
        ("dive", 3),
        ("main", 0),
        ("main", 0),
    ]
