"""A recording that is killed, refused by the disk or still going on opens, and says so."""

import contextlib
import ctypes
import errno
import os
import random
import shutil
import signal
import struct
import subprocess
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rdb as api
from rdb._native import lib
from rdb.emu import collector
from rdb.replay.happenings import Happenings
from rdb.replay.timeline import Timeline
from rdb.trace import locations
from rdb.trace.errors import TraceError
from rdb.trace.recording import Recording
from rdb.trace.writer import Writer
from rdb.ui import main

from support import RDB, build, build_text, timeline_of
from traces.tampering import copy_of

HERE = Path(__file__).parent
KILLS = int(os.environ.get("RDB_TEST_KILLS", "300"))
OBEDIENT = """
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>
volatile long orders, cells[1 << 14];
int main(void) {
    static char noise[1 << 16];
    for (char order; read(0, &order, 1) == 1; orders++, write(1, &order, 1)) {
        if (order == 'f' && fork())
            return wait(0), 0;
        for (long i = 0; order == 'w' && i < 100000; i++)
            cells[i * 4099 % (1 << 14)] += i;
        for (int i = 0; order == 'n' && i < 400; i++)
            getrandom(noise, sizeof noise, 0);
    }
}
"""


@pytest.fixture
def says(capsys):
    def says(*command):
        assert main._dispatch(list(map(str, command))) == 0, capsys.readouterr()
        return capsys.readouterr().out

    return says


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """What a writer is told by a program that has threads and signals, and forks and execs."""
    folder, calls = tmp_path_factory.mktemp("calls"), []
    build(
        HERE / "sample.c", folder / "sample", "-O1", "-static", "-nostdlib", "-fno-stack-protector"
    )

    def noted(name):
        def method(writer, *arguments):
            kept = list(arguments)
            if name in ("add_file", "add_companion") and kept[-1] is not None:
                kept[-1] = os.dup(kept[-1])
                descriptors.callback(os.close, kept[-1])
            calls.append((name, kept))
            return getattr(Writer, name)(writer, *arguments)

        return method

    names = [
        name for name in vars(Writer) if name.startswith(("add_", "start_", "end_", "release_"))
    ]
    with contextlib.ExitStack() as descriptors:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                collector, "Writer", type("Spy", (Writer,), {it: noted(it) for it in names})
            )
            patch.setenv("RDB_EPOCH_TICKS", "2000")
            patch.chdir(folder)
            api.record(["./sample"], folder / "trace", stdout=subprocess.DEVNULL)
        yield calls


def kill_self_after(nanoseconds):
    """By a timer, so that load does not keep the signal from landing within a commit."""
    library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = struct.pack("qii48x", 0, signal.SIGKILL, 0)
    assert not library.timer_create(time.CLOCK_MONOTONIC, event, ctypes.byref(timer))
    assert not library.timer_settime(timer, 0, struct.pack("4q", 0, 0, 0, nanoseconds), None)


def write_until_killed(folder, calls, safe, chance):
    """The first `safe` calls are committed. It is killed among the commits that follow."""
    writer = Writer(folder, max_bytes=None, chaos_seed=None)
    for index, (name, arguments) in enumerate(calls):
        if index == safe:
            writer.commit()
            kill_self_after(chance.randrange(1, 400_000))
        result = getattr(writer, name)(*arguments)
        if name == "add_companion":
            list(result)
        if chance.random() < (0.5 if index >= safe else 0.05):
            writer.commit()
    signal.pause()


def test_seeded_kills_of_the_writer(calls, says, tmp_path):
    is_summary = [name == "add_record" and it[0] == lib.TABLE_EPOCHS for name, it in calls]
    ends = set()
    for seed in range(KILLS):
        chance, folder = random.Random(seed), locations.create(tmp_path / "trace", "")
        safe = chance.randrange(is_summary.index(True) + 1, len(calls))
        with warnings.catch_warnings(action="ignore"):
            if not (child := os.fork()):
                try:
                    write_until_killed(folder, calls, safe, chance)
                finally:
                    os._exit(1)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        assert says("verify", folder).endswith("; the trace is incomplete\n"), seed
        assert "was cut short" in says("info", folder)
        entries = [process.entry for process in Recording(folder).processes]
        assert sum(it.last_epoch + 1 - it.first_epoch for it in entries) >= sum(is_summary[:safe])
        ends.add(tuple(it.end for it in entries))
        shutil.rmtree(folder)
    assert len(ends) > 1


def test_a_trace_before_its_first_commit_says_whether_to_wait(tmp_path):
    folder = locations.create(tmp_path / "trace", "")
    for stage in ("no header", "no epoch"):
        with locations.being_recorded(folder), pytest.raises(TraceError, match="try again"):
            Recording(folder)
        with pytest.raises(TraceError, match="cut short before"):
            Recording(folder)
        if stage == "no header":
            locations.check_removable(folder)
            Writer(folder, max_bytes=None, chaos_seed=None).close()


