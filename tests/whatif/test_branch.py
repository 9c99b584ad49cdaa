import itertools
import signal
import subprocess
from pathlib import Path

import pytest

from rdb.replay.nub import Access, Direction, Kind, Query
from rdb.replay.whatif import branch as branch_module
from rdb.replay.whatif.assembler import assemble
from rdb.replay.whatif.branch import Branch, CallStopped
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory

from support import ARCHITECTURES, build, need, record, run, timeline_of

SOURCE = Path(__file__).with_name("subject.c")
FORWARD, BACKWARD = Direction.FORWARD, Direction.BACKWARD
# The first argument, the result, and the link register.
CONVENTIONS = {
    "x86_64": ("rdi", "rax", None),
    "aarch64": ("x0", "x0", "lr"),
    "riscv64": ("a0", "a0", "ra"),
}
RETURN_FIVE = {
    "x86_64": "movl $5, %eax; retq",
    "aarch64": "mov x0, #5; ret",
    "riscv64": ".half 0x4515, 0x8082",
}
NOWHERE = 0x10


def at(address, size=1):
    return Spans([(address, address + size)])


class Subject:
    def __init__(self, folder, arch, *arguments):
        self.folder, self.arch = folder, arch
        self.program = self.build("subject")
        self.recorded = record(folder / "trace", [self.program, *arguments], epoch_ticks=20000)
        self.timeline = timeline_of(folder / "trace")
        listed = subprocess.check_output([need("nm"), "--defined-only", self.program], text=True)
        self.symbols = {row.split()[2]: int(row.split()[0], 16) for row in listed.splitlines()}
        query = Query(executed=at(self.symbols["checkpoint"]))
        self.time = next(self.timeline.search(query, 0, FORWARD)).time

    def build(self, name, *flags):
        return build(SOURCE, self.folder / name, "-no-pie", "-lm", *flags, arch=self.arch)

    def natively(self, program, *arguments):
        emulator = [] if self.arch == "x86_64" else [need(f"qemu-{self.arch}")]
        return run([*emulator, program, *map(str, arguments)])

    def branch(self):
        return Branch(self.timeline, self.time)

    def call(self, branch, name, argument, back=NOWHERE, thread=None, time=None):
        """The result, and the time."""
        time = self.time if time is None else time
        first, result, link = CONVENTIONS[self.arch]
        present = branch.registers(time, thread)
        slots, sp = list(present.slots), present.sp - 256 & -16
        values = {first: argument, "pc": self.symbols[name], "sp": sp if link else sp - 8}
        for register, value in {**values, **({link: back} if link else {})}.items():
            branch.arch.by_name[register].write(slots, value)
        memory = {} if link else {sp - 8: back.to_bytes(8, "little")}
        returned = branch.call(time, slots, memory, back, thread)
        return branch.registers(returned)[result], returned

    def stop_of(self, name, argument=0, **how):
        with pytest.raises(CallStopped) as raised:
            self.call(self.branch(), name, argument, **how)
        return raised.value.stop


@pytest.fixture(scope="module", params=ARCHITECTURES)
def subject(request, tmp_path_factory):
    return Subject(tmp_path_factory.mktemp("whatif"), request.param)


@pytest.fixture(scope="module")
def threaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threaded")
    (folder / "data").write_bytes(b"x" * 8192)
    return Subject(folder, "x86_64", folder / "data")


def finish(branch):
    assert not branch.reach(10**9)
    return branch.stop.status, branch.output(0, branch.end)


def test_unedited_it_equals_the_recording_until_a_system_call(subject):
    timeline, branch = subject.timeline, subject.branch()
    start, total = subject.time - 50, subject.symbols["total"]
    ticks = timeline.ticks(subject.time, FORWARD)
    last = next(tick.time for tick in ticks if tick.kind is Kind.SYSCALL)
    recorded = list(timeline.ticks(start, FORWARD, last))
    assert len(recorded) > 30000
    assert list(branch.ticks(start, FORWARD, last)) == recorded
    assert list(branch.ticks(last, BACKWARD, start)) == recorded[::-1]
    for time in [*range(last, start, -97), *range(start, start + 2500)]:
        found = branch.registers(time)
        assert list(found.slots) == list(timeline.registers(time).slots)
        for address, size in ((total, 8), (found.sp - 64, 128)):
            assert branch.read(time, address, size) == timeline.read(time, address, size)


