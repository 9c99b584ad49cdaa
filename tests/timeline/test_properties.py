"""The timeline against plain walks over all of its deltas, with epochs of awkward lengths."""

import contextlib
import random
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdb.replay import upkeep
from rdb.replay.call_stack import CallStack
from rdb.replay.nub import Access, Direction, Kind, Query
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.symbols.table import Symbols
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

from support import build, record, timeline_of

FORWARD, BACKWARD = Direction
EVERYTHING = Spans([(0, 2**64)])
PAGE = 4096


def page_at(timeline, time, address):
    with contextlib.suppress(UnreadableMemory):
        return timeline.read(time, address, PAGE)


class Run:
    """A recording, with what one walk from its start to its end saw."""

    def __init__(self, trace):
        self.trace = trace
        timeline = timeline_of(trace)
        self.end = timeline.end
        self.ticks = list(timeline.ticks(0, FORWARD))
        everything = Query(EVERYTHING, EVERYTHING, EVERYTHING)
        self.hits = [
            hit
            for epoch in timeline.epochs(0, self.end, FORWARD)
            for hit in timeline.expand(epoch)
            .expansion.search(everything, 0, epoch.ticks)
            .between(epoch.start, 0, self.end, FORWARD)
        ]
        self.writes = [hit for hit in self.hits if hit.access not in (Access.EXECUTE, Access.READ)]
        self.pages = sorted(
            {
                address & -PAGE
                for hit in self.writes
                for address in (hit.address, hit.address + hit.size - 1)
            }
        )
        edges = [
            epoch.start + offset
            for epoch in timeline.epochs(1, self.end, FORWARD)
            for offset in (0, 1)
        ]
        generator = random.Random(1)
        times = {
            0,
            self.end,
            *generator.sample(edges, min(len(edges), 30)),
            *generator.sample(range(self.end), 60),
        }
        self.states = {time: self.state(timeline, time) for time in sorted(times)}

    def state(self, timeline, time):
        registers = {
            thread: tuple(timeline.registers(time, thread).slots)
            for thread in timeline.threads(time)
        }
        return (
            timeline.thread(time),
            registers,
            [page_at(timeline, time, page) for page in self.pages],
        )


@pytest.fixture(
    scope="module",
    params=[("x86_64", 997), ("x86_64", 61), ("aarch64", 500), ("riscv64", 1000000)],
    ids=str,
)
def run(request, tmp_path_factory):
    arch, epoch_ticks = request.param
    folder = tmp_path_factory.mktemp("busy")
    program = build(
        Path(__file__).parent / "programs/busy.c",
        folder / "busy",
        "-O1",
        "-static",
        "-pthread",
        arch=arch,
    )
    assert record(folder / "trace", [program], epoch_ticks=epoch_ticks).returncode == 0
    return Run(folder / "trace")


@pytest.fixture(scope="module")
def timeline(run):
    return timeline_of(run.trace)


def test_the_program_does_what_the_properties_are_about(run):
    assert {tick.kind for tick in run.ticks} >= {Kind.CALL, Kind.SYSCALL, Kind.FAULT, Kind.SWITCH}
    assert {hit.access for hit in run.hits} == set(Access)
    assert [tick.time for tick in run.ticks] == list(range(run.end))


@settings(max_examples=12)
@given(st.data())
def test_any_order_of_seeks_gives_the_same_state(run, timeline, data):
    for time in data.draw(st.lists(st.sampled_from(list(run.states)), min_size=2, max_size=8)):
        assert run.state(timeline, time) == run.states[time]


def test_stored_expansions_give_the_same_state(run, tmp_path):
    copy = shutil.copytree(run.trace, tmp_path / "copy")
    assert list(upkeep.expand_all(timeline_of(copy)))
    timeline = timeline_of(copy)
    timeline._expander = None  # so nothing can be expanded again
    for time in list(run.states)[::-3]:
        assert run.state(timeline, time) == run.states[time]


def test_memory_changes_only_where_a_write_says(run, timeline):
    """So the deltas of instructions add up to the deltas of epochs, which are recorded apart."""
    for first, last in pairwise(run.states):
        if timeline.mappings(first) != timeline.mappings(last) or any(
            tick.kind is Kind.SYSCALL for tick in run.ticks[first:last]
        ):
            continue
        written = Spans(
            (hit.address, hit.address + hit.size) for hit in run.writes if first <= hit.time < last
        )
        for page, before, after in zip(
            run.pages, run.states[first][2], run.states[last][2], strict=True
        ):
            if before != after:
                assert all(
                    page + offset in written
                    for offset in range(PAGE)
                    if before[offset] != after[offset]
                )


