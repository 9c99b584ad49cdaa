import json
import signal
from functools import cache

import pytest

from rdb.replay.queries.calls import Calls
from rdb.replay.queries.crash import post_mortem as analysis
from rdb.replay.target import Target
from rdb.trace.recording import Recording
from rdb.ui.reports.crash import crash_keys
from tests.causes.marks import BUILDS, HERE, how_to_build, line_marked
from tests.support import build, build_text, libcxx, need, rdb, record, run, timeline_of

# The way to die, the kind of crash, and the marked lines that its origin or its facts must name.
DEATHS = {
    "null": ("null-pointer", "null"),
    "wild": ("wild-pointer", "wild"),
    "freed": ("use-after-free", "freed allocation", "freed release", "freed use"),
    "unmapped": ("use-after-free", "unmapped release"),
    "overrun": ("heap-overflow", "overrun", "letters"),
    "bin": ("use-after-free", "bin"),
    "blank": ("null-pointer", "blank"),
    "gone": ("wild-pointer", "gone"),
    "callback": ("bad-function-pointer", "callback"),
    "readonly": ("forbidden-access", "readonly"),
    "division": ("division", "division"),
    "assertion": ("assertion",),
    "twice": ("double-free", "twice release"),
    "interior": ("invalid-free",),
    "header": ("heap-overflow", "header"),
    "smash": ("smashed-return-address", "smash"),
    "canary": ("smashed-canary", "canary"),
    "recursion": ("stack-overflow",),
    "reraised": ("null-pointer", "null"),
    "threaded": ("null-pointer", "null"),
    "killed": ("signal",),
    "broken_pipe": ("signal",),
    "trap": ("trap",),
}
CASES = [
    *(("gcc-O0", way) for way in DEATHS),
    *(("clang-O2", way) for way in ("overrun", "canary")),
    *(("aarch64-O2", way) for way in ("freed", "smash")),
    *(("riscv64-O2", way) for way in ("twice", "canary")),
]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crash")

    @cache
    def built(name):
        flags, how = how_to_build(name)
        return build(HERE / "deaths.c", folder / name, "-fstack-protector-strong", *flags, **how)

    return built


@pytest.fixture(scope="module")
def died(program):
    """Gives the process that died in some way. One recording has all of a build's deaths."""

    @cache
    def recording(name):
        trace = program(name).with_suffix(".trace")
        ways = [way for each, way in CASES if each == name]
        record(trace, ["sh", "-c", 'for way; do "$0" "$way"; done', program(name), *ways, "fine"])
        return Recording(trace)

    def process(name, way):
        by_way = {each.entry.arguments[-1][-1]: each for each in recording(name).processes[:0:-1]}
        return Target(timeline_of(recording(name).path, by_way[way].entry.pid))

    return process


def report(target):
    return crash_keys(analysis.post_mortem(target, is_hurried=False))


def report_of(trace):
    return report(Target(timeline_of(trace)))


def named_lines(keys):
    places = [step["caller"] or step for step in keys["origin"]]
    return {place["line"] for place in places + [fact["place"] for fact in keys["facts"]] if place}


@pytest.mark.parametrize(("name", "way"), CASES)
def test_each_death_is_traced_to_its_line(program, died, name, way):
    keys, (kind, *marks) = report(died(name, way)), DEATHS[way]
    assert (keys["kind"], keys["gaps"]) == (kind, [])
    assert named_lines(keys) >= {line_marked("deaths.c", mark) for mark in marks}
    assert {"main", "worker"} & {place["function"] for place in keys["stack"]}
    assert keys["trail"]
    if BUILDS[name][0] == "x86_64":
        assert keys["signal"] == signal.Signals(run([program(name), way]).returncode - 128).name


def test_an_address_that_the_kernel_does_not_give_is_worked_out(died):
    assert report(died("gcc-O0", "wild"))["address"] == hex(0x4142434445464748 + 8)


def test_an_assertion_is_quoted(died):
    assert '`sum > 40 && "sum is small"`' in report(died("gcc-O0", "assertion"))["message"]


def test_recursion_is_folded_and_counted(died):
    target = died("gcc-O0", "recursion")
    stack = analysis.post_mortem(target, is_hurried=False).stack
    depth = target.evaluator.evaluate("depth", stack.inner[1]).number
    assert [frame.function.name for frame in stack.outer[-3:]] == ["descend", "recursion", "main"]
    assert len(stack.frames) < 20
    assert stack.omitted + len(stack.frames) == pytest.approx(depth + 4, abs=2)


def test_the_page_shows_the_source_the_origin_and_the_other_threads(program, tmp_path):
    trace = tmp_path / "trace"
    result = record(trace, [program("gcc-O0"), "threaded"], text=True)
    assert f"`rdb crash {trace}`" in result.stderr
    page = rdb("crash", trace).stdout
    assert "through a null pointer" in page
    assert f"> {line_marked('deaths.c', 'fault')}" in page
    assert "value_of (node=0x0)" in page
    assert "head->next = 0x0, copied from zero" in page
    assert "threaded ()" in page.partition("Other threads:")[2]
    assert len(page.splitlines()) < 60
    assert "through a null pointer" in rdb("replay", trace, "--batch", "-ex", "crash").stdout