@pytest.mark.parametrize("direction", Direction)
def test_searches_find_what_they_do_in_the_recording(subject, direction):
    total = at(subject.symbols["total"], 8)
    query = Query(at(subject.symbols["factor"]), total, total)
    origin = subject.time + 1000
    start, limit = (subject.time, subject.time + 30000)[::direction]
    recorded = list(subject.timeline.search(query, start, direction, limit))
    branch = Branch(subject.timeline, origin)
    assert len(recorded) > 1000
    for _ in range(2):
        assert list(branch.search(query, start, direction, limit)) == recorded
        branch.registers(origin + 5000)


def test_a_changed_variable_gives_what_the_compiled_variant_gives(subject):
    native = subject.natively(subject.build("variant", "-DROUNDS=777"))
    branch, rounds = subject.branch(), subject.symbols["rounds"]
    edited = branch.edit(subject.time, memory={rounds: (777).to_bytes(8, "little")})
    assert finish(branch) == (native.returncode, native.stdout)
    values = [branch.read(time, rounds, 2) for time in (edited, subject.time)]
    assert values == [(777).to_bytes(2, "little"), (3000).to_bytes(2, "little")]
    assert subject.timeline.read(edited, rounds, 2) == values[1]
    hit = next(branch.search(Query(written=at(rounds)), branch.end, BACKWARD))
    assert (hit.time, hit.access, branch.edits) == (subject.time, Access.OUTSIDE_WRITE, [hit.time])


def test_a_patch_replaces_translated_code_in_its_branch_alone(subject):
    native = subject.natively(subject.build("variant", "-DFACTOR=5"))
    original = (subject.recorded.returncode, subject.recorded.stdout)
    factor, branch = subject.symbols["factor"], subject.branch()
    assert finish(branch) == original
    branch.registers(subject.time + 500)
    patch = {factor: assemble(branch.arch, RETURN_FIVE[subject.arch], factor)}
    branch.edit(subject.time, memory=patch)
    assert finish(branch) == (native.returncode, native.stdout)
    assert finish(subject.branch()) == original

    # Patched halfway, and visited out of order.
    calls = subject.branch().search(Query(executed=at(factor)), subject.time, FORWARD)
    halfway = next(itertools.islice(calls, 1000, None)).time
    branch = subject.branch()
    branch.edit(halfway, memory=patch)
    assert int(finish(branch)[1]) == 3 * sum(range(1000)) + 5 * sum(range(1000, 3000))
    for time, expected in [(halfway + 9000, 5), (halfway - 9000, 3), (halfway + 20000, 5)]:
        back = next(tick for tick in branch.ticks(time, FORWARD) if tick.kind is Kind.RETURN)
        assert branch.registers(back.time)[CONVENTIONS[subject.arch][1]] == expected


def test_an_edit_before_the_origin_moves_it(subject):
    branch = Branch(subject.timeline, subject.time + 5000)
    branch.edit(subject.time, memory={subject.symbols["rounds"]: (4).to_bytes(8, "little")})
    assert (branch.origin, finish(branch)) == (subject.time, (18, b"18\n"))


@pytest.mark.parametrize(
    ("index", "name", "argument"),
    [(0, "fibonacci", 20), (1, "greet", 5), (2, "allocate", 4096), (3, "remap", 0),
     (4, "transcend", 2)],
)  # fmt: skip
def test_calls_give_what_they_do_natively(subject, index, name, argument):
    native = subject.natively(subject.program, index, argument)
    *printed, expected = native.stdout.splitlines(keepends=True)
    for back in (NOWHERE, subject.symbols["main"]):
        branch = subject.branch()
        result, returned = subject.call(branch, name, argument, back)
        assert result == int(expected)
        assert branch.output(0, returned) == b"".join(printed) + native.stderr
    # Each of its epochs replays, and checks itself in doing so.
    for epoch in branch.own_epochs(0, returned, BACKWARD):
        assert branch.expand(epoch).expansion.registers(epoch.ticks) == list(epoch.registers)


def test_a_call_is_not_ended_by_a_deeper_return_to_the_same_place(subject):
    branch = subject.branch()
    _, returned = subject.call(branch, "fibonacci", 5)
    inner = next(t for t in branch.ticks(subject.time, FORWARD, returned) if t.kind is Kind.RETURN)
    assert subject.call(branch, "fibonacci", 10, branch.registers(inner.time + 1).pc)[0] == 55


def test_calls_follow_each_other_in_one_branch(subject):
    branch = subject.branch()
    first, returned = subject.call(branch, "allocate", 2048, subject.symbols["main"])
    assert subject.call(branch, "allocate", 2048, time=returned)[0] == first