@pytest.fixture(scope="module")
def obedient(tmp_path_factory):
    return build_text(tmp_path_factory.mktemp("obedient"), OBEDIENT, "-static")


class Live:
    """A recorded program that waits in a system call for each order."""

    def __init__(self, program, trace, *options, under=()):
        self.trace, self.orders = trace, 0
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*under, *RDB, "record", "-o", trace, *options, program]
        self.child = subprocess.Popen(command, bufsize=0, **pipes)

    def order(self, order):
        self.child.stdin.write(order)
        assert self.child.stdout.read(1) == order
        self.orders += 1

    def stored(self, process=0):
        """Waits until a process's timeline has the answer to each of its orders."""
        while True:
            try:
                recording = Recording(self.trace)
                for each in recording.processes[process:]:
                    timeline = Timeline(recording, each)
                    if len(list(Happenings(timeline).output(0, timeline.end))) == self.orders:
                        return timeline
            except TraceError as error:
                assert "holds nothing yet" in str(error)
            time.sleep(0.03)

    def kill_writer(self):
        """It is detached, so it is found by the lock on this trace, which it alone has open."""
        for descriptor in Path("/proc").glob("[0-9]*/fd/*"):
            with contextlib.suppress(OSError):
                if descriptor.readlink() == self.trace.resolve() / "trace.mdb-lock":
                    os.kill(int(descriptor.parts[2]), signal.SIGKILL)
                    break
        while locations.is_being_recorded(self.trace):
            time.sleep(0.01)

    def finish(self):
        """Its status, and what rdb said. The writer holds stderr until its last commit."""
        _, said = self.child.communicate()
        return self.child.returncode, said.decode()


@pytest.mark.parametrize("victim", ["program", "writer", "writer of a child"])
def test_a_kill_keeps_what_came_before_a_blocking_call(victim, obedient, says, tmp_path):
    live, process = Live(obedient, tmp_path / "trace"), int("child" in victim)
    if process:
        live.order(b"f")
    live.order(b"w")
    end = live.stored(process).end
    if victim == "program":
        live.child.kill()
    else:
        live.kill_writer()
        live.order(b"w")  # it runs on unrecorded
    assert live.finish()[0] == (-signal.SIGKILL if victim == "program" else 0)
    assert Recording(live.trace).processes[process].entry.end >= end
    assert says("verify", live.trace).endswith("; the trace is incomplete\n")
    assert "was cut short" in says("info", live.trace)
    assert not api.open(live.trace).complete


def test_several_readers_follow_a_live_recording(obedient, says, tmp_path):
    live, seen = Live(obedient, tmp_path / "trace"), []

    def look(timeline):
        return [dict(timeline.registers(time)) for time in (7, timeline.end // 2, timeline.end)]

    with ThreadPoolExecutor(2) as readers:
        for _ in range(2):
            live.order(b"w")
            timeline = live.stored()
            seen.append((timeline, readers.submit(look, timeline)))
        assert "still going on" in says("info", live.trace)
        assert says("verify", live.trace).endswith("; the trace is incomplete\n")
    assert live.finish()[0] == 0 and api.open(live.trace).complete
    whole = timeline_of(live.trace)
    for timeline, answer in seen:
        times = 7, timeline.end // 2, timeline.end
        assert answer.result() == [dict(whole.registers(time)) for time in times]


@pytest.mark.parametrize("limit", ["disk", "--max-size"])
def test_a_limit_ends_the_trace_and_not_the_program(limit, obedient, says, tmp_path):
    if limit == "disk":
        under = ["sh", "-c", 'ulimit -f 24000; exec "$@"', "sh"]
        live = Live(obedient, tmp_path / "trace", under=under)
    else:
        live = Live(obedient, tmp_path / "trace", "--max-size", "12M")
    live.order(b"w")
    end = live.stored().end
    live.order(b"n")
    status, said = live.finish()
    assert status == 0 and said.count("\n") == 1 and "runs on unrecorded" in said
    assert timeline_of(live.trace).end >= end
    assert (live.trace / "trace.mdb").stat().st_size <= 12 << 20
    assert says("verify", live.trace).endswith("; the trace is incomplete\n")


def test_a_disk_with_no_room_even_for_a_lock(obedient, says, tmp_path, monkeypatch):
    """LMDB would die of SIGBUS."""

    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", refuse)
    with pytest.raises(api.Error, match=r"No space left|disk is full"):
        api.record([obedient], tmp_path / "trace", stdin=subprocess.DEVNULL)
    copy = copy_of(HERE / "format-1", tmp_path / "copy")
    assert "= 7" in says("history", "from_thread", copy)
    assert not list(copy.glob("cache*.mdb"))
