"""libFuzzer on the C that reads traces, under ASan and UBSan, starting from real records."""

import random
import re
import struct
from importlib.util import find_spec
from itertools import chain
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

from rdb._native import ffi, lib
from rdb.replay.call_stack import CallStack
from rdb.replay.engine.machine import Machine
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Query
from rdb.trace.records import key_of
from rdb.trace.sink import Sink

from support import ARCHITECTURES, TESTS, build, need, run, timeline_of

ROOT = TESTS.parent / "rdb"
SOURCES = (
    "trace/* emu/* emu/elf/* emu/cpu/* emu/arch/* replay/engine/* replay/checks/* replay/exports/*"
)
OBSERVERS = 6  # as in targets/machines.c
# The end of an empty buffer is the null pointer plus 0, which C now allows.
CHECKS = ["-fsanitize=fuzzer,address,undefined", "-fno-sanitize=pointer-overflow"]


@pytest.fixture(scope="module")
def fuzzer(tmp_path_factory):
    unicorn, folder = Path(find_spec("unicorn").origin).parent, tmp_path_factory.mktemp("fuzzer")
    sources = [path for pattern in SOURCES.split() for path in ROOT.glob(f"{pattern}.c")]
    sources = [path for path in sources if path.name != "channel.c"]

    def clang(*arguments):
        result = run([need("clang"), *CHECKS, *arguments], text=True, cwd=folder, timeout=600)
        assert result.returncode == 0, result.stderr

    clang(
        *("-c", "-gline-tables-only", "-D_GNU_SOURCE"),
        *("-fno-sanitize-recover=all", "-fno-strict-aliasing", f"-I{ROOT}", f"-I{unicorn}/include"),
        *(*sources, *TESTS.glob("fuzz/targets/*.c")),
    )
    objects = sorted(folder.glob("*.o"))
    wrapped = set(re.findall(rb"__wrap_(\w+)(?=\0)", b"".join(map(Path.read_bytes, objects))))
    wraps = [f"-Wl,--wrap={name.decode()}" for name in wrapped]
    clang(*objects, unicorn / "lib/libunicorn.a", *wraps, "-o", "fuzzer")
    return folder / "fuzzer"


def each_epoch(arch="x86_64"):
    """Of a stored trace, so that a seed starts from the same on every machine."""
    timeline = timeline_of(TESTS / f"traces/format-1-{arch}.rdb")
    for epoch in timeline.epochs(0, timeline.end, Direction.FORWARD):
        if epoch.event_parts:
            yield timeline, epoch


def regions_before(process, epoch):
    return b"".join(struct.pack("<5Q2I", *region) for region in process.map_before(epoch.number))


def tree_seeds(folder):
    """Two levels, and a value with pages of its own."""
    sink = Sink(path := folder / "tree.mdb")
    sink.commit([(key_of(1, 0, a, 0), bytes(3000 if a == 7 else a % 40)) for a in range(150)])
    sink.close()
    data = path.read_bytes()
    yield [data[at : at + 4096] for at in range(0, len(data), 4096)]


def records_seeds(folder):
    for timeline, epoch in each_epoch():
        process, scanner, count = timeline.process, Scanner(timeline.process), ffi.new("size_t *")
        calls = CallStack(timeline).match(scanner, epoch).calls
        scanner.scan(epoch, Query(), lib.SCAN_TRANSFERS)
        transfers = lib.scanner_transfers(scanner.native, count)
        yield [
            next(process.pages.chunks(epoch.number), b""),
            regions_before(process, epoch),
            process.store.need(lib.TABLE_TOUCHED, process.index, epoch.number),
            process.store.need(lib.TABLE_BLOCKS_RUN, process.index, epoch.number),
            b"".join(it.data for it in process.store.records(lib.TABLE_BLOCKS, process.index)),
            ffi.buffer(transfers, count[0] * ffi.sizeof("Transfer"))[:],
            ffi.buffer(calls)[:],
        ]


def expansion_seeds(folder):
    for timeline, epoch in each_epoch():
        yield timeline.expand(epoch).expansion.columns()


def epoch_seeds(folder):
    for timeline, epoch in chain.from_iterable(map(each_epoch, ARCHITECTURES)):
        process, pages = timeline.process, []

        def rebuild(region, address, number, page, held, pages=pages, real=process.pages.rebuild):
            version = real(region, address, number, page, held)
            pages.append(
                struct.pack("<QQ", address, version) + ffi.buffer(page, 4096)[:].rstrip(b"\0")
            )
            return version

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(process.pages, "rebuild", rebuild)
            Machine(process).replay(epoch)
        registers = process.epoch(epoch.number - 1).registers
        for observer in (epoch.number % 3, 3 + epoch.number % 2):
            yield [
                bytes([ARCHITECTURES.index(timeline.arch.name), observer]),
                struct.pack("<H", epoch.ticks),
                struct.pack(f"<{len(registers)}Q", *registers),
                regions_before(process, epoch),
                b"".join(process.event_parts(epoch)),
                next(process.pages.chunks(epoch.number), b""),
                *pages,
            ]


