"""Traces whose records are hostile but have the right checksums."""

import contextlib
import io
import json
import os
import random
import resource
import shutil
import signal
import traceback
import warnings

import lmdb
import pytest

from rdb._native import lib
from rdb.trace import locations
from rdb.trace.errors import Error
from rdb.trace.events import pack_event, parse_events
from rdb.trace.recording import Recording
from rdb.trace.records import decode, encode, parts_of
from rdb.ui import main

from support import TESTS, rdb
from traces.tampering import copy_of

SCRIPT = (
    "bt;info threads;break add;reverse-continue;print guarded;watch total;reverse-continue;finish;"
    "goto 50%;next;info proc mappings"
)
COMMANDS = [
    ["info"],
    ["verify"],
    ["replay", "--batch", *(word for line in SCRIPT.split(";") for word in ("-ex", line))],
]
QUERIES = [
    ["events", "--children"],
    ["trail"],
    ["crash"],
    ["history", "from_file"],
    ["calls", "handler"],
    ["check"],
]
EDGES = [
    0,
    1,
    2,
    8,
    255,
    4096,
    2**21,
    2**31 - 1,
    2**31,
    2**32 - 1,
    2**47,
    2**63,
    2**64 - 4096,
    2**64 - 1,
]
TEXTS = [
    "",
    "\0",
    "\ud800",
    "\x1b[2J",
    "../..",
    "ff",
    "zz",
    "aarch64",
    "signal",
    "unsupported",
    "foreign",
    "native",
]


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """Each with its file, of the stored trace, so that a seed forges the same on every machine.
    Its cache is full, and every command has been imported."""
    indexed = copy_of(TESTS / "traces/format-1", tmp_path_factory.mktemp("hostile") / "indexed")
    assert rdb("index", "--full", indexed).returncode == 0
    for command in COMMANDS + QUERIES:
        with contextlib.redirect_stdout(io.StringIO()):
            assert main._dispatch([*command, str(indexed)]) == 0
    found = []
    for name in (locations.DATA_FILE, Recording(indexed).cache.path.name):
        copy = shutil.copy(indexed / name, indexed.with_name(name))
        with lmdb.open(str(copy), subdir=False, lock=False) as file, file.begin() as transaction:
            found += [(name, parts_of(it[0]), decode(*it).data) for it in transaction.cursor()]
    return indexed, found


def hostile_json(value, chance):
    if isinstance(value, dict | list) and value and chance.random() < 0.9:
        key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = hostile_json(value[key], chance)
        return value
    if isinstance(value, float):
        return chance.choice([1e300, -1e18, float("nan"), float("inf")])
    if isinstance(value, str):
        return chance.choice(TEXTS)
    if isinstance(value, list):
        return chance.choice([[], value * 3, ["\ud800"]])
    return chance.choice(
        [*EDGES, (value or 0) + 1, None] if type(value) is int else [0, 1, None, []]
    )


def hostile_bytes(data, chance):
    if len(data) < 8 or chance.random() < 0.15:
        return chance.choice(
            [data[: chance.randrange(len(data) + 1)], data * 2, data + b"\xff" * 9]
        )
    size = chance.choice([1, 4, 4, 8, 8])
    at = chance.randrange(min(len(data), chance.choice([48, 200, len(data)])) // size) * size
    old = int.from_bytes(data[at : at + size], "little")
    new = chance.choice(
        [*EDGES, old + 1, old - 1, old + 4096, old ^ 1 << chance.randrange(8 * size)]
    )
    return data[:at] + (new % 256**size).to_bytes(size, "little") + data[at + size :]


def forge(original, folder, name, key, data, remove=None):
    folder.mkdir()
    # A stored expansion would hide the records that it was made from.
    for each in {locations.DATA_FILE, name}:
        shutil.copy(original / each, folder)
    with (
        lmdb.open(str(folder / name), subdir=False, lock=False, sync=False) as file,
        file.begin(write=True) as transaction,
    ):
        if remove:
            transaction.delete(encode(*remove, b"")[0])
        if data is not None:
            transaction.put(*encode(*key, data))


def problem_with(folder, commands):
    """Runs them in a child with little time and memory. Returns what went wrong, if anything."""
    with warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if not child:
        status = 1
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (4, 5))
            with open("/proc/self/statm") as sizes:
                resource.setrlimit(
                    resource.RLIMIT_AS, (4096 * int(sizes.read().split()[0]) + (8 << 30),) * 2
                )
            first = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            signal.signal(signal.SIGXCPU, lambda *_: pytest.fail("it hangs"))
            signal.alarm(60)
            with (
                open(os.devnull, "w") as nowhere,
                contextlib.redirect_stdout(nowhere),
                contextlib.redirect_stderr(nowhere),
            ):
                for command in commands:
                    with contextlib.suppress(Error):
                        main._dispatch([*command, str(folder)])
            assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - first < 400 << 10
            status = 0
        except BaseException:
            (folder / "problem").write_text(traceback.format_exc(-4), errors="replace")
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return (folder / "problem").read_text() if status == 1 else status and f"status {status}"


def test_a_forged_record_gives_a_message_at_worst(records, effort, tmp_path):
    original, found = records
    tables = {}
    for name, key, data in found:
        # Most epochs only compute, and are alike.
        if key[0] not in (lib.TABLE_EPOCHS, lib.TABLE_PAGES) or not 3 < key[2] < 44:
            tables.setdefault((name, key[0]), []).append((name, key, data))
    crucial = lib.TABLE_PROCESSES, lib.TABLE_EPOCHS, lib.TABLE_EVENTS, lib.TABLE_MAPS
    choices = [*tables.values(), *3 * [tables[locations.DATA_FILE, table] for table in crucial]]
    problems = {}
    for seed in effort.cases(8):
        chance = random.Random(seed)
        name, key, data = chance.choice(chance.choice(choices))
        moved = key if chance.random() < 0.1 else None
        if moved:
            key, data = (
                (*key[:2], chance.choice([key[2], *EDGES]), chance.choice(EDGES)),
                chance.choice([data, None]),
            )
        elif data.startswith(b'{"'):
            data = json.dumps(hostile_json(json.loads(data), chance)).encode()
        else:
            data = hostile_bytes(data, chance)
        folder = tmp_path / str(seed)
        forge(original, folder, name, key, data, moved)
        if problem := problem_with(folder, [*COMMANDS, chance.choice(QUERIES)]):
            problems[problem] = f"{folder}, {name} {key}:\n{problem}"
        else:
            shutil.rmtree(folder)
    assert not problems, "\n".join(problems.values())


def late_date(data):
    return json.dumps({**json.loads(data), "started": 1e300}).encode()


def wide_thread(data):
    events = [
        it._replace(payload=it.payload[:-8] + b"\xff" * 8) if it.kind == lib.EVENT_SWITCH else it
        for it in parse_events(data, 0, range(64))
    ]
    return b"".join(pack_event(event, 0) for event in events)


@pytest.mark.parametrize(
    ("table", "change"), [(lib.TABLE_META, late_date), (lib.TABLE_EVENTS, wide_thread)]
)
def test_forgeries_that_once_gave_a_traceback(records, tmp_path, table, change):
    original, found = records
    name, key, data = next(
        (name, key, change(data))
        for name, key, data in found
        if (name, key[0]) == (locations.DATA_FILE, table) and change(data) != data
    )
    forge(original, tmp_path / "forged", name, key, data)
    assert not problem_with(tmp_path / "forged", COMMANDS)
