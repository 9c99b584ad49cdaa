"""Damage is named and never shown as program state, and a recording that is cut short opens."""

import json
import os
import random
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

import lmdb
import pytest

import rdb as api
from rdb._native import lib
from rdb.replay import upkeep
from rdb.replay.nub import Direction, Query
from rdb.trace import catalogue, locations, packing
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import TraceError
from rdb.trace.recording import Recording
from rdb.trace.records import encode, key_of, parts_of
from rdb.trace.sink import Sink
from rdb.trace.sources import LmdbSource
from rdb.trace.writer import Writer

from support import RDB, assert_verifies, build, build_text, rdb, record, timeline_of

HERE = Path(__file__).parent
FREESTANDING = ["-O1", "-static", "-nostdlib", "-fno-stack-protector"]
ENDLESS = """
static volatile unsigned long cells[1 << 14];
void _start(void) {
    __asm__ volatile("syscall" : : "a"(1), "D"(1), "S"("go"), "d"(2) : "rcx", "r11");
    for (unsigned long i = 0;; i++)
        cells[i * 4099 % (1 << 14)] += i;
}
"""
NOISY = """
#include <stdio.h>
#include <sys/random.h>
int main(void) {
    static char noise[1 << 16];
    getchar();
    for (int i = 0; i < 400; i++)
        getrandom(noise, sizeof noise, 0);
    puts("done");
}
"""


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    record(
        folder / "trace",
        [build(HERE / "sample.c", folder / "sample", *FREESTANDING)],
        epoch_ticks=200,
    )
    packing.pack(Recording(folder / "trace"), folder / "packed", lambda done: None)
    return folder


def answers(trace):
    """Each is right, or is a TraceError."""

    def attempt(question):
        try:
            return question()
        except TraceError as error:
            return error

    timeline = timeline_of(trace)
    timeline._store_later = lambda interior: None
    data = Spans([(0x403000, 0x405000)])

    def state(time):
        pages = [timeline.read(time, mapping.start, 64) for mapping in timeline.mappings(time)]
        return dict(timeline.registers(time)), pages

    questions = [lambda time=time: state(time) for time in (0, 5003, 11001)]
    questions.append(
        lambda: list(timeline.search(Query(written=data), 9000, Direction.FORWARD, 9500))
    )
    return [attempt(question) for question in questions]


def assert_named_or_harmless(path, right):
    """Returns whether the damage was noticed."""
    try:
        given = answers(path)
    except TraceError:
        return True
    noticed = [isinstance(answer, TraceError) for answer in given]
    assert all(
        is_error or answer == expected
        for is_error, answer, expected in zip(noticed, given, right, strict=True)
    )
    return any(noticed)


@pytest.mark.parametrize("packed", [False, True], ids=["folder", "packed"])
@pytest.mark.parametrize("harm", ["flip", "truncate"])
def test_seeded_damage(sample, harm, packed, tmp_path):
    generator, right = random.Random(harm), answers(sample / "packed")
    assert not any(isinstance(answer, Exception) for answer in right)
    original = (sample / ("packed" if packed else "trace/trace.mdb")).read_bytes()
    in_use = [offset for offset, byte in enumerate(original) if byte]
    noticed = 0
    for attempt in range(200 if harm == "flip" else 50):
        damaged = bytearray(original)
        if harm == "truncate":
            del damaged[generator.randrange(len(damaged)) :]
        for _ in range(generator.choice([1, 1, 4, 30]) * (harm == "flip")):
            # Most of a file is values, so the headers of LMDB's pages get more than their share.
            offset = generator.choice(in_use)
            offset = (
                offset - offset % 4096 + generator.randrange(160)
                if generator.random() < 0.3
                else offset
            )
            damaged[offset % len(damaged)] ^= generator.choice(
                [1 << generator.randrange(8), generator.randrange(1, 256)]
            )
        path = tmp_path / str(attempt)
        if not packed:
            path.mkdir()
        (path if packed else path / "trace.mdb").write_bytes(damaged)
        noticed += assert_named_or_harmless(path, right)
    assert noticed >= 40


def rewritten(sample, tmp_path, *entries):
    copy = shutil.copytree(sample / "trace", tmp_path / "copy")
    sink = Sink(copy / "trace.mdb")
    sink.commit(list(entries))
    sink.close()
    return copy


