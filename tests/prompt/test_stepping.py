"""Source-level moves agree with gdb on the native run, and each reverse retraces its forward."""

import json
from functools import partial
from pathlib import Path

import pytest

from rdb.replay.call_stack import CallStack
from rdb.replay.nub import Direction
from rdb.replay.session.session import Session
from rdb.replay.target import Target

from support import ARCHITECTURES, build, need, record, run, timeline_of

HERE = Path(__file__).parent
FORWARD, BACKWARD = Direction
MOVES = {
    "step": lambda session, direction: session.step(direction, into=True),
    "next": lambda session, direction: session.step(direction, into=False),
    "until": lambda session, direction: session.until(direction),
}


def opened(trace):
    session = Session(Target(timeline_of(trace)))
    session.open_at_first_interest()
    return session


def stack(session):
    return [
        [
            (frame.function.name if frame.function else "").partition("(")[0],
            frame.source.line if frame.source else 0,
        ]
        for frame in session.backtrace()
        if frame.kind != "tail"
    ]


def walk(session, move):
    """From the start of main to its end."""
    stops = []
    while (frames := stack(session))[-1][0] == "main":
        stops.append((session.position, [session.frame.pc, frames]))
        if MOVES[move](session, FORWARD).reason != "arrived":
            break
    return stops


def past_prologues(session, theirs, ours):
    """gdb steps to the very first instruction of a function that clang left without a frame
    pointer. rdb goes on to where the line table says that the prologue ends."""
    at_pc = {stop[0]: stop[1][0] for _, stop in ours}
    kept, was_moved = [], False
    for pc, frames in theirs:
        function = session.target.symbols.functions_at(session.time, pc)[-1]
        body = session.target.symbols.after_prologue(function)
        stop = [body, [at_pc[body], *frames[1:]]] if function.entry == pc < body else [pc, frames]
        is_moved = stop[0] != pc
        kept += [stop] * (is_moved or not was_moved or kept[-1] != stop)
        was_moved = is_moved
    return kept


def assert_retraces(session, move, stops):
    positions = [position for position, _ in stops]
    session._settle(positions[-1])
    for expected in positions[-2::-1]:
        MOVES[move](session, BACKWARD)
        assert session.position == expected


@pytest.mark.parametrize("source", ["control.c", "objects.cc"])
@pytest.mark.parametrize(
    "how", ["gcc -O0 -gdwarf-5", "gcc -O2 -gdwarf-4", "clang -O0 -gdwarf-4", "clang -O2 -gdwarf-5"]
)
def test_stops_and_stacks_are_gdbs(source, how, tmp_path):
    cc, *flags = how.split()
    cc = need({"gcc": "g++", "clang": "clang++"}[cc] if source.endswith(".cc") else cc)
    program = build(HERE / "programs" / source, tmp_path / "program", *flags, cc=cc)
    said = run(
        [need("gdb"), "-nx", "-batch", "-x", HERE / "gdb_stops.py", program],
        env={"MOVES": " ".join(MOVES)},
        text=True,
    )
    expected = [
        json.loads(line[6:]) for line in said.stdout.splitlines() if line.startswith("STOPS")
    ]
    record(tmp_path / "trace", [program], epoch_ticks=20_011)
    for move, theirs in zip(MOVES, expected, strict=True):
        session = opened(tmp_path / "trace")
        stops = walk(session, move)
        ours, theirs = [stop for _, stop in stops], past_prologues(session, theirs, stops)
        if move == "until":  # gdb 16 also stops where a line comes back to an inlined call
            functions_at = partial(session.target.symbols.functions_at, session.time)
            theirs = [stop for stop in theirs if stop in ours or len(functions_at(stop[0])) == 1]
        assert ours == theirs, move
        assert len(stops) > 3
        if move != "until":
            assert_retraces(session, move, stops)


@pytest.mark.parametrize("arch", ARCHITECTURES[1:])
@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_other_architectures(arch, level, tmp_path):
    def lines_run(arch):
        program = build(HERE / "programs/control.c", tmp_path / arch, level, arch=arch)
        record(tmp_path / f"{arch}.trace", [program], epoch_ticks=211 if arch != "x86_64" else None)
        for move in ("next", "step"):
            session = opened(tmp_path / f"{arch}.trace")
            stops = walk(session, move)
            assert_retraces(session, move, stops)
        return [frames[0][0] if level == "-O2" else frames[0] for _, (_, frames) in stops]

    ours, on_x86 = lines_run(arch), lines_run("x86_64")
    assert set(map(str, ours)) == set(map(str, on_x86))


