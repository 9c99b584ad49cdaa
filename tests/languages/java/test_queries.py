"""The queries, through the Python API."""

import pytest
from languages.java.tour import at

import rdb


@pytest.fixture(scope="module")
def trace(tour):
    return rdb.open(tour.trace)


def test_history_follows_a_static_field_through_collections(tour, trace):
    writes = list(trace.history("Tour.counter", at=next(tour.visits(at("up")))))
    assert [int(each.new) for each in writes][-7:] == [7, 8, 9, 10, 110, 10, 11]


def test_calls_have_their_results(tour, trace):
    calls = trace.calls("Tour.choose", since=tour.start)
    assert [str(each.result) for each in calls] == ["8", "7"]


def test_the_trail_crosses_the_boundary(tour, trace):
    steps = trace.trail(next(tour.visits(at("descend"))), 4, by="function")
    names = [each.function for each in steps]
    assert names == ["demo.Tour.main", "Java_demo_Tour_down", "call_up", "demo.Tour.up"]
