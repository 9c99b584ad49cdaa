"""Calls, results and assignments."""

import pytest

from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.values.display import show
from rdb.replay.values.evaluator import Evaluator
from rdb.replay.whatif.branch import Branch
from rdb.trace.epoch_index import Spans

from support import ARCHITECTURES

RESULTS = {
    "make_point(1, 2)": "{x = 1, y = 2}",
    "make_mixed(mixed)": "{f = 2.5, i = 3, d = 4.25}",
    "make_floats(floats)": "{a = 3, b = 2, c = 1}",
    "make_big(5, big)": "{a = 4, b = 3, c = 2, d = 5}",
    "halve(third)": "0.166666672",
    "turn(z)": "2 + 1.5i",
}
CALLS = {
    **RESULTS,
    "twice(1.25)": "2.5",
    "widen(-2, huge)": str(-(2**101)),
    "callback(where) + area(make_point(2, 3))": "13",
    'measure("four") + measure(greeting)': "9",
    "many(1, -1, 1, 1, 1, 1, 1, make_point(1, 2), 1, 1, 0.5, 1)": "90",
    "total(10, 1.0, 2.0f, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0)": "55",
    "bump(1), bump(2), counter": "45",
    '(int)strlen("abc")': "3",
    "bump()": "Too few arguments in function call.",
    "area(1)": "Cannot pass int as struct point.",
    "counter(1)": "The value is not a function, and cannot be called.",
}


def kinds(stopped, arch):
    return stopped("kinds.c") if arch == "x86_64" else stopped("kinds.c", arch=arch)


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_calls(stopped, arch):
    here = kinds(stopped, arch)
    assert {call: here.print(call) for call in CALLS} == CALLS
    assert here.print("counter") == "42"


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_returned_values(stopped, arch):
    here = kinds(stopped, arch)
    for call, expected in {**RESULTS, "twice(": here.print("wide * 2"), "stop(": None}.items():
        entry = here.entries(call.partition("(")[0])[0]
        back = Query(executed=Spans([(entry.caller.pc, entry.caller.pc + 1)]))
        time = next(here.timeline.search(back, entry.time, Direction.FORWARD)).time
        value = here.evaluator.returned(entry.function, here.timeline, time)
        assert (value and show(value)) == expected


def test_a_call_reports_its_output_and_its_fault(stopped):
    here = stopped("kinds.c")
    evaluator, output = Evaluator(here.symbols), []
    evaluator.on_output = output.append
    evaluator.evaluate('greet("you")', here.frame)
    assert output == [b"hello, you\n"]
    assert "SIGSEGV" in here.print("measure(wild)")


def test_assignments_last_only_in_an_open_branch(stopped):
    here = stopped("kinds.c")
    times, discards = [here.frame.time], []
    evaluator = Evaluator(here.symbols)
    evaluator.on_change = lambda branch, time: times.append(time)
    evaluator.on_discard = lambda: discards.append(True)
    assert evaluator.evaluate("counter = 7, counter + 1", here.frame).number == 8
    assert (here.print("counter"), discards, len(times)) == ("42", [True], 1)

    branch = Branch(here.timeline, here.frame.time)

    def run(expression):
        frame = innermost_frame(here.symbols, branch, times[-1]).caller
        return show(evaluator.evaluate(expression, frame), typed=False)

    for change, check, expected in [
        ("counter += 1.9", "counter", "43"),
        ("bump(2)", "counter", "45"),
        ("n++", "n", "5"),
        ("bits.b = 17", "bits", here.print("bits").replace("-7", "-15")),
        ("where = make_point(8, 9)", "where", "{x = 8, y = 9}"),
        ("grid[0] = {7, 8}", "grid", "{{7, 8, 0}, {4, 5, 6}}"),
        ('greeting = "bye"', "*greeting@3", '"bye"'),
        ("$ebx = 5", "$bl", "5"),
        ("$rbp = $rbp", "scale", "0.5"),
    ]:
        run(change)
        assert run(check) == expected
    assert here.print("1 = 2") == "Left operand of assignment is not an lvalue."
    assert here.print("where = 2") == "Cannot assign int to struct point."


def test_methods_overloads_and_objects(stopped):
    here = stopped("classes.cc")
    expected = {
        "shape->area()": "12",
        "area()": "12",
        "box.scaled(2)": "24",
        "scaled(0.25)": "3",
        "point + point": "{x = 2, y = 4}",
        "by_reference(point, 6)": "6",
        "fail()": "The call threw an exception or left its stack, and was undone.",
        "describe(3)": '"xxx"',
        "dynamic_cast<geometry::Named *>(shape) == named": "true",
        "dynamic_cast<Diamond *>(shape)": "(Diamond *) 0x0",
    }
    assert {call: here.print(call) for call in expected} == expected