def code_seeds(folder):
    chance = random.Random(1)
    for arch in range(len(ARCHITECTURES)):
        for observer in range(OBSERVERS):
            registers = struct.pack("<32Q", *(0x20FF0 + 4 * index for index in range(32)))
            yield [bytes([arch, observer]), registers.ljust(896, b"\0"), chance.randbytes(96)]
    # fptan runs on the host, which once died of reserved bits in MXCSR.
    yield [bytes([0, OBSERVERS - 1]), bytes(8 * 20) + b"\0\0\xff\xff", b"\xd9\xf2"]


def heap_seeds(folder):
    """x86-64 code that calls routines with the arguments and results that a script lists."""
    loop = "488b3b 488b7308 488b5310 488b4318 0fb64b20 4883c328 83e11f 8d0ccd00010100 ffd1 ebdb"
    load, store = lib.ROUTINE_FILL + 1, lib.ROUTINE_FILL + 2
    bodies = {load: b"\x48\x8b\x07", store: b"\x48\x89\x07"}
    code = bytes.fromhex(loop).ljust(0x100, b"\0")
    code += b"".join(bodies.get(kind, b"").ljust(8, b"\xc3") for kind in range(32))
    chance = random.Random(1)
    for _ in range(4):
        script = b""
        for kind in chance.sample(range(2, store + 1), store - 1) * 2:
            first, second, result = (0x21000 + 64 * chance.randrange(6) for _ in range(3))
            size = chance.randrange(50)
            arguments = {
                lib.ROUTINE_MALLOC: (size, 0),
                lib.ROUTINE_CALLOC: (size, 1),
                lib.ROUTINE_REALLOC: (first, size),
            }.get(kind, (first, second))
            script += struct.pack("<5Q", *arguments, size, result, kind)
        traits = bytes(chance.choice([4, 6, 8, 12]) for _ in range(lib.ROUTINE_FILL))
        yield [b"\0\3" + traits, code, script, b"some text\0" * 40]


def dwarf_seeds(folder):
    names = "info", "abbrev", "str", "line_str", "str_offsets", "str", "line"
    for cc, version in ("gcc", 4), ("clang", 5):
        flags = "-O1", "-nostdlib", "-static", "-fno-stack-protector", f"-gdwarf-{version}"
        program = build(TESTS / "fuzz/subject.c", folder / cc, *flags, cc=need(cc))
        with program.open("rb") as file:
            sections = [ELFFile(file).get_section_by_name(f".debug_{name}") for name in names]
            contents = [section.data() if section else b"" for section in sections]
        header = 12 if version == 5 else 10
        lines = [header, contents[-1][header - 4], version]
        yield [bytes([12 if version == 5 else 11, 0, version, 0, 8, *lines]), *contents]


TARGETS = {
    "tree": (tree_seeds, 1000),
    "records": (records_seeds, 2000),
    "dwarf": (dwarf_seeds, 200),
    "expansion": (expansion_seeds, 300),
    "epoch": (epoch_seeds, 100),
    "code": (code_seeds, 24),
    "heap": (heap_seeds, 60),
}


def packed(parts):
    return b"".join(struct.pack("<I", len(part)) + part for part in parts)


@pytest.mark.parametrize("target", TARGETS)
def test_no_input_crashes_hangs_or_calls_the_host(fuzzer, effort, target, tmp_path):
    seeds, runs = TARGETS[target]
    corpus = tmp_path / "corpus"
    corpus.mkdir()
    for index, parts in enumerate(seeds(tmp_path)):
        (corpus / str(index)).write_bytes(packed(parts))
    runs *= effort.scale
    options = f"-seed={effort.seed} -runs={runs} -timeout=60 -malloc_limit_mb=256 -cross_over=0"
    # Unicorn leaks a little at each start.
    switches = {"FUZZ_TARGET": target, "ASAN_OPTIONS": "detect_leaks=0:quarantine_size_mb=16"}
    how = {"env": switches, "cwd": tmp_path, "timeout": 120 * effort.scale}
    # As a shell's child, or its peak memory would start at this process's.
    result = run(["sh", "-c", '"$@"; exit $?', "sh", fuzzer, *options.split(), corpus], **how)
    said = result.stderr.decode(errors="replace")
    assert result.returncode == 0, f"{fuzzer}, in {tmp_path}:\n{said[-4000:]}"
    assert f"Done {runs} runs" in said