def test_the_sender_of_a_signal_is_named(died):
    target = died("gcc-O0", "killed")
    processes = target.timeline.recording.processes
    (sender,) = (each for each in processes if each.parent is target.timeline.process)
    assert f"process {sender.entry.pid} " in report(target)["message"]


def test_a_child_that_crashed_is_pointed_to_and_found(program, tmp_path):
    trace = tmp_path / "trace"
    result = record(trace, [program("gcc-O0"), "child"], text=True)
    child = timeline_of(trace).recording.processes[1].entry.pid
    assert result.returncode == 0
    assert f"process {child} " in result.stderr
    assert f"`rdb crash {trace}`" in result.stderr
    keys = json.loads(rdb("crash", "--json", trace).stdout)
    assert (keys["pid"], keys["signal"], keys["address"]) == (child, "SIGSEGV", "0x8")


def test_a_run_that_did_not_crash(died):
    keys = report(died("gcc-O0", "fine"))
    assert (keys["signal"], keys["stack"], keys["origin"]) == (None, [], [])
    assert keys["message"] == "did not crash: it exited with status 0"


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ('__asm__("vpaddd %ymm0, %ymm1, %ymm2")', "a limit of rdb's"),
        ("usleep(600000); raise(SIGKILL)", "SIGKILL"),
    ],
)
def test_an_end_that_is_not_a_crash_is_not_passed_off_as_one(tmp_path, statement, words):
    text = f"#include <signal.h>\n#include <unistd.h>\nint main(void) {{ {statement}; }}"
    record(tmp_path / "trace", [build_text(tmp_path, text)], epoch_ticks=20_000)
    assert words in rdb("crash", tmp_path / "trace").stdout.splitlines()[0]


def test_a_stripped_program(tmp_path):
    record(
        tmp_path / "trace",
        [build(HERE / "deaths.c", tmp_path / "bare", "-O2", "-s", "-w"), "freed"],
    )
    keys = report_of(tmp_path / "trace")
    assert (keys["kind"], keys["origin"][-1]["library"]) == ("use-after-free", "free")


@pytest.mark.parametrize("library", ["libstdc++", "libc++"])
def test_an_uncaught_exception_is_shown_where_it_was_first_thrown(tmp_path, library):
    flags, cc = ([libcxx()], need("clang++")) if library == "libc++" else ([], None)
    record(tmp_path / "trace", [build(HERE / "throws.cc", tmp_path / "throws", *flags, cc=cc)])
    keys = report_of(tmp_path / "trace")
    assert keys["message"] == "an uncaught shop::OutOfStock: only 3 left"
    assert line_marked("throws.cc", "throw") in [place["line"] for place in keys["stack"]]


def test_a_rust_panic(tmp_path):
    program = build(HERE / "panics.rs", tmp_path / "panics", cc=need("rustc"))
    assert record(tmp_path / "trace", [program], env={"RUST_BACKTRACE": "0"}).returncode == 101
    keys = report_of(tmp_path / "trace")
    assert "the len is 3 but the index is 7" in keys["message"]
    assert keys["trail"][-1]["line"] == line_marked("panics.rs", "panic")
    own = [place for place in keys["stack"] if place["function"] == "panics::pick"]
    assert [place["line"] for place in own] == [line_marked("panics.rs", "panic")]


def test_a_go_panic(tmp_path):
    program, env = tmp_path / "panics", {"GOCACHE": str(tmp_path / "cache"), "CGO_ENABLED": "0"}
    assert not run([need("go"), "build", "-o", program, HERE / "panics.go"], env=env).returncode
    assert (
        record(tmp_path / "trace", [program], env={"GODEBUG": "asyncpreemptoff=1"}).returncode == 2
    )
    target = Target(timeline_of(tmp_path / "trace"))
    keys = report(target)
    assert "nil pointer dereference" in keys["message"]
    assert keys["trail"][-1]["line"] == line_marked("panics.go", "panic")
    assert next(Calls(target, "main.last").invocations()).outcome == "unknown"


FAR_BACK = """
struct { int *volatile pointer; volatile long count; } state;
int main(void) {
    state.pointer = (int *)16;
    while (state.count < 100000)
        state.count++;
    return *state.pointer;
}
"""


def test_a_part_that_runs_out_of_time_says_so(tmp_path, monkeypatch):
    record(tmp_path / "trace", [build_text(tmp_path, FAR_BACK)], epoch_ticks=10_000)
    monkeypatch.setattr(
        analysis, "_SECONDS", dict.fromkeys(analysis._SECONDS, 3600) | {"origin": 0}
    )
    monkeypatch.setattr(analysis, "_SECONDS_IN_ALL", 3600)
    keys = crash_keys(analysis.post_mortem(Target(timeline_of(tmp_path / "trace"))))
    assert (keys["kind"], keys["origin"][-1]["kind"]) == ("null-pointer", "unknown")
    assert [gap["part"] for gap in keys["gaps"]] == ["origin"]
    assert keys["origin"][-1]["leads"][0]["expression"] == "state.pointer"
    full = json.loads(rdb("crash", "--full", "--json", tmp_path / "trace").stdout)
    assert (full["origin"][-1]["kind"], full["origin"][-1]["line"]) == ("constant", 4)
