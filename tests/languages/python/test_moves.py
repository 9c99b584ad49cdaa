"""Breakpoints and stepping, against sys.settrace."""

from collections import Counter
from itertools import takewhile

import pytest
from languages.python.interpreters import ENVIRONMENT, at, line_of

import rdb
from rdb.replay.nub import Direction
from rdb.replay.queries.calls import Calls
from rdb.replay.queries.listing import counted_listing
from rdb.replay.queries.trail import Trail
from rdb.replay.session.session import Session
from rdb.replay.values.display import show
from rdb.trace.errors import Error

import support

FORWARD, BACKWARD = Direction.FORWARD, Direction.BACKWARD
WARMS = line_of("tour.py", "warms")


def traced_lines(python):
    run = support.run([*python.command("tour.py"), "trace"], env=ENVIRONMENT, text=True)
    return [(name, int(line)) for name, line in map(str.split, run.stdout.splitlines())]


def session_at(python, location):
    """At its first visit."""
    session, target = Session(python.tour), python.tour
    session.goto(next(target.visits(target.sites(location), 0, FORWARD)))
    return session


def where(session):
    return session.frame.function.name, session.frame.source.line


def stops(session, direction, end, *, into):
    found = [(session.time, session.frame.language, *where(session))]
    while (end - session.time) * direction > 0:
        assert session.step(direction, into=into).reason == "arrived"
        found.append((session.time, session.frame.language, *where(session)))
    return found


@pytest.mark.parametrize("into", [True, False])
def test_steps_are_the_lines_that_settrace_sees_in_both_directions(python, into):
    session = session_at(python, "tour")
    start, end = session.time, python.tour.resolve(at("tour.py", "ends"))
    forward = stops(session, FORWARD, end, into=into)
    expected = [line for line in traced_lines(python) if into or line[0] == "tour"]
    assert [stop[2:] for stop in forward if stop[1] == "python"] == expected
    assert stops(session, BACKWARD, start, into=into) == forward[::-1]


def test_a_step_goes_through_c_and_its_callback(python):
    session = session_at(python, at("tour.py", "crosses"))
    end = session_at(python, at("tour.py", "fails")).time
    back, doubles = line_of("bridge.c", "calls back"), line_of("tour.py", "doubles")
    crosses = line_of("tour.py", "crosses")
    assert [stop[2:] for stop in stops(session, FORWARD, end, into=True)] == [
        ("tour", crosses),
        *(("apply", back + distance) for distance in (-3, -2, 0)),
        *(("double", doubles + distance) for distance in (0, 1)),
        *(("apply", back + distance) for distance in (1, 2, 3)),
        *(("tour", crosses + distance) for distance in (1, 2)),
    ]


def test_next_leaves_a_callback_for_c_and_c_for_python(python):
    session = session_at(python, "double")
    end = session_at(python, at("tour.py", "fails")).time
    names = [stop[2] for stop in stops(session, FORWARD, end, into=False)]
    assert names == ["double"] * 2 + ["apply"] * 3 + ["tour"] * 2
    session = session_at(python, "double")
    start = session_at(python, "tour").time
    names = [stop[2] for stop in stops(session, BACKWARD, start, into=False)]
    assert names == ["double"] + ["apply"] * 3 + ["tour"]


def test_finish_tells_the_result_or_the_exception(python):
    session = session_at(python, "double")
    for caller in ("apply", "tour"):
        assert show(session.finish(FORWARD).returned) == "42"
        assert where(session)[0] == caller
    assert show(session.finish(FORWARD).returned) == "43"
    session = session_at(python, "fail")
    stop = session.finish(FORWARD)
    assert (stop.returned, show(stop.raised), where(session)[0]) == (
        None,
        "ValueError(42)",
        "apply",
    )
    for location, result in (("Point.__exit__", "True"), (at("tour.py", "yields"), "0")):
        assert show(session_at(python, location).finish(FORWARD).returned) == result


def test_next_and_finish_stay_in_a_coroutine_across_an_await(python):
    awaits = line_of("tour.py", "awaits")
    session = session_at(python, "tour.py:wait")
    for direction, line in ((FORWARD, awaits + 1), (BACKWARD, awaits)):
        session.step(direction, into=False)
        assert where(session) == ("wait", line)
    assert show(session.finish(FORWARD).returned) == "2"
    assert show(session_at(python, "tour.py:ticks").finish(FORWARD).returned) == "3"


def test_a_step_back_from_the_exit_is_to_the_last_line(stripped):
    session = Session(stripped.tour)
    for into in (True, False):
        session.goto("end")
        session.step(BACKWARD, into=into)
        assert where(session) == ("tour", line_of("tour.py", "ends"))


def test_reverse_finish_goes_to_each_call(python):
    session = session_at(python, "fail")
    session.finish(BACKWARD)
    assert where(session) == ("apply", line_of("bridge.c", "calls back"))
    session.finish(BACKWARD)
    assert where(session) == ("tour", line_of("tour.py", "fails"))


