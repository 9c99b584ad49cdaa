"""The chart against what nested.c is known to call, and against unwinding the stack."""

import random
from collections import Counter

import pytest

from rdb.replay.nub import Direction
from rdb.replay.queries.call_chart import CallChart
from rdb.replay.target import Target

from support import timeline_of


def swept(timeline):
    chart = CallChart(timeline)
    chart.sweep()
    return chart


def view_of(chart, first, last, columns):
    return list(chart.views(first, last, columns))[-1]


def bars(view):
    return [
        (thread, depth, bar)
        for thread, rows in view.rows.items()
        for depth, row in rows.items()
        for bar in row
    ]


@pytest.fixture(scope="module")
def target(nested):
    return Target(timeline_of(nested))


@pytest.fixture(scope="module")
def chart(nested):
    return swept(timeline_of(nested))


@pytest.fixture(scope="module")
def finest(chart):
    return view_of(chart, 0, chart.swept, chart.swept // 16)


def test_has_every_call_once(chart, finest):
    calls = Counter(chart.callee(bar).name for *_, bar in bars(finest))
    assert (calls["branch"], calls["leaf"]) == (63 + 31 + 7, 63 + 31 + 7 + 1)
    assert [chart.callee(bar).name for *_, bar in bars(finest) if bar.is_signal] == ["handler"]
    assert calls["main"] == calls["worker"] == calls["leave"] == 1


def test_depths_agree_with_unwinding(target, chart, finest):
    times = list(target.visits(target.sites("leaf"), 0, Direction.FORWARD))
    for time in [*random.Random(1).sample(times, 25), times[-1]]:
        rows = sorted(finest.rows[target.timeline.thread(time)].items())
        present = [
            (depth, bar) for depth, row in rows for bar in row if bar.start <= time < bar.end
        ]
        assert [depth for depth, _ in present] == list(range(len(present)))
        callees = [chart.callee(bar) for _, bar in reversed(present)]
        frames = [frame for frame in target.backtrace(time) if frame.module.is_own]
        assert [each.name for each in callees if each.is_own] == [
            frame.function.name for frame in frames
        ]


def test_turns_say_who_runs(target, finest):
    assert len({thread for _, thread in finest.turns}) == 2
    assert all(target.timeline.thread(time) == thread for time, thread in finest.turns[1:])


@pytest.mark.parametrize("columns", [4, 40, 400])
def test_a_coarser_view_keeps_every_long_call_as_it_is(chart, finest, columns):
    first, last = chart.swept // 2, chart.swept - 2000
    view = view_of(chart, first, last, columns)
    long = [
        each
        for each in bars(finest)
        if min(each[2].end, last) - max(each[2].start, first) >= 2 * view.stride
    ]
    assert long
    assert all(each in bars(view) for each in long)


def test_a_second_sweep_scans_nothing(nested, chart):
    again = CallChart(timeline_of(nested))
    again.sweep(lambda: pytest.fail("it scanned"))
    assert view_of(again, 0, chart.swept, 8) == view_of(chart, 0, chart.swept, 8)


def test_no_call_is_followed_across_damage(damaged):
    chart, broken = swept(timeline_of(damaged.trace)), damaged.epoch
    first, last = chart.gaps[0], chart.gaps[-1]
    assert first.start == broken.start and broken.end <= last.end < chart.swept
    found = [bar for *_, bar in bars(view_of(chart, 0, chart.swept, 2000))]
    assert not any(bar.start < broken.end and bar.end > broken.start for bar in found)
    assert any(bar.start > broken.end for bar in found)
