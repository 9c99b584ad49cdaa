import re

import pytest
from queries.subjects import in_process, subject


@pytest.fixture(params=[("x86_64", "-O0"), ("x86_64", "-DBY_HAND"), ("aarch64", "-O2")], ids=str)
def ring(request, tmp_path_factory):
    arch, flag = request.param
    return subject(tmp_path_factory, "coroutines.c", flag, arch=arch, epoch_ticks=5000)


def test_a_suspended_call_has_not_ended(ring):
    def outcomes(function):
        return [(c.outcome, c.result and int(c.result)) for c in ring.trace.calls(function)]

    returned = [("returned", result) for result in (1, 11, 21, 101, 101, 101)]
    # The last coroutine's stack goes when main returns.
    assert outcomes("pass")[:-1] == returned + [("unfinished", None)] * 2
    assert [call.outcome for call in ring.trace.calls("run_round")] == ["returned"] * 3
    assert outcomes("work")[:-1] == [("unfinished", None)] * 2
    left = list(ring.trace.calls("give_up"))
    assert [call.outcome for call in left] == ["unwound"] * 3
    assert [ring.trace.at(call.end).stack()[0].function for call in left] == ["work"] * 3


def test_a_coroutine_resumes_at_the_depth_that_it_had(ring):
    steps = ring.rows("trail", "-n", "all")

    def depths(mark):
        return [step["depth"] for step in steps if step["line"] == ring.line(mark)]

    # Each is one deeper than the call that first started it.
    assert depths("escaped") == [2, 4, 6]
    assert depths("resumed") == [3, 5, 7, 4, 6, 8]
    assert set(depths("back")) == {1}


def test_finishing_either_way_stays_in_the_coroutine(ring):
    resumed = next(ring.trace.calls(ring.at("resumed"))).time
    for move in ("finish", "reverse-finish"):
        commands = ["-ex", f"goto {resumed}", "-ex", move, "-ex", "backtrace 1"]
        _, printed = in_process("replay", ring.path, "--batch", *commands)
        assert re.search(r"#0 .*\bwork \(", printed), printed