def test_breakpoints_on_every_line_are_hit_as_settrace_sees_them(python):
    expected = traced_lines(python)
    session = session_at(python, "tour")
    sites = [
        site
        for line in {line for _, line in expected}
        for site in python.tour.sites(f"tour.py:{line}")
    ]
    session.breakpoints.add_code("all", sites)
    seen = [(session.time, where(session))]
    while session.resume(FORWARD).reason == "breakpoint":
        seen.append((session.time, where(session)))
    assert [place for _, place in seen] == expected
    backward = python.tour.visits(sites, session.time, BACKWARD)
    times = list(takewhile(lambda time: time >= seen[0][0], backward))
    assert times[::-1] == [time for time, _ in seen]


def test_a_condition_and_a_watchpoint_are_in_python(stripped):
    session = Session(stripped.tour)
    session.breakpoints.add_code("warm", stripped.tour.sites("warm"), "turn == 5 and turn")
    session.resume(FORWARD)
    assert session.evaluate("turn").number == 5
    session.breakpoints.add_watch(session.ground, session.frame, "total")
    changes = [session.resume(FORWARD).triggers[0] for _ in range(3)]
    assert [(show(it.old), show(it.new)) for it in changes[:2]] == [("<unbound>", "5"), ("5", "7")]
    assert changes[2].kind == "out-of-scope"


def test_until_leaves_a_loop_and_advance_reaches_a_line(stripped):
    ends = line_of("tour.py", "ends")
    session = session_at(stripped, f"tour.py:{ends - 1}")
    session.until(FORWARD)
    assert where(session) == ("tour", ends)
    session.advance(stripped.tour.sites(at("tour.py", "fails")), BACKWARD)
    assert where(session) == ("tour", line_of("tour.py", "fails"))


@pytest.mark.parametrize("location", ["tour.py:9999", "nowhere.py:1", "tour.py:nothing"])
def test_an_unknown_place_is_an_error(stripped, location):
    with pytest.raises(Error, match="ran no code"):
        stripped.tour.sites(location)


def test_the_trail_has_the_stops_of_step_and_their_depths(python):
    session = session_at(python, at("tour.py", "crosses"))
    end = session_at(python, at("tour.py", "fails")).time
    stepped = stops(session, FORWARD, end, into=True)
    # A trail also has the line that opens a C function.
    steps = list(Trail(python.tour, end).steps(len(stepped) + 1))
    del steps[1]
    assert [(it.place.time, it.place.function, it.place.line) for it in steps] == [
        (time, name, line) for time, _, name, line in stepped
    ]
    assert [it.depth for it in steps] == [0, 1, 1, 1, 2, 2, 1, 1, 1, 0, 0]


def test_calls_have_arguments_results_and_callers_of_either_language(python):
    calls = list(Calls(python.tour, "double").invocations())
    arguments = [21, 0, 1, 4] + [0, 1] * 12
    assert [(it.arguments[0].value.number, it.result.number) for it in calls] == [
        (number, 2 * number) for number in arguments
    ]
    assert [it.caller.function for it in calls[:5]] == ["apply", "tour", "tour", "tour", "warm"]
    assert {it.outcome for it in Calls(python.tour, "fail").invocations()} == {"unwound"}
    assert {it.caller.function for it in Calls(python.tour, "apply").invocations()} == {"tour"}


def test_a_session_opens_at_the_first_line_of_the_script(python):
    session = Session(python.tour)
    session.open_at_first_interest()
    assert where(session) == ("<module>", 1)


def test_steps_stay_in_their_thread_from_its_first_line(python):
    session, target = Session(python.state), python.state
    session.goto(next(target.visits(target.sites("descend"), 0, FORWARD)))
    start, thread = session.time, session.thread
    forward = stops(session, FORWARD, target.resolve(at("bridge.c", "crashes")), into=True)
    assert [stop[2] for stop in forward if stop[1] == "python"] == [
        *["descend", "descend", "step"] * 3,
        *["descend"] * 2,
        *["Account.__init__"] * 2,
    ]
    assert stops(session, BACKWARD, start, into=True) == forward[::-1]
    assert session.step(BACKWARD, into=True).reason == "thread-start"
    assert session.thread == thread != target.summary.pid


def test_the_counted_listing_has_the_counts_of_settrace(stripped):
    target = stripped.tour
    _, lines = counted_listing(target, target.frame(target.resolve(f"tour.py:{WARMS + 3}")))
    expected = Counter(line for name, line in traced_lines(stripped) if name == "warm")
    assert {line.number: line.runs for line in lines if line.runs} == expected


def test_a_forked_child_stops_in_code_that_its_parent_defined(stripped, tmp_path):
    script = "import posix\ndef f(n):\n return n\nf(1)\nposix.fork() or f(2)"
    support.record(tmp_path / "trace", [stripped.path, "-SIc", script], epoch_ticks=100_000)
    child = rdb.open(tmp_path / "trace").pids[1]
    moment = rdb.open(tmp_path / "trace", pid=child).at("f")
    assert [(it.function, it.line) for it in moment.stack()] == [("f", 3), ("<module>", 5)]
    assert int(moment.eval("n")) == 2


def test_a_what_if_has_python_lines_too(stripped):
    session = session_at(stripped, "double")
    end = session_at(stripped, at("tour.py", "fails")).time
    recorded = [stop[1:] for stop in stops(session_at(stripped, "double"), FORWARD, end, into=True)]
    session.begin_whatif()
    assert [stop[1:] for stop in stops(session, FORWARD, end, into=True)] == recorded
