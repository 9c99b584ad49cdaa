"""The stored traces of each released format open whole. Their expected values never change."""

import hashlib
import json
import shutil
import struct
import sys
from pathlib import Path

import pytest

import rdb as api
from rdb._native import lib
from rdb.replay import upkeep
from rdb.replay.nub import Direction, Query
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory
from rdb.trace.recording import Recording

from support import assert_verifies, rdb, run, timeline_of
from traces.documented_reader import PAGE, Reader, records_of, short_hash
from traces.tampering import meta_with, rewritten

HERE = Path(__file__).parent
DIGESTS = {
    "format-1": "9ea13b8aa5803e65",
    "format-1-x86_64.rdb": "9ea13b8aa5803e65",
    "format-1-aarch64.rdb": "e42e0559e1cc0bd0",
    "format-1-riscv64.rdb": "6181468b7fa50e20",
}


@pytest.fixture(scope="module", params=DIGESTS)
def stored(request, tmp_path_factory):
    source = HERE / request.param
    copy = shutil.copytree if source.is_dir() else shutil.copy
    return Path(copy(source, tmp_path_factory.mktemp("stored") / source.name))


def each_process(trace):
    records = records_of(trace)
    for process in Recording(trace).processes:
        yield timeline_of(trace, process.entry.pid), Reader(records, process.index)


def page_at(timeline, time, address):
    try:
        return timeline.read(time, address, PAGE)
    except UnreadableMemory:
        return None


def test_it_shows_what_the_source_says(stored):
    upkeep.check_records(Recording(stored))
    assert_verifies(stored)
    trace = api.open(stored)
    assert (trace.signal, trace.complete, trace.argv) == ("SIGSEGV", True, ["./sample"])
    names = "total", "from_thread", "from_handler", "from_file", "*(long *)(guarded + 4092)"
    values = [int(trace.at("end").eval(name)) for name in names]
    assert values == [500501, 7, 1011, int.from_bytes(b"\x7fELF", "little"), 0x1122334400000000]
    assert [frame.function for frame in trace.at("add").stack()][:2] == ["add", "main"]
    assert int(trace.at("add").eval("total")) == 499500
    assert len(trace.at("thread").threads) == 2
    assert [int(it.new) for it in trace.history("from_handler")] == [10, 1011]
    child = api.open(stored, pid=trace.pids[1])
    assert (child.exit_code, int(child.at("start").eval("total"))) == (3, 500500)
    assert Recording(stored).processes[1].entry.arguments == [["./sample"], ["again", "caf\udce9"]]


def test_every_state_is_as_it_was_at_the_release(stored):
    """Each tick's registers, and each access with the memory that it leaves."""
    digest, everything = hashlib.sha256(), Spans([(0, 2**64)])
    for timeline, _ in each_process(stored):
        for time, thread, pc, kind in timeline.ticks(0, Direction.FORWARD):
            slots = timeline.registers(time).slots
            digest.update(struct.pack(f"<3Q{len(slots)}Q", time, thread, pc, *slots))
            digest.update(kind.name.encode())
        touched = {}
        query = Query(read=everything, written=everything)
        for time, access, address, size in timeline.search(query, 0, Direction.FORWARD):
            for byte in range(address, address + size):
                touched.setdefault((time, access.name), set()).add(byte)
        for (time, access), addresses in sorted(touched.items()):
            pages = sorted({address & -PAGE for address in addresses})
            digest.update(repr((time, access, sorted(addresses))).encode())
            for page in pages if access != "READ" else ():
                digest.update(page_at(timeline, time + 1, page) or b"")
    assert digest.hexdigest()[:16] == DIGESTS[stored.name]


def test_the_documentation_is_enough_to_read_it(stored):
    for timeline, reader in each_process(stored):
        assert b"__atomic_compare_exchange_n" in reader.file(14, short_hash(b"sample.c"))
        pages = {page for epoch in reader.epochs for page, _ in reader.touched(epoch)}
        start = 0
        for epoch in reader.epochs:
            end, running, threads = reader.end_of(epoch)
            ran = sum(instructions * runs for _, _, instructions, runs in reader.blocks_run(epoch))
            if all(kind not in (3, 4, 13) for _, kind, *_ in reader.events(epoch)):
                assert ran == end - start
            if end > start:
                assert reader.records[4, reader.process, end, 0] == struct.pack("<Q", epoch)
            start = end
            if epoch != reader.epochs[-1] and reader.end_of(epoch + 1)[0] == end:
                continue
            assert timeline.thread(end) == running
            assert threads == {
                it: tuple(timeline.registers(end, it).slots) for it in timeline.threads(end)
            }
            for page in pages | {0x20001000, 0x300FF000}:
                assert reader.page(epoch, page) == page_at(timeline, end, page)


def test_it_has_one_of_everything(stored):
    def named(prefix):
        return {getattr(lib, name) for name in dir(lib) if name.startswith(prefix)}

    readers = [reader for _, reader in each_process(stored)]
    events = [event for it in readers for epoch in it.epochs for event in it.events(epoch)]
    writes = {flags for _, kind, flags, *_ in events if kind == lib.EVENT_WRITE}
    assert {key[0] for key in readers[0].records} == named("TABLE_")
    assert {kind for _, kind, *_ in events} == named("EVENT_")
    assert writes == named("WRITE_")


def test_what_a_later_release_may_add_is_passed_over(tmp_path):
    original = HERE / "format-1"
    records = records_of(original)
    key = next(key for key in records if key[0] == lib.TABLE_EVENTS)
    entry = json.loads(records[lib.TABLE_PROCESSES, 0, 0, 0]) | {"later": [1]}
    added = {
        key: records[key] + struct.pack("<IIHHIQ", 24, 0, 63, 0, 0, 0),
        (200, 0, 0, 0): b"a new table",
        (lib.TABLE_PROCESSES, 0, 0, 0): json.dumps(entry).encode(),
    }
    copy = rewritten(original, tmp_path, added | meta_with(original, later=1))
    assert rdb("verify", copy).stdout.startswith("verified")


def test_a_field_that_a_trace_lacks_takes_its_default(tmp_path):
    meta = json.loads(records_of(HERE / "format-1")[lib.TABLE_META, 0, 0, 0])
    del meta["warnings"]
    changed = {(lib.TABLE_META, 0, 0, 0): json.dumps(meta).encode()}
    assert api.open(rewritten(HERE / "format-1", tmp_path, changed)).warnings == []


@pytest.mark.parametrize("change", [{"format": 99, "started": []}, {"emulator": "unicorn 9"}])
def test_another_version_says_what_to_do(change, tmp_path):
    changed = meta_with(HERE / "format-1", writer="rdb 9.1", **change)
    result = rdb("info", rewritten(HERE / "format-1", tmp_path, changed))
    assert result.returncode == 2 and "open it with rdb 9.1" in result.stderr


def test_strings_are_the_same_bytes_in_every_locale(tmp_path):
    changed = meta_with(HERE / "format-1", directory="/caf\u00e9")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    script = "import os, sys; from rdb.trace.recording import *; "
    script += "print(os.fsencode(Recording(Path(sys.argv[1])).meta.directory))"
    copy = rewritten(HERE / "format-1", tmp_path, changed)
    result = run([sys.executable, "-c", script, copy], env=ascii_only, text=True)
    assert result.stdout == "b'/caf\\xc3\\xa9'\n"
