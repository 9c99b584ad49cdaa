"""Java's values and expressions, and the backtick."""

import re

import pytest
from languages.java.tour import at

from rdb.replay.nub import Direction
from rdb.replay.values.display import show
from rdb.trace.errors import Error

POINT = "demo.Tour$Point = {id = 1099511627776, x = 3, y = 4, next = demo.Tour$Point}"
LIST = 'java.util.ArrayList of size 2 = {"one", "two"}'
TEXT = r'"plain \"text\"\n"'


@pytest.fixture(scope="module")
def java(tour):
    return tour.session("values")


@pytest.fixture(scope="module")
def c(tour):
    return tour.session("holding")


def variables(session):
    evaluator, frame = session.evaluator, session.frame
    return {name: show(it) for name, it in (*evaluator.arguments(frame), *evaluator.locals(frame))}


def test_variables(java):
    shown = variables(java)
    expected = {
        "wide": "-5000000000",
        "flag": "true",
        "small": "-3",
        "letter": "'é'",
        "text": TEXT,
        "unicode": '"π ≈ 3"',
        "boxed": "1000",
        "colour": "GREEN",
        "numbers": "int[3] = {1, 2, 3}",
        "grid": 'java.lang.String[2][] = {java.lang.String[2] = {"a", null}, java.lang.String[0]}',
        "list": LIST,
        "ring": POINT,
        "nothing": "null",
    }
    assert {name: shown[name] for name in expected} == expected
    assert "each" not in shown
    statics = dict(java.frame.runtime.globals(java.frame))
    assert show(statics["counter"]) == show(java.evaluate("Tour.counter")) == "110"


@pytest.mark.parametrize("run", ["tour", "compiled"])
def test_collections_and_reals_are_as_java_prints_them(request, run):
    tour = request.getfixturevalue(run)
    shown = variables(tour.session("values"))
    names = ("list", "linked", "map", "ordered", "sorted", "set", "shared", "ratio", "real")
    first = tour.output.index("[one, two]")
    for name, printed in zip(names, tour.output[first:], strict=False):
        ours = re.sub(r'^java\S+ of size \d+ = |[]["{}]', "", shown[name]).replace(" = ", "=")
        assert ours == printed.strip("[]{}")


def test_values_stay_right_while_the_collector_moves_them(tour, java):
    session = tour.session("collecting")
    thread, target = session.thread, tour.target
    for time in range(session.time, java.time, (java.time - session.time) // 6)[1:-1]:
        frames = target.backtrace(time, thread)
        frame = next(it for it in frames if it.function and it.function.name == "demo.Tour.values")
        assert show(target.evaluator.evaluate("ring", frame)) == POINT


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("ring.next.next.x + numbers[2] * numbers.length", "12"),
        ("counter + demo.Tour.counter + Point.made", "222"),
        ("GREETING + ' ' + boxed", '"hello 1000"'),
        ('map.get("b") == 2 && map["c"] == null && sorted[9].equals("nine")', "true"),
        ("list.get(1).length() + linked.size() + linked[0]", "10"),
        ("unicode.charAt(0)", "'π'"),
        ("colour == Colour.GREEN && ring.next == ring && nothing == null", "true"),
        ("ring instanceof Shape && list instanceof List && !(text instanceof Shape)", "true"),
        ("Integer.MAX_VALUE + 1", "-2147483648"),
        ('-7 / 2 + "," + -7 % 2 + "," + (-1 >>> 28) + "," + (1L << 65)', '"-3,-1,15,2"'),
        ("(byte) 200 + (int) 3e10 * 0L + (flag ? ratio : 1)", "-55.9"),
        ("1 / 0.0", "Infinity"),
        ("nothing != null && nothing.x > 0", "false"),
    ],
)
def test_expressions(java, expression, text):
    assert show(java.evaluate(expression)) == text


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("missing", 'No symbol "missing"'),
        ("ring.z", "no field named z"),
        ("nothing.x", "of null"),
        ("numbers[3]", "out of bounds"),
        ("1 / 0", "Division by zero"),
        ("ring + 1", "not a number"),
        ("ring.x = 1", "only reads"),
        ("ring.toString()", "only reads"),
        ("ring.", "syntax error"),
        ("@16.x", "syntax error|not known"),
        ("(" * 200, "syntax error|too deeply"),
    ],
)
def test_bad_expressions(java, expression, message):
    with pytest.raises(Error, match=message):
        java.evaluate(expression)


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("`local", POINT),
        ("(`local).next.y", "4"),
        ("`global", LIST),
        ("`weak", TEXT),
        ("`made", '"made in C"'),
        ("`none", "null"),
        ("(`tour).counter", "110"),
        ("`boxed + 1", "1001"),
        ("`(ring.x * 2)", "6"),
    ],
)
def test_backticks_in_c(c, expression, text):
    assert show(c.evaluate(expression)) == text


def test_a_deleted_reference_is_unknown(tour):
    session = tour.session("holding")
    session.step(Direction.FORWARD, into=False)
    assert not session.evaluate("`global").is_known


def test_backticks_in_java(tour):
    frame = tour.target.frame(next(tour.visits(at("up"))))
    evaluate = tour.target.evaluator.evaluate
    assert show(evaluate("`depth * 10 + depth", frame)) == "22"
    assert show(evaluate("`point == point && `point.y == 2", frame)) == "true"


@pytest.mark.parametrize("root", ["ring", "grid", "map", "set", "`local", "`global"])
def test_children_have_expressions_that_give_them(java, c, root):
    session = c if root.startswith("`") else java
    children = session.evaluate(root).children(0, 10)
    assert children
    for child in children:
        assert show(session.evaluate(child.expression)) == show(child.value)
