"""Caches and replay stay within the bounds of docs/limits.md, and answers stay right past them."""

import os
import random
import struct
from pathlib import Path

import pytest

import rdb as api
from rdb._native import lib
from rdb.replay import upkeep
from rdb.replay.engine.expansion import Expander
from rdb.replay.engine.machine import Machine
from rdb.trace import cache, eviction
from rdb.trace.errors import TraceError
from rdb.trace.lru import Lru
from rdb.trace.recording import Recording
from rdb.ui.prompt import line_editor

from support import assert_verifies, build_text, record, timeline_of
from traces.tampering import copy_of, meta_with, rewritten

STORED = Path(__file__).with_name("format-1")
WIDE = """
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
int main(void) {
    static char buffer[1 << 20];
    int zeros = open("/dev/zero", O_RDONLY);
    for (int i = 0; i < 40; i++)
        read(zeros, buffer, sizeof buffer);
    volatile char *wide = mmap(0, 40000L << 12, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (long page = 0; page < 40000; page++)
        wide[page << 12];
}
"""


def test_memory_keeps_the_most_recently_used_that_fit():
    recent = Lru(10)
    for key in "abc":
        recent.put(key, key, 3)
    recent.get("a")
    recent.put("c", "C", 5)
    assert [recent.get(key) for key in "abc"] == ["a", None, "C"]
    recent.put("d", "d", 11)
    assert [recent.get(key) for key in "acd"] == [None, None, "d"]


def test_disk_drops_a_tables_oldest_but_not_what_was_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(eviction, "ROOM_BYTES", room := 1 << 20)
    (tmp_path / "trace.mdb").touch()
    chance, readers = random.Random(1), [cache.Cache(tmp_path, 0.0) for _ in range(2)]
    parts = [[chance.randbytes(chance.randrange(40_000)), b"x"] for _ in range(600)]
    readers[0].offer(cache.CALL_SUMMARIES, 0, {0: parts[0]})
    for epoch, stored in enumerate(parts):
        readers[epoch % 2].offer(cache.WRITTEN, 0, {epoch: stored})
        if epoch == 3:
            readers[0].keep(cache.WRITTEN, 0, {1: parts[1]})
    readers[0].offer(cache.WRITTEN, 0, {600: [chance.randbytes(room)]})
    fresh = cache.Cache(tmp_path, 0.0)
    left = [epoch for epoch in range(601) if fresh.has(cache.WRITTEN, 0, epoch)]
    assert len(left) > 30 and left == [1, *range(left[1], 600)]
    assert all(fresh.get(cache.WRITTEN, 0, epoch) == parts[epoch][0] for epoch in left)
    assert fresh.get(cache.WRITTEN, 0, 0, 1) is None and fresh.has(cache.CALL_SUMMARIES, 0, 0)
    assert fresh.path.stat().st_size < 2 * room


def test_answers_stay_right_while_caches_overflow(tmp_path, monkeypatch):
    def answers(path):
        trace = api.open(path)
        stacks = [[it.function for it in trace.at(time).stack()] for time in range(9, 23000, 997)]
        return stacks, [(it.time, str(it.new)) for it in trace.history("from_handler")]

    right = answers(STORED.with_name("format-1-x86_64.rdb"))
    monkeypatch.setattr(eviction, "ROOM_BYTES", 20_000)
    monkeypatch.setattr(Lru, "__init__", lambda self, _, init=Lru.__init__: init(self, 1))
    copy = copy_of(STORED, tmp_path / "copy")
    assert answers(copy) == answers(copy) == right


def test_the_cache_of_another_recording_is_not_believed(tmp_path):
    first = copy_of(STORED, tmp_path / "first")
    list(upkeep.build_index(timeline_of(first)))
    assert Recording(first).cache.has(cache.WRITTEN, 0, 9)
    os.replace(
        rewritten(STORED, tmp_path, meta_with(STORED, started=1.0)) / "trace.mdb",
        first / "trace.mdb",
    )
    assert not Recording(first).cache.has(cache.WRITTEN, 0, 9)
    list(upkeep.build_index(timeline_of(first)))
    assert list(first.glob("cache*.mdb")) == [Recording(first).cache.path]


def test_the_prompts_history_keeps_its_newest_lines(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(line_editor, "_MOST_HISTORY_BYTES", 1000)
    for number in range(200):
        line_editor._history().store_string(f"print {number}")
    lines = list(line_editor._history().load_history_strings())
    assert 5 < len(lines) < 30 and lines == [f"print {199 - n}" for n in range(len(lines))]


def test_the_recorder_ends_an_epoch_before_it_is_too_large_to_replay(tmp_path):
    record(tmp_path / "trace", [build_text(tmp_path, WIDE, "-static", "-O1", "-w")])
    process = Recording(tmp_path / "trace").process()
    epochs = [process.epoch(number) for number in range(1, process.entry.last_epoch + 1)]
    touched = [len(it.data) for it in process.store.records(lib.TABLE_TOUCHED, 0)]
    assert max(epoch.event_parts for epoch in epochs) <= 34 and max(touched) < 33_000
    assert_verifies(tmp_path / "trace")


def running(code, ticks, tmp_path):
    """The stored trace, with an epoch that runs `code` with rax at the start of 64 GB of zeros."""
    process = Recording(STORED).process()
    before, own = (bytearray(process.store.need(lib.TABLE_EPOCHS, 0, epoch)) for epoch in (8, 9))
    struct.pack_into("<Q", before, 40, 1 << 40)
    struct.pack_into("<Q", before, 40 + 8 * 16, 1 << 40)
    struct.pack_into("<II", own, 8, ticks, 1)
    region = struct.pack("<5Q2I", 1 << 40, (1 << 40) + (64 << 30), 1 << 40, 0, 0, 7, 0)
    events = struct.pack("<IIHHI", 64, 0, lib.EVENT_MAP, 0, 0) + region
    events += struct.pack("<IIHHIQQ32s", 64, 0, lib.EVENT_WRITE, 0, 0, 1 << 40, 32, code)
    records = {(lib.TABLE_EPOCHS, 0, 8, 0): before, (lib.TABLE_EPOCHS, 0, 9, 0): own}
    return timeline_of(rewritten(STORED, tmp_path, records | {(lib.TABLE_EVENTS, 0, 9, 0): events}))


def test_a_forged_epoch_that_touches_too_many_pages(tmp_path):
    # add $4096, %rax; mov (%rax), %cl; and again
    process = running(bytes.fromhex("480500100000 8a08 ebf6"), 1 << 21, tmp_path).process
    with pytest.raises(TraceError, match="more memory than"):
        Machine(process).replay(process.epoch(9))


def test_a_forged_epoch_that_makes_too_many_accesses(tmp_path):
    # add $4096, %rax; then fxrstor (%rax) five times, over and over
    timeline = running(bytes.fromhex("480500100000" + 5 * "0fae08" + "ebef"), 1 << 21, tmp_path)
    with pytest.raises(TraceError, match="more memory than"):
        Expander(timeline.process, timeline.arch).expand(timeline.process.epoch(9))


@pytest.mark.parametrize(
    "sizes",
    [
        {(lib.TABLE_EPOCHS, 0, 2, 0): 2 << 20},
        {(lib.TABLE_BLOCKS, 0, 900 + epoch, 0): 24 << 20 for epoch in range(4)},
    ],
    ids=["record", "table"],
)
def test_forged_records_that_decompress_to_too_much(sizes, tmp_path):
    forged = rewritten(STORED, tmp_path, {key: bytes(size) for key, size in sizes.items()})
    with pytest.raises(TraceError, match="impossibl"):
        api.open(forged).at("add")
