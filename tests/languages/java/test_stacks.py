"""Mixed stacks, against Java's own stack traces."""

import zipfile
from itertools import groupby

from languages.java.tour import as_java_prints, at, marked, place_of

from rdb.emu.java_sources import sources_of
from rdb.replay.languages.hotspot import runtime
from rdb.replay.nub import Direction
from rdb.replay.target import Target

import support


def test_java_frames_are_those_that_java_prints(tour):
    stacks = [as_java_prints(tour.target.backtrace(time)) for time in tour.visits(at("tracing"))]
    assert len(tour.printed_stacks()) == 2
    assert [stack for stack, _ in groupby(stacks)] == tour.printed_stacks()


def test_c_frames_come_between_them_with_their_variables(tour):
    session = tour.session("bottom")
    frames = list(session.backtrace())
    turn = ["demo.Tour.up", "call_up", "Java_demo_Tour_down", "demo.Tour.down"]
    assert [frame.function.name for frame in frames] == [*turn * 3, "demo.Tour.main"]
    assert [frame.language for frame in frames[:4]] == ["java", "c", "c", "java"]
    evaluate = session.evaluator.evaluate
    assert [evaluate("scaled", frame).number for frame in frames[2::4]] == [0, 100, 200]
    assert [evaluate("depth", frame).number for frame in frames[:-1:4]] == [0, 1, 2]
    everything = [frame.function.name for frame in session.backtrace(everything=True)]
    assert everything.count("<call stub>") == 4
    assert "JavaMain" in everything


def stacks_at_every_instant(tour, first, last):
    """Each that differs from the one before. In the runtime's C++, a sample."""
    target, start = tour.target, next(tour.visits(at(first)))
    end = next(time for time in tour.visits(at(last)) if time > start)
    thread = target.timeline.thread(start)
    ticks = target.timeline.ticks(start, Direction.FORWARD, end + 1, thread=thread)
    generated = target.runtimes.all[0].code_cache.bounds
    times = [tick.time for tick in ticks if tick.pc in generated or tick.time % 97 == 0]
    stacks = (as_java_prints(target.runtimes.own_frames(target.native_frame(it))) for it in times)
    return [stack[:-1] for stack, _ in groupby(stacks)]


def frames(*pairs):
    return [f"demo.Tour.{name}:{marked(it)[1] if it else -2}" for name, it in pairs]


def test_every_instant_of_a_recursive_call_has_the_right_lines(tour):
    def choose(*markers):
        return frames(*(("choose", marker) for marker in markers))

    expected = [
        *(choose(it) for it in ("choosing", "reducing") * 2),
        *(choose(it) for it in ("choosing", "switching", "recursing")),
        *(choose(it, "recursing") for it in ("choosing", "switching", "chosen")),
        choose("recursing"),
        [],
        [],
    ]
    assert stacks_at_every_instant(tour, "choosing", "third") == expected


def test_every_instant_across_the_boundary_has_the_right_lines(tour):
    outer = frames(("up", "descend"), ("down", None))
    assert stacks_at_every_instant(tour, "descend", "up") == [
        outer,
        [*frames(("down", None)), *outer],
        [*frames(("up", "up"), ("down", None)), *outer],
    ]


def test_a_thread_that_waits_has_its_stack(tour):
    main = tour.target.timeline.thread(tour.start)
    stack = as_java_prints(tour.target.backtrace(next(tour.visits(at("worker"))), main))
    assert stack[-1].startswith("demo.Tour.main:")
    assert len(stack) == 1 or stack[-2].startswith("java.lang.Thread.")


def test_sources_are_found_by_package_and_stored(tour, built):
    session = tour.session("sum")
    source = session.frame.source
    assert source.file == str(built / "src" / "demo" / "Tour.java")
    text = tour.target.sources.lines(source.file)
    assert text.lines[source.line - 1].endswith("// sum")
    assert tour.target.timeline.process.files.companion(source.file)
    assert text.warning is None


def test_the_sources_of_an_archive_are_found(built, tmp_path):
    archive = tmp_path / "target" / "tour.jar"
    source = tmp_path / "src" / "main" / "java" / "demo" / "Tour.java"
    for path in (archive, source):
        path.parent.mkdir(parents=True)
        path.touch()
    assert list(sources_of(str(archive), "/")) == []
    with zipfile.ZipFile(archive, "w") as opened:
        for name in ("demo/Tour.class", "demo/Tour$Point.class", "demo/Gone.class"):
            opened.writestr(name, "")
    assert list(sources_of(str(archive), "/")) == [str(source)]


def test_compiled_frames_are_shown_as_such(compiled):
    time = next(compiled.visits(at("tracing")))
    backtrace = compiled.target.backtrace(time)
    stack = list(backtrace)
    assert as_java_prints(stack) == compiled.printed_stacks()[0]
    remarks = {frame.function.name: frame.remark for frame in stack if frame.language == "java"}
    assert (remarks["demo.Tour.up"], remarks["demo.Tour.main"]) == ("compiled", None)
    assert place_of(stack[2]) == marked("callback")
    assert not compiled.target.evaluator.evaluate("depth", stack[1]).is_known
    assert "-Xint" in backtrace.note


def test_an_unknown_version_has_native_frames_and_a_note(tour, monkeypatch):
    time = next(tour.visits(at("down")))
    monkeypatch.setattr(runtime, "_VERSION", 16)
    target = Target(support.timeline_of(tour.trace))
    backtrace = target.backtrace(time)
    assert backtrace.get(0).function.name == "Java_demo_Tour_down"
    assert target.runtimes.nearest_managed(backtrace.get(0)) is None
    assert "this is Java 17" in backtrace.note


def test_threads_that_wait_for_java_code_have_none_of_the_runtimes_frames(tour):
    session = tour.session("correct so far")
    stacks = [list(session.backtrace(it)) for it in session.nub.threads(session.time)]
    waiting = [
        stack
        for stack in stacks
        if "libc" in stack[0].module.name and any(frame.language == "java" for frame in stack)
    ]
    assert waiting  # such as the finalizer
    assert not any(frame.is_runtime for stack in waiting for frame in stack)
