"""Damage is named and never shown as program state."""

import contextlib
import os
import random
import shutil
from pathlib import Path

import lmdb
import pytest

import rdb as api
from rdb._native import lib
from rdb.replay import upkeep
from rdb.replay.nub import Direction, Query
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import TraceError
from rdb.trace.recording import Recording
from rdb.trace.records import encode, key_of, parts_of
from rdb.trace.sink import Sink
from rdb.trace.sources import LmdbSource

from support import rdb, timeline_of
from traces.tampering import copy_of, rewritten

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The stored trace, so that a seed does the same harm on every machine."""
    folder = tmp_path_factory.mktemp("sample")
    copy_of(HERE / "format-1", folder / "trace")
    shutil.copy(HERE / "format-1-x86_64.rdb", folder / "packed")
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
    data = Spans([(0x403000, 0x406000)])

    def state(time):
        pages = [timeline.read(time, mapping.start, 64) for mapping in timeline.mappings(time)]
        return dict(timeline.registers(time)), pages

    questions = [lambda time=time: state(time) for time in (0, 5003, 23201)]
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
    for attempt in range(200):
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


def test_verify_reads_every_record(sample, tmp_path):
    key, value = encode(lib.TABLE_TOUCHED, 0, 9, 0, b"\x01\x02")
    with contextlib.closing(
        Sink(copy_of(sample / "trace", tmp_path / "copy") / "trace.mdb")
    ) as sink:
        sink.commit([(key, value[:-1] + b"\x03")])
    result = rdb("verify", tmp_path / "copy")
    assert result.returncode == 1 and "checksum" in result.stdout


def test_an_epoch_that_replays_differently_is_reported_and_not_shown(sample, tmp_path):
    summary = bytearray(Recording(sample / "trace").store.need(lib.TABLE_EPOCHS, 0, 9))
    summary[40 + 8 * 15] ^= 1
    copy = rewritten(sample / "trace", tmp_path, {(lib.TABLE_EPOCHS, 0, 9, 0): summary})
    trace, epoch = api.open(copy), Recording(copy).process().epoch(9)
    with pytest.raises(api.DivergenceError, match="epoch 9") as caught:
        trace.at(epoch.start + 5).registers  # noqa: B018
    assert caught.value.epoch == 9
    assert trace.at(epoch.start - 5).registers["rip"]
    result = rdb("verify", copy)
    assert result.returncode == 1 and "diverged" in result.stdout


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
    copy = copy_of(sample / "trace", tmp_path / "copy")
    right = answers(sample / "packed")
    list(upkeep.expand_all(timeline_of(copy)))
    (cache,) = copy.glob("cache*.mdb")
    original, generator = cache.read_bytes(), random.Random(2)
    for attempt in range(25):
        other = copy_of(sample / "trace", tmp_path / str(attempt))
        damaged = bytearray(original)
        for _ in range(40):
            damaged[
                generator.randrange(len(damaged) // 4096) * 4096 + generator.randrange(200)
            ] ^= 1 << generator.randrange(8)
        (other / cache.name).write_bytes(damaged)
        assert answers(other) == right
    (tmp_path / "precious").write_text("kept")
    for name in (cache.name, f"{cache.name}-lock"):
        planted = copy_of(sample / "trace", tmp_path / f"with-{name}")
        (planted / name).symlink_to(tmp_path / "precious")
        rdb("index", planted)
        assert (tmp_path / "precious").read_text() == "kept"


def test_a_trace_opens_in_a_read_only_place(sample, tmp_path, monkeypatch):
    copy = copy_of(sample / "trace", tmp_path / "copy")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write anywhere
    assert api.open(copy).at(5003).registers["rip"] == answers(sample / "packed")[1][0]["rip"]
    assert answers(copy) == answers(sample / "packed")
    assert os.listdir(copy) == ["trace.mdb"]