def test_faults_and_endings_are_reported(subject, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    stop = subject.stop_of("poke", 0x1234)
    assert (stop.signal.number, stop.signal.address) == (signal.SIGSEGV, 0x1234)
    assert "SIGSEGV" in stop.message and "0x1234" in stop.message
    assert [subject.stop_of("remap", n).signal.code for n in (1, 2)] == [2, 1]  # ACCERR, MAPERR
    assert subject.stop_of("give_up").signal.number == signal.SIGABRT
    assert subject.stop_of("leave", 7).status == 7
    assert "openat, and a what-if cannot reach outside" in subject.stop_of("create").message
    assert list(tmp_path.iterdir()) == []


def test_a_store_that_faults_halfway_leaves_nothing(threaded):
    branch = threaded.branch()
    top = next(m.end for m in branch.mappings(threaded.time) if m.file and m.file.name == "[stack]")
    with pytest.raises(CallStopped):
        threaded.call(branch, "poke", top - 4)
    assert branch.read(branch.end, top - 4, 4) == branch.read(threaded.time, top - 4, 4)
    with pytest.raises(Error, match="the what-if ends"):
        branch.registers(branch.end + 1)


def test_a_runaway_is_reported(subject, monkeypatch):
    monkeypatch.setattr(branch_module, "RUNAWAY_TICKS", 100_000)
    branch = subject.branch()
    with pytest.raises(CallStopped, match="endless loop"):
        subject.call(branch, "spin", 1)
    assert not branch.reach(branch.end + 1)


def test_memory_is_bounded(threaded, monkeypatch):
    monkeypatch.setattr(branch_module, "MOST_BYTES", 100_000)
    assert threaded.stop_of("allocate", 1 << 20).reason == "full"


def test_an_interrupted_run_can_be_taken_up_again(threaded, monkeypatch):
    def interrupt(time):
        if time > threaded.time + 10000:
            raise KeyboardInterrupt

    branch = threaded.branch()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threaded.timeline, "on_progress", interrupt)
        finish(branch)
    assert finish(branch) == (threaded.recorded.returncode, threaded.recorded.stdout)


def test_one_chosen_thread_runs(threaded):
    timeline, time = threaded.timeline, threaded.time
    main = timeline.thread(time)
    (parked,) = set(timeline.threads(time)) - {main}
    assert threaded.stop_of("take_lock").reason == "deadlock"
    branch = threaded.branch()
    result, returned = threaded.call(branch, "own_id", 0, thread=parked)
    assert result == parked == branch.thread(returned)
    assert branch.threads(returned) == timeline.threads(time)
    assert list(branch.registers(returned, main).slots) == list(timeline.registers(time).slots)
    waiting = Branch(timeline, time, parked)
    assert not waiting.reach(time + 10**6)
    assert f"thread {parked} would wait" in waiting.stop.message
    with pytest.raises(Error, match="no thread 1 "):
        Branch(timeline, time, 1)


def test_unknown_memory_is_not_a_fault(threaded):
    assert threaded.stop_of("peek", 5000).reason == "unknown"
    branch = threaded.branch()
    mapped = int.from_bytes(branch.read(threaded.time, threaded.symbols["untouched"], 8), "little")
    for address in (mapped, NOWHERE):
        with pytest.raises(UnreadableMemory):
            branch.edit(threaded.time, memory={address: b"1"})
    assert branch.edits == []


@pytest.mark.parametrize(
    ("code", "reason", "words"),
    [
        ("vpaddd %ymm0, %ymm1, %ymm2", "unsupported", "rdb's limit"),
        ("ud2", "signal", "SIGILL"),
        ("int3", "signal", "SIGTRAP"),
        ("xorl %ecx, %ecx; divl %ecx", "signal", "SIGFPE"),
        ("rdtsc; xorl %eax, %eax; cpuid; movzbl %bl, %edi; movl $231, %eax; syscall", "exit", "65"),
        ("movl $999, %eax; syscall", "syscall", "syscall_999"),
    ],
)
def test_special_instructions(threaded, code, reason, words):
    branch, pc = threaded.branch(), threaded.symbols["checkpoint"]
    branch.edit(threaded.time, memory={pc: assemble(branch.arch, code, pc)})
    finish(branch)
    assert branch.stop.reason == reason
    assert words in branch.stop.message


def test_an_exited_program_can_be_called_but_does_not_run_on(subject):
    end = subject.timeline.end
    branch = Branch(subject.timeline, end)
    branch.edit(end, memory={subject.symbols["rounds"]: b"1"})
    assert finish(branch) == (subject.recorded.returncode, b"")
    assert subject.call(branch, "fibonacci", 10, time=end)[0] == 55
