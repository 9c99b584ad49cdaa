"""Stacks that are damaged or half built."""

from pathlib import Path

import pytest

from rdb.replay.nub import Direction, Kind

from support import ARCHITECTURES, build, build_text, need, run

CRASHES = Path(__file__).parent / "crashes.c"


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_a_call_through_null_shows_its_caller(tmp_path, subject_of, arch):
    subject = subject_of(build(CRASHES, tmp_path / "crash", arch=arch), arguments=["n"], status=139)
    stack = subject.stack(subject.timeline.end)
    assert [(name, line) for name, _, line in stack[:4]] == [
        ("??", None), ("damage", 13), ("outer", 19), ("main", 23),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("how", "status", "names", "reason"),
    [
        ("r", 132, ["damage"], "return address 0x41414141 is not in any code"),
        ("R", 139, ["??"], "returned to 0x41414141"),
        ("i", 132, ["damage"], "inner to this frame"),
    ],
)
def test_a_smashed_stack_says_so(tmp_path, subject_of, how, status, names, reason):
    subject = subject_of(build(CRASHES, tmp_path / "crash"), arguments=[how], status=status)
    assert [name for name, *_ in subject.stack(subject.timeline.end)] == names
    assert reason in subject.frames(subject.timeline.end)[-1].stop_reason


def is_misdescribed(frame):
    """glibc's unwind information for AArch64's lazy binder is wrong at both of its ends."""
    function = frame.function
    return (
        function
        and function.module.name.endswith("ld-linux-aarch64.so.1")
        and function.name == "??"
        and frame.pc in (function.entry, function.ranges[0][1] - 4)
    )


@pytest.mark.parametrize(
    "command",
    ["gcc -O2", "clang -O2", "aarch64-linux-gnu-gcc -O0", "riscv64-linux-gnu-gcc -O2 -static"],
)
def test_the_caller_is_the_one_that_ran_at_every_instruction(tour, command):
    """Through prologues, epilogues, PLT stubs, lazy binding and a signal."""
    subject = tour(command)
    timeline = subject.timeline
    abi = timeline.arch.unwinding
    first, last = subject.times("main")[0], subject.times("generated")[0]
    calls, checked = [], 0
    for tick in timeline.ticks(first, Direction.FORWARD, last):
        frames = [frame for frame in subject.frames(tick.time) if frame.register(abi.sp)]
        if (
            calls
            and not is_misdescribed(frames[0])
            and not any(frame.kind == "signal" for frame in frames)
        ):
            pc, sp = calls[-1]
            caller = next((it for it in frames if (it.pc, it.sp) != (tick.pc, frames[0].sp)), None)
            assert caller, (tick, frames, frames[-1].stop_reason)
            assert (0 < caller.pc - pc < 8, caller.sp) == (True, sp), (tick, frames)
            checked += 1
        if any(frame.kind == "signal" for frame in frames):
            assert "main" in [frame.function and frame.function.name for frame in frames]
        elif tick.kind is Kind.CALL:
            calls.append((tick.pc, timeline.registers(tick.time).sp))
        elif tick.kind is Kind.RETURN:
            calls.pop()
    assert checked > 500


def test_a_caller_has_only_the_registers_that_were_saved(tour):
    subject = tour("gcc -O2")
    time = subject.times("compare")[0]
    (before,) = subject.times("qsort@plt")
    main = next(frame for frame in subject.frames(time) if frame.function.name == "main")
    registers, by_name = subject.timeline.registers(before), subject.timeline.arch.by_name
    for name in ("rbx", "rbp", "r12", "r15"):
        assert main.register(by_name[name].dwarf) == registers[name]
    assert main.register_address(by_name["rbx"].dwarf) < main.sp
    assert main.register(by_name["rdi"].dwarf) is None


def test_tail_calls_are_inferred(tour):
    subject = tour("gcc -O2")
    time = next(time for time in subject.times("mark") if time > subject.times("last_hop")[0])
    assert [(frame.function.name, frame.kind) for frame in subject.frames(time)[:4]] == [
        ("mark", "normal"), ("last_hop", "tail"), ("first_hop", "tail"), ("main", "normal"),
    ]  # fmt: skip


def test_a_waiting_thread_has_its_own_stack(tour):
    subject = tour("gcc -O0")
    (time,) = subject.times("work")
    frames = subject.frames(time, subject.timeline.thread(0))
    assert "main" in [frame.function.name for frame in frames]


def test_coroutines_and_alternate_signal_stacks(tmp_path, subject_of):
    text = """#include <signal.h>
    #include <ucontext.h>
    char low[65536];
    void handler(int number) {}
    void routine(void) { raise(SIGUSR1); }
    int main(void) {
        char high[65536];
        sigaltstack(&(stack_t){high, 0, sizeof high}, 0);
        sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_ONSTACK}, 0);
        ucontext_t outer, inner;
        getcontext(&inner);
        inner.uc_stack = (stack_t){low, 0, sizeof low};
        inner.uc_link = &outer;
        makecontext(&inner, routine, 0);
        return swapcontext(&outer, &inner);
    }"""
    subject = subject_of(build_text(tmp_path, text, "-static"))
    (time,) = subject.times("handler")
    names = [name for name, *_ in subject.stack(time)]
    assert names[:2] == ["handler", "<signal handler called>"]
    assert names[-2:] == ["routine", "__start_context"]
    assert subject.frames(time)[-1].stop_reason is None


@pytest.mark.parametrize("tool", ["gcc", "aarch64-linux-gnu-gcc", "riscv64-linux-gnu-gcc"])
def test_prologues_stand_in_for_missing_unwind_information(tour, tmp_path, subject_of, tool):
    full = tour(f"{tool} -O2 -static")
    sections = ["-R", ".debug_frame", "--rename-section", ".eh_frame=.hidden"]
    bare = tmp_path / "bare"
    run([need(tool.replace("gcc", "objcopy")), *sections, full.program, bare], check=True)
    subject = subject_of(bare)
    assert not subject.module.image.cfi.description_at(subject.symbols.sites("main")[0].address)
    for time, true_time in zip(subject.times("mark"), full.times("mark"), strict=True):
        truth = [name for name, *_ in full.stack(true_time)]
        depth = truth.index("main" if "main" in truth else "work") + 1
        assert [name for name, *_ in subject.stack(time)][:depth] == truth[:depth]