class Detours:
    def __init__(self, trace):
        text = (HERE / "programs/detours.cc").read_text().splitlines()
        self.tags = {number: line.partition("// ")[2] for number, line in enumerate(text, 1)}
        self.session = opened(trace)

    @property
    def here(self):
        return self.tags[self.session.frame.source.line]

    def go(self, tag):
        line = next(number for number, each in self.tags.items() if each == tag)
        target = self.session.target
        self.session.goto(next(target.visits(target.sites(f"detours.cc:{line}"), 0, FORWARD)))

    def moves(self, move, count, direction=FORWARD):
        """The tagged lines among the next stops."""
        visited = []
        for _ in range(count):
            MOVES[move](self.session, direction)
            visited.append(self.here)
        return [tag for tag in visited if tag]


@pytest.fixture(scope="module", params=ARCHITECTURES)
def detours_trace(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("detours")
    record(
        folder / "trace",
        [build(HERE / "programs/detours.cc", folder / "detours", "-pthread", arch=request.param)],
        epoch_ticks=5003,
    )
    return folder / "trace"


@pytest.fixture
def detours(detours_trace):
    return Detours(detours_trace)


def test_step_stops_in_a_callback_and_next_does_not(detours):
    detours.go("sort")
    assert detours.moves("step", 1) == ["callback"]
    assert detours.moves("next", 2) == ["after-sort"]
    assert detours.moves("next", 1, BACKWARD) == ["sort"]
    assert detours.moves("next", 1) == ["after-sort"]
    assert detours.moves("step", 2, BACKWARD) == ["callback"]
    assert detours.moves("next", 1, BACKWARD) == ["sort"]


def test_step_enters_a_signal_handler_and_next_does_not(detours):
    detours.go("raise")
    assert detours.moves("next", 1) == ["setjmp"]
    assert detours.moves("step", 3, BACKWARD) == ["handler-end", "handler", "raise"]
    assert detours.moves("step", 1) == ["handler"]
    assert [frame.kind for frame in detours.session.backtrace()][1] == "signal"


def test_next_follows_longjmp_and_exceptions(detours):
    detours.go("jump")
    there = detours.moves("next", 4)
    assert [tag for tag in there if tag != "setjmp"][:3] == ["fail", "catch", "caught"]
    assert detours.moves("next", 4, BACKWARD)[-1] == "jump"
    detours.go("throw")
    detours.session.finish(FORWARD)
    assert detours.session.frame.function.name == "main"


def test_reverse_step_from_main_reaches_a_global_constructor(detours):
    assert "constructor" in detours.moves("step", 4, BACKWARD)


def test_steps_stay_in_their_thread(detours):
    detours.go("own-count")
    thread = detours.session.thread
    assert detours.moves("step", 10) == ["thread-loop", "thread-body", "thread-yield"] * 3 + [
        "thread-loop"
    ]
    assert detours.session.thread == thread
    assert detours.moves("step", 3, BACKWARD) == ["thread-yield", "thread-body", "thread-loop"]


@pytest.mark.parametrize("move", ["step", "next"])
def test_every_detour_is_retraced(detours, move):
    assert_retraces(detours.session, move, walk(detours.session, move))


@pytest.mark.parametrize("arch", ARCHITECTURES[1:])
def test_a_call_ends_at_a_longjmp_in_a_later_epoch(arch, tmp_path):
    """The jump leaves the stack pointer where a tail call would."""
    program = build(HERE / "programs/leap.c", tmp_path / "leap", arch=arch)
    record(tmp_path / "trace", [program], epoch_ticks=101)
    session = opened(tmp_path / "trace")
    target = session.target
    (entered,) = target.visits(target.sites("leap"), 0, FORWARD)
    calls, thread = CallStack(target.timeline), session.thread
    call = calls.innermost(entered, thread)
    ending = calls.ending(call)
    assert not ending.returned and target.native_frame(ending.time).source.line == 15
    assert target.native_frame(ending.time - 1).function.name == "leap_back"
    assert call in calls.open_at(ending.time - 1, thread)
    assert call not in calls.open_at(ending.time, thread)
