import json
import re
import shlex

import pytest

import rdb as api
from rdb.replay.nub import Direction
from rdb.replay.queries.why import why
from rdb.replay.target import Target
from tests.causes.claims import false_claims
from tests.causes.marks import BUILDS, HERE, how_to_build
from tests.support import build, build_text, rdb, record, timeline_of

SOURCE = HERE / "journeys.c"


def expectations():
    """For each journey, its lines from the newest on, and the kind of its origin."""
    journeys = {}
    for number, text in enumerate(SOURCE.read_text().splitlines(), 1):
        if match := re.search(r"/\* (\w+) (\d)(?: (\w+))? \*/", text):
            journeys.setdefault(match[1], []).append((int(match[2]), number, match[3]))
    return {
        name: ([line for _, line, _ in sorted(marks)], max(marks)[2])
        for name, marks in journeys.items()
    }


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    folder = tmp_path_factory.mktemp("why")

    def trace_of(name):
        if not (folder / name).exists():
            flags, how = how_to_build(name)
            program = build(SOURCE, folder / f"{name}.exe", *flags, **how)
            assert record(folder / name, [program], epoch_ticks=50_000).returncode == 0
        return folder / name

    return trace_of


def end_of(target, journey):
    start = target.resolve(journey)
    return next(target.visits(target.sites("finished"), start, Direction.FORWARD))


@pytest.mark.parametrize("name", BUILDS)
def test_each_journey_is_followed_through_its_lines_to_its_origin(traces, name):
    target, wrong = Target(timeline_of(traces(name))), {}
    for journey, (lines, kind) in expectations().items():
        if journey == "filled" and "riscv64" in name:
            kind = "computed"  # its memset spreads the byte over a word by arithmetic
        steps = list(why(target, "result", target.frame(end_of(target, journey))))
        passed = [(step.caller or step.place).line for step in steps if step.place.time]
        rest = iter(passed)
        is_right = all(line in rest for line in lines) and passed[-1] == lines[-1]
        times = [step.place.time for step in steps]
        if not is_right or steps[-1].kind != kind or times != sorted(times, reverse=True):
            wrong[journey] = passed, steps[-1].kind, lines, kind
    assert wrong == {}


@pytest.mark.parametrize("name", ["gcc-O2", "aarch64-O2", "riscv64-O2"])
def test_the_descriptions_of_instructions_agree_with_what_they_did(traces, name):
    timeline = timeline_of(traces(name))
    wrong, count = false_claims(timeline, 0, min(timeline.end, 150_000))
    assert count > 2000
    assert wrong == {}


@pytest.fixture(scope="module")
def plain(traces):
    return Target(timeline_of(traces("gcc-O0")))


def test_steps_have_the_programs_names_and_values(plain):
    steps = why(plain, "result", plain.frame(end_of(plain, "whole_struct")))
    assert [(step.destination, step.source, step.value) for step in steps] == [
        ("result", "other.weight", "49"),
        ("other.weight", "one.weight", "49"),
        ("one.weight", None, "49"),
    ]


@pytest.mark.parametrize("name", ["gcc-O0", "aarch64-O2"])
def test_a_local_that_was_never_set_is_its_own_origin(traces, name):
    target = Target(timeline_of(traces(name)))
    *_, last = why(target, "result", target.frame(end_of(target, "forgotten")))
    assert (last.kind, last.destination, last.place.function) == ("initial", "unset[8]", "forget")


@pytest.mark.parametrize("journey", ["product", "torn", "moved_pointer", "floating"])
def test_each_lead_can_be_asked_about(plain, journey):
    steps = why(plain, "result", plain.frame(end_of(plain, journey)))
    leads = [lead for step in steps for lead in step.leads]
    assert leads
    for lead in leads:
        *_, last = why(plain, lead.expression, plain.frame(lead.time))
        assert last.kind != "unknown"


def test_a_name_is_found_after_its_call_is_over(plain):
    (step,) = why(plain, "unset[8]", plain.frame(plain.timeline.end))
    assert step.place.function == "forget"


def test_the_command_line_the_prompt_and_python_agree(traces, plain):
    trace, time = traces("gcc-O0"), end_of(plain, "product")
    rows = rdb("why", "result", "--at", str(time), "--json", trace).stdout.splitlines()
    keys = ("time", "thread", "function", "file", "line", "value", "kind")
    origins = list(api.open(trace).at(time).why("result"))
    assert [[json.loads(row)[key] for key in keys] for row in rows] == [
        [getattr(origin, key) for key in keys] for origin in origins
    ]
    assert [(each.kind, each.value) for each in origins] == [
        ("copy", str(7 * 0x1122334455)),
        ("computed", str(7 * 0x1122334455)),
    ]
    text = rdb("why", "result", "--at", str(time), trace).stdout
    advice = re.search(r"seven was 7: rdb (.*)", text)[1]
    assert "seven = 7, its initial value" in rdb(*shlex.split(advice)).stdout
    said = rdb("replay", trace, "--batch", "-ex", f"goto {time}", "-ex", "why result").stdout
    assert text.splitlines()[1] in said


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("first + 1", "not kept in memory"),
        ("*(long *)8", "Cannot access"),
        ("nothing", "nothing"),
        ("main", "is code"),
    ],
)
def test_what_names_no_bytes_is_refused(plain, expression, message):
    with pytest.raises(api.Error, match=message):
        why(plain, expression, plain.frame(end_of(plain, "copies")))


REGISTERS = r"""
#include <signal.h>
#include <ucontext.h>
volatile long one = 1, other = 1, result;
void finished(void) {}
void on_trap(int number, siginfo_t *info, void *context) {
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_R9] = other; /* handler */
}
int main(void) {
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO}, 0);
    __asm__ volatile("mov one(%%rip), %%r8; mov other(%%rip), %%r8;"
                     "mov one(%%rip), %%r10; cmp %%r8, %%r10; cmovne other(%%rip), %%r10;"
                     "mov one(%%rip), %%rdx; cmove other(%%rip), %%rdx; int3;"
                     "mov $3000000, %%ecx; 1: dec %%ecx; jnz 1b; call finished"
                     ::: "r8", "r9", "r10", "rcx", "rdx");
}
"""


def test_registers_written_long_ago_with_equal_values(tmp_path):
    program = build_text(tmp_path, REGISTERS, "-D_GNU_SOURCE", "-mno-red-zone")
    record(tmp_path / "trace", [program], epoch_ticks=100_000)
    target = Target(timeline_of(tmp_path / "trace"))
    frame, expanded = target.frame(target.resolve("finished")), set()
    expand = target.timeline.expand
    target.timeline.expand = lambda epoch: expanded.add(epoch.number) or expand(epoch)
    origins = {name: list(why(target, f"${name}", frame)) for name in ("r8", "r9", "r10", "rdx")}
    assert {name: steps[-1].destination for name, steps in origins.items()} == {
        "r8": "other",
        "r9": "other",
        "r10": "one",
        "rdx": "other",
    }
    assert "on_trap" in [step.place.function for step in origins["r9"]]
    assert len(expanded) < 8, "the epochs of the loop are skipped by their index"