def test_verify_reads_every_record(sample, tmp_path):
    key, value = encode(lib.TABLE_TOUCHED, 0, 9, 0, b"\x01\x02")
    result = rdb("verify", rewritten(sample, tmp_path, (key, value[:-1] + b"\x03")))
    assert result.returncode == 1 and "checksum" in result.stdout


def test_an_epoch_that_replays_differently_is_reported_and_not_shown(sample, tmp_path):
    summary = bytearray(Recording(sample / "trace").store.need(lib.TABLE_EPOCHS, 0, 9))
    summary[40 + 8 * 15] ^= 1
    copy = rewritten(sample, tmp_path, encode(lib.TABLE_EPOCHS, 0, 9, 0, summary))
    trace, epoch = api.open(copy), Recording(copy).process().epoch(9)
    with pytest.raises(api.DivergenceError, match="epoch 9") as caught:
        trace.at(epoch.start + 5).registers  # noqa: B018
    assert caught.value.epoch == 9
    assert trace.at(epoch.start - 5).registers["rip"]
    result = rdb("verify", copy)
    assert result.returncode == 1 and "diverged" in result.stdout


@pytest.mark.parametrize(
    ("change", "advice"),
    [({"format": 2}, "upgrade rdb"), ({"emulator": "unicorn 9"}, "the rdb that recorded it")],
)
def test_another_version_says_what_to_do(sample, change, advice, tmp_path):
    meta = catalogue.parse(Recording(sample / "trace").store.need(lib.TABLE_META, 0))
    result = rdb(
        "info",
        rewritten(
            sample, tmp_path, encode(lib.TABLE_META, 0, 0, 0, json.dumps(meta | change).encode())
        ),
    )
    assert result.returncode == 2 and advice in result.stderr


def test_the_reader_finds_what_lmdb_finds(tmp_path):
    generator, sink, keys = random.Random(3), Sink(tmp_path / "data"), set()
    for _ in range(6):
        added = [
            key_of(generator.randrange(3), 0, generator.randrange(9000), 0) for _ in range(5000)
        ]
        removed = generator.sample(sorted(keys), len(keys) // 3)
        sink.change(lambda it, removed=removed: [it.delete(key) for key in removed])
        sink.commit([(key, key * generator.choice([0, 1, 9, 400])) for key in added])
        keys = keys - set(removed) | set(added)
    sink.close()
    source = LmdbSource(tmp_path / "data")
    with (
        lmdb.open(str(tmp_path / "data"), subdir=False, readonly=True) as environment,
        environment.begin() as transaction,
    ):
        cursor = transaction.cursor()
        for _ in range(4000):
            key = key_of(generator.randrange(4), 0, generator.randrange(9000), 0)
            found = cursor.set_range(key)
            assert source.seek(key, False, 0) == cursor.item()
            if cursor.key() != key:
                cursor.prev() if found else cursor.last()
            assert source.seek(key, True, 0) == cursor.item()
    assert source.count() == len(keys) and parts_of(min(keys))[0] == 0


def test_a_damaged_or_planted_cache_costs_only_time(sample, tmp_path):
    copy = shutil.copytree(sample / "trace", tmp_path / "copy")
    right = answers(sample / "packed")
    list(upkeep.expand_all(timeline_of(copy)))
    (cache,) = copy.glob("cache*.mdb")
    original, generator = cache.read_bytes(), random.Random(2)
    for attempt in range(25):
        other = shutil.copytree(
            sample / "trace", tmp_path / str(attempt), ignore=shutil.ignore_patterns("cache*")
        )
        damaged = bytearray(original)
        for _ in range(40):
            damaged[
                generator.randrange(len(damaged) // 4096) * 4096 + generator.randrange(200)
            ] ^= 1 << generator.randrange(8)
        (other / cache.name).write_bytes(damaged)
        assert answers(other) == right
    (tmp_path / "precious").write_text("kept")
    for name in (cache.name, f"{cache.name}-lock"):
        planted = shutil.copytree(
            sample / "trace", tmp_path / f"with-{name}", ignore=shutil.ignore_patterns("cache*")
        )
        (planted / name).symlink_to(tmp_path / "precious")
        rdb("index", planted)
        assert (tmp_path / "precious").read_text() == "kept"


def writer_of(trace):
    """The detached process that has this test's trace open."""
    for descriptor in Path("/proc").glob("[0-9]*/fd/*"):
        try:
            if (
                descriptor.readlink() == trace / "trace.mdb"
                and int(descriptor.parts[2]) != os.getpid()
            ):
                return int(descriptor.parts[2])
        except OSError:
            continue
    return None


@pytest.fixture(scope="module")
def endless(tmp_path_factory):
    return build_text(tmp_path_factory.mktemp("endless"), ENDLESS, *FREESTANDING)


def start(trace, program):
    command = [*RDB, "record", "-o", trace, program]
    child = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, "RDB_EPOCH_TICKS": "50000"},
    )
    assert child.stdout.read(2) == b"go"
    return child


