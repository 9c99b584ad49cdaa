"""Breakpoints, steps and watchpoints in Java, and across its boundary with C."""

import signal

import pytest
from languages.java.tour import at, marked, place_of

from rdb.replay.nub import Direction
from rdb.replay.session.session import Session
from rdb.replay.values.display import show
from rdb.trace.errors import Error

import support

FORWARD, BACKWARD = Direction.FORWARD, Direction.BACKWARD


def after(marker, lines=1):
    file, line = marked(marker)
    return file, line + lines


def assert_walks(session, expected, *, into):
    """And then back by the same places."""
    path = [(session.time, place_of(session.frame))]
    for _ in expected:
        assert session.step(FORWARD, into=into).reason == "arrived"
        path.append((session.time, place_of(session.frame)))
    places = [marked(each) if isinstance(each, str) else each for each in expected]
    assert [place for _, place in path[1:]] == places
    for earlier in reversed(path[:-1]):
        session.step(BACKWARD, into=into)
        assert (session.time, place_of(session.frame)) == earlier


def test_step_goes_into_c_and_back_into_java(tour):
    places = [
        "down",
        after("down"),
        after("callback", -1),
        "callback",
        "up",
        after("up"),
        "descend",
    ]
    assert_walks(tour.session("first"), places, into=True)


def test_step_follows_exceptions_both_ways(tour):
    from_c = [after("throwing", -1), "throwing", after("throwing"), "thrown", "caught from C"]
    from_java = [after("will fail", -1), "will fail", "failing", "has failed"]
    places = [*from_c, after("caught from C"), "relaying", *from_java]
    assert_walks(tour.session("raising"), places, into=True)


def test_next_passes_calls_and_the_signal_of_a_null_check(tour):
    places = ["caught from C", after("caught from C"), "relaying", "null check", "caught null"]
    assert_walks(tour.session("raising"), places, into=False)


def test_next_goes_round_a_loop_and_over_recursion(tour):
    assert_walks(tour.session("sum"), [*["loop", "body"] * 3, "loop", "summed"], into=False)
    session = tour.session("recursing")
    session.step(FORWARD, into=False)
    assert place_of(session.frame) == marked("third")


def test_next_returns_from_java_to_c(tour):
    session = tour.session("ascend")
    session.step(FORWARD, into=False)
    assert place_of(session.frame) == marked("called back")


@pytest.mark.parametrize(
    ("start", "caller", "returned", "raised"),
    [
        ("down", "first", "303", None),
        ("bottom", "callback", "1", None),
        ("body", "second", "3", None),
        ("throwing", "raising", None, 'java.lang.IllegalArgumentException: "from C"'),
        ("failing", "has failed", None, 'java.lang.IllegalStateException: "from Java"'),
    ],
)
def test_finish_tells_how_the_call_ended(tour, start, caller, returned, raised):
    session = tour.session(start)
    stop = session.finish(FORWARD)
    assert place_of(session.frame) == marked(caller)
    assert [value and show(value) for value in (stop.returned, stop.raised)] == [returned, raised]


@pytest.mark.parametrize(("start", "caller"), [("down", "first"), ("failing", "will fail")])
def test_reverse_finish_goes_to_the_call(tour, start, caller):
    session = tour.session(start)
    session.finish(BACKWARD)
    assert place_of(session.frame) == marked(caller)


@pytest.mark.parametrize(
    ("location", "count"),
    [
        ("Tour.up", 4),
        ("demo.Tour.down", 4),
        ("choose", 2),  # though its loop comes back to its first bytecode
        ("Tour.java:choose", 2),
        ("Point.<init>", 2),
        ("Tour$Late.twice", 1),
        (at("body"), 3),
        (f"demo/{at('choosing')}", 4),
        (at("caught null"), 1),
        (at("first plugin"), 1),
        (at("second plugin"), 1),
    ],
)
def test_breakpoints_are_hit_as_often_as_they_run(tour, location, count):
    assert len(list(tour.visits(location))) == count


def test_a_place_that_is_not_there_is_an_error(tour):
    with pytest.raises(Error, match="no code"):
        tour.target.sites("Tour.java:9999")


def test_continue_passes_routine_signals_and_stops_at_the_crash(tour):
    session = tour.session("raising")
    faults = [each for each in tour.target.happenings.all_signals if each.time > session.time]
    stop = session.resume(FORWARD)
    assert faults[0].time < session.time
    assert (stop.signal.number, place_of(session.frame)) == (signal.SIGSEGV, marked("fault"))
    opened = Session(tour.target)
    opened.open_at_first_interest()
    assert opened.time == session.time


def test_a_watchpoint_follows_a_static_field_that_the_collector_moves(tour):
    script = [f"goto {at('second plugin')}", "watch Tour.counter", "rc", "rc", "bt 1"]
    options = [part for line in script for part in ("-ex", line)]
    shown = support.rdb("replay", tour.trace, "--batch", *options).stdout
    assert "Old value = 110\nNew value = 10\ndemo.Tour$First.<init>" in shown
    assert "Old value = 10\nNew value = 9\ndemo.Tour.up (depth=0" in shown


def test_a_step_back_from_the_exit_is_to_the_last_line(compiled):
    session = Session(compiled.target)
    session.goto("end")
    session.step(BACKWARD, into=False)
    assert place_of(session.frame) == after("crashing", 2)
