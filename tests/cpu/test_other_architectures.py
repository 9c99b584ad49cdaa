"""AArch64 and RISC-V do under rdb what they do under qemu-user, whose QEMU is years newer."""

import random
import re
import signal
import subprocess
from typing import NamedTuple

import pytest
from cpu.symbols import addresses_in

from rdb.replay.nub import Direction, Query
from rdb.trace.epoch_index import Spans

from support import TESTS, assert_verifies, build, compiler, need, record, run, timeline_of

HERE = TESTS / "cpu"
ARENA_BYTES = 8 << 14
MODELS = {"aarch64": "cortex-a72", "riscv64": "rv64,zba=off,zbb=off,zbc=off,zbs=off"}
AFTER_EACH = {"aarch64": "nop; brk 0", "riscv64": ".word 0x13, 0x00100073"}

# Families without branches or system instructions: how many to draw, the fixed bits, their values.
FAMILIES = {
    "aarch64": [
        (600, 0x1C000000, 0x10000000),
        (2000, 0x0E000000, 0x0A000000),
        (500, 0x1FE0E000, 0x1AC04000),
        (2500, 0x3A000000, 0x38000000),
        (800, 0x3A000000, 0x28000000),
        (1500, 0xBE200000, 0x0C000000),
        (200, 0x3FDF7C00, 0x08DF7C00),
        (9000, 0x8E000000, 0x0E000000),
        (2000, 0x8F3E0C00, 0x0E200800),
        (2000, 0xDE000000, 0x5E000000),
        (1000, 0xDF3E0C00, 0x5E200800),
        (2500, 0x7E000000, 0x1E000000),
        (600, 0x7F20FC00, 0x1E200000),
        (400, 0xFF387C00, 0x1E204000),
    ],
    "riscv64": [
        *((150, 0x7F, opcode) for opcode in (0x03, 0x07, 0x13, 0x17, 0x23, 0x27, 0x37)),
        *((400, 0xBC00007F, opcode) for opcode in (0x13, 0x1B, 0x33, 0x3B)),
        *((200, 0x0400007F, opcode) for opcode in (0x43, 0x47, 0x4B, 0x4F)),
        (400, 0x607F, 0x202F),
        (1500, 0x0400007F, 0x53),
        (3000, 0x05C0007F, 0x53),
        (200, 0xFFC0007F, 0x73),
        (500, 0xFFFF0003, 0x00010000),
        (500, 0xFFFF8003, 0x00010001),
        (300, 0xFFFFE003, 0x00018001),
        (300, 0xFFFF8003, 0x00010002),
        (200, 0xFFFFC003, 0x0001C002),
    ],
}


def qemu(arch):
    tool = need(f"qemu-{arch}")
    version = re.search(r"(\d+)\.(\d+)", run([tool, "-version"], text=True).stdout)
    has_zfa = arch == "riscv64" and tuple(map(int, version.groups())) >= (8, 1)
    return [tool, "-cpu", MODELS[arch] + ",zfa=off" * has_zfa]


def build_words(words, folder, arch):
    lines = [f".word {word:#x}; {AFTER_EACH[arch]}" for word in words]
    text = "\n".join([".globl words, words_end; .balign 4; words:", *lines, "words_end:\n"])
    (folder / "words.s").write_text(text + '.section .note.GNU-stack, "", @progbits\n')
    flags = ["-O2", "-fno-pie", "-Wl,--no-relax"]
    return build(HERE / "words.c", folder / "words", folder / "words.s", *flags, arch=arch)


def valid_words(folder, arch):
    bits = random.Random(1).getrandbits
    words = [
        bits(32) & ~mask | fixed for count, mask, fixed in FAMILIES[arch] for _ in range(count)
    ]
    if arch == "riscv64":
        words = [word for word in words if word & 0x707F != 0x73]  # ecall and its kin
        words = [word for word in words if word & 0xF80F807F != 0x1800002F]  # sc at address 0
    else:  # loading a pair into one register is unpredictable
        words = [w for w in words if w & 0x3A400000 != 0x28400000 or w & 31 != w >> 10 & 31]
    lines = run([*qemu(arch), build_words(words, folder, arch)]).stdout.splitlines()[:-1]
    illegal = b"%d" % signal.SIGILL
    return [word for word, line in zip(words, lines, strict=True) if illegal not in line.split()]


class Words(NamedTuple):
    words: list[int]
    expected: list[bytes]
    recorded: subprocess.CompletedProcess
    symbols: dict[str, int]
    trace: object


@pytest.fixture(scope="module", params=list(MODELS))
def words(request, tmp_path_factory):
    arch, folder = request.param, tmp_path_factory.mktemp("words")
    valid = valid_words(folder, arch)
    program = build_words(valid, folder, arch)
    expected = run([*qemu(arch), program]).stdout.splitlines()
    recorded = record(folder / "trace", [program])
    return Words(valid, expected, recorded, addresses_in(program), folder / "trace")


def test_random_instructions_equal_qemus(words):
    assert words.recorded.returncode == 0, words.recorded.stderr
    assert len(words.words) > 4000
    seen = words.recorded.stdout.splitlines()
    rows = zip(words.words, words.expected, seen, strict=False)
    assert [hex(word) for word, expected, line in rows if expected != line] == []
    assert seen == words.expected


def test_expansions_see_what_they_change(words):
    """A trap and an epoch's end take the state afresh, so they show what an expansion lost."""
    timeline = timeline_of(words.trace)
    nops = range(words.symbols["words"] + 4, words.symbols["words_end"], 12)
    query = Query(executed=Spans((address, address + 1) for address in nops))
    checked, arena = 0, words.symbols["arena"]
    for epoch in timeline.epochs(0, timeline.end, Direction.FORWARD):
        for hit in timeline.search(query, epoch.start, Direction.FORWARD, epoch.end - 1):
            expanded = list(timeline.registers(hit.time).slots)
            expanded[timeline.arch.pc_slot] += 4
            assert expanded == list(timeline.registers(hit.time + 1).slots)
            checked += 1
        last = timeline.registers(epoch.end - 1).pc
        if epoch.start and not nops.start - 4 <= last < nops.stop:
            before = timeline.read(epoch.end - 1, arena, ARENA_BYTES)
            assert before == timeline.read(epoch.end, arena, ARENA_BYTES)
    assert checked > len(words.words)


@pytest.mark.parametrize("arch", MODELS)
def test_compiled_code_computes_what_it_does_under_qemu(arch, tmp_path):
    objects = [tmp_path / f"{level}.o" for level in range(4)]
    for level, path in enumerate(objects):
        flags = [f"-O{level}", f"-DENTRY=level{level}", "-c"]
        subprocess.run([compiler(arch), *flags, HERE / "workload.c", "-o", path], check=True)
    program = build(HERE / "checkpoints.c", tmp_path / "program", *objects, "-lm", arch=arch)
    expected = run([*qemu(arch), program]).stdout
    assert len(set(expected.split())) == 80
    assert record(tmp_path / "trace", [program], epoch_ticks=9973).stdout == expected
    assert_verifies(tmp_path / "trace")