def plain_search(run, query, first, last):
    wanted = {Access.EXECUTE: query.executed, Access.READ: query.read}
    return [
        hit
        for hit in run.hits
        if first <= hit.time < last
        and any(
            start < hit.address + hit.size and hit.address < end
            for start, end in wanted.get(hit.access, query.written).ranges
        )
    ]


@settings(max_examples=25)
@given(st.data())
def test_a_search_finds_what_a_plain_scan_finds(run, timeline, data):
    def spans(*accesses):
        near = st.sampled_from(
            [hit.address for hit in run.hits if hit.access in accesses][::7] or [0]
        )
        chosen = data.draw(
            st.lists(
                st.tuples(near, st.integers(-9, 9), st.sampled_from([1, 2, 8, 100, 5000])),
                max_size=3,
            )
        )
        return Spans((address + shift, address + shift + size) for address, shift, size in chosen)

    query = Query(
        spans(Access.EXECUTE), spans(Access.READ), spans(Access.WRITE, Access.KERNEL_WRITE)
    )
    first, last = sorted(data.draw(st.sampled_from(list(run.states))) for _ in range(2))
    expected = sorted(plain_search(run, query, first, last))
    forward, backward = (
        list(timeline.search(query, first, FORWARD, last)),
        list(timeline.search(query, last, BACKWARD, first)),
    )
    assert sorted(forward) == expected == sorted(backward)
    assert (
        [hit.time for hit in forward]
        == [hit.time for hit in expected]
        == [hit.time for hit in reversed(backward)]
    )


def test_a_flag_set_and_cleared_within_an_epoch_is_found_before_and_after_indexing(run, tmp_path):
    timeline = timeline_of(
        shutil.copytree(run.trace, tmp_path / "copy", ignore=shutil.ignore_patterns("cache*"))
    )
    flag = Symbols(timeline).find_symbol(0, "flag").address
    query = Query(written=Spans([(flag, flag + 8)]))
    assert len(list(timeline.search(query, 0, FORWARD))) == 600
    list(upkeep.build_index(timeline))
    assert len(list(timeline.search(query, run.end, BACKWARD))) == 600


def test_ticks_of_one_thread_are_those_of_a_plain_walk(run, timeline):
    for thread in {tick.thread for tick in run.ticks}:
        expected = [
            tick for tick in run.ticks if tick.thread == thread and tick.kind is not Kind.SWITCH
        ]
        assert list(timeline.ticks(0, FORWARD, thread=thread)) == expected
        assert list(timeline.ticks(run.end, BACKWARD, thread=thread)) == expected[::-1]


def test_a_waiting_thread_has_the_registers_that_it_next_runs_with(run, timeline):
    switches = [tick.time for tick in run.ticks if tick.kind is Kind.SWITCH]
    for time in switches:
        waiting, running = (
            timeline.registers(time, timeline.thread(time + 1)),
            timeline.registers(time + 1),
        )
        assert dict(waiting) == dict(running)
    assert len(switches) > 4


def test_open_calls_are_those_that_unwinding_finds(run, timeline):
    symbols, calls = Symbols(timeline), CallStack(timeline)
    descend = symbols.find_symbol(0, "descend").address
    times = [
        hit.time + 2
        for hit in timeline.search(Query(executed=Spans([(descend, descend + 1)])), 0, FORWARD)
    ]
    assert len(times) == 22
    for time in times:
        frames = [
            frame
            for frame in innermost_frame(symbols, timeline, time).outwards()
            if frame.kind == "normal"
        ]
        opened = list(calls.open_at(time, timeline.thread(time)))
        assert [call.caller_sp for call in opened] == [frame.cfa for frame in frames[:-1]]
        ending = calls.ending(opened[0])
        assert timeline.registers(ending.time).sp >= opened[0].caller_sp
        assert opened[0] in calls.open_at(ending.time - 1, opened[0].thread)
        assert opened[0] not in calls.open_at(ending.time, opened[0].thread)