def opened_when_ready(trace, longer_than=0):
    while True:
        try:
            if (timeline := timeline_of(trace)).end > longer_than:
                return timeline
        except TraceError as error:
            assert "damaged" not in str(error)
        time.sleep(0.02)


def assert_opens_incomplete(trace):
    assert not api.open(trace).complete
    timeline = timeline_of(trace)
    timeline._store_later = lambda interior: None  # it would race with the trace's removal
    upkeep.check_records(timeline.recording)

    for time_ in (1, timeline.end // 2, timeline.end - 1):
        assert timeline.registers(time_).pc


@pytest.mark.parametrize("victim", ["program", "writer"])
def test_seeded_kills(victim, endless, tmp_path):
    generator = random.Random(victim)
    for attempt in range(int(os.environ.get("RDB_TEST_KILLS", "4"))):
        trace = tmp_path / str(attempt)
        with start(trace, endless) as child:
            try:
                opened_when_ready(trace)
                writer = writer_of(trace)
                time.sleep(generator.random() * 0.45)
                if victim == "writer":
                    os.kill(writer, signal.SIGKILL)
                    time.sleep(0.02)
                    assert child.poll() is None  # it runs on unrecorded
            finally:
                child.kill()
            child.stderr.read()
        assert_opens_incomplete(trace)
        if not attempt:
            assert_verifies(trace)
        shutil.rmtree(trace)


def test_several_readers_follow_a_live_recording(endless, tmp_path):
    seen = []

    def read_on():
        timeline = opened_when_ready(tmp_path / "trace")
        for _ in range(3):
            first = [dict(timeline.registers(time)) for time in (7, timeline.end - 7)]
            later = opened_when_ready(tmp_path / "trace", timeline.end)
            seen.append(
                first == [dict(later.registers(time)) for time in (7, timeline.end - 7)]
                and bool(timeline.registers(timeline.end // 3))
            )
            timeline = later

    with start(tmp_path / "trace", endless) as child:
        readers = [threading.Thread(target=read_on, daemon=True) for _ in range(2)]
        try:
            for reader in readers:
                reader.start()
            opened_when_ready(tmp_path / "trace")
            described = rdb("info", tmp_path / "trace").stdout
            for reader in readers:
                reader.join()
        finally:
            child.kill()
        child.stderr.read()
    assert seen == [True] * 6 and "still going on" in described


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


def test_a_disk_that_refuses_ends_the_trace_and_not_the_program(tmp_path):
    program = build_text(tmp_path, NOISY, "-static")
    command = ["sh", "-c", 'ulimit -f 24000; exec "$@"', "sh", *RDB, "record"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "-o", tmp_path / "trace", program], **pipes) as child:
        opened_when_ready(tmp_path / "trace")
        output, said = child.communicate(b"\n")
    assert (output, child.returncode) == (b"done\n", 0)
    assert said.count(b"\n") == 1 and b"runs on unrecorded" in said
    assert not api.open(tmp_path / "trace").complete
    assert_verifies(tmp_path / "trace")


def test_a_trace_opens_in_a_read_only_place(sample, tmp_path, monkeypatch):
    copy = shutil.copytree(
        sample / "trace", tmp_path / "copy", ignore=shutil.ignore_patterns("cache*", "*-lock")
    )
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write anywhere
    assert api.open(copy).at(5003).registers["rip"] == answers(sample / "packed")[1][0]["rip"]
    assert answers(copy) == answers(sample / "packed")
    assert os.listdir(copy) == ["trace.mdb"]
