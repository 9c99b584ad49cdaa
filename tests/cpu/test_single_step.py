"""A recording equals the real CPU at every step, as a ptrace single-stepper sees it."""

import subprocess
from array import array
from functools import cache

import capstone
import pytest
from cpu.forms import AF, CF, OF, PF, SF, ZF
from cpu.symbols import addresses_in

from rdb.replay.nub import Direction

from support import TESTS, build, need, record, timeline_of

HERE = TESTS / "cpu"
SLOTS, PC, FLAGS = 72, 16, 17
ARENA_BYTES = 16384
END_OF_STEP = 2**64 - 1

# From Intel's manual. A shift or a rotation by 1 defines OF, which test_instructions.py checks.
UNDEFINED_FLAGS = {
    mnemonic: flags
    for mnemonics, flags in {
        "and or xor test": AF,
        "shl shr sar shld shrd": AF | OF,
        "rol ror": OF,
        "mul imul": SF | ZF | AF | PF,
        "div idiv": CF | OF | SF | ZF | AF | PF,
        "bsf bsr": CF | OF | SF | AF | PF,
        "bt bts btr btc tzcnt lzcnt": OF | SF | AF | PF,
    }.items()
    for mnemonic in mnemonics.split()
}


def build_stepped(folder):
    musl = need("musl-gcc")
    compilers = {
        "gcc": [musl],
        "clang": [need("clang"), "-nostdlibinc", "-isystem", "/usr/include/x86_64-linux-musl"],
    }
    objects = []
    for name, command in compilers.items():
        for level in range(4):
            objects.append(folder / f"{name}{level}.o")
            flags = [f"-O{level}", f"-DENTRY={name}{level}", "-march=x86-64-v2", "-c"]
            subprocess.run([*command, *flags, HERE / "workload.c", "-o", objects[-1]], check=True)
    return build(HERE / "stepped_main.c", folder / "stepped", "-static", *objects, cc=musl)


class Comparison:
    """The real CPU's state, moved by its XORs, beside a recording's."""

    def __init__(self, timeline, arena):
        self.timeline, self.arena = timeline, arena
        self.registers = [0] * SLOTS
        self.memory = bytearray(ARENA_BYTES)
        self.words = memoryview(self.memory).cast("Q")
        self.instruction_at = cache(self._instruction_at)

    def _instruction_at(self, pc):
        decoder = capstone.Cs(capstone.CS_ARCH_X86, capstone.CS_MODE_64)
        return next(decoder.disasm_lite(self.timeline.read(0, pc, 15), pc))[2:]

    def times(self, indexes, differences, time, direction):
        """Yields each time, with the recording's flags, once all the rest has proved equal."""
        registers, words, timeline = self.registers, self.words, self.timeline
        for index, difference in zip(indexes, differences, strict=True):
            if index < SLOTS:
                registers[index] ^= difference
            elif index != END_OF_STEP:
                words[index - SLOTS] ^= difference
            else:
                seen = list(timeline.registers(time).slots[:SLOTS])
                flags, seen[FLAGS] = seen[FLAGS], registers[FLAGS]
                assert seen == registers, self.describe(time)
                same = timeline.read(time, self.arena, ARENA_BYTES) == self.memory
                assert same, self.describe(time)
                yield time, flags
                time += direction

    def describe(self, time):
        return f"at {time}, after {self.instruction_at(self.timeline.registers(time - 1).pc)}"


def test_every_step_equals_the_real_cpu(tmp_path):
    program = build_stepped(tmp_path)
    symbols = addresses_in(program)
    limits = [symbols["first_step"], symbols["last_step"], symbols["arena"], ARENA_BYTES]
    stepper = build(HERE / "stepper.c", tmp_path / "stepper", "-O2")
    stepped = subprocess.run([stepper, program, *map(str, limits)], capture_output=True)
    if b"not permitted" in stepped.stderr:
        pytest.skip("needs ptrace")
    assert stepped.returncode == 0, stepped.stderr
    pairs = array("Q", stepped.stdout)
    indexes, differences = pairs[::2], pairs[1::2]

    assert record(tmp_path / "trace", [program], epoch_ticks=100_000).returncode == 0
    timeline = timeline_of(tmp_path / "trace")
    ticks = timeline.ticks(0, Direction.FORWARD)
    start = next(tick.time for tick in ticks if tick.pc == symbols["first_step"])
    real = Comparison(timeline, symbols["arena"])

    forwards, last_pc, last_real, last_seen = [], symbols["first_step"], 0, 0
    for time, seen in real.times(indexes, differences, start, Direction.FORWARD):
        flags = real.registers[FLAGS]
        if seen != flags:
            undefined = UNDEFINED_FLAGS.get(real.instruction_at(last_pc)[0], 0)
            untouched = ~(flags ^ last_real) & ~(seen ^ last_seen)
            assert (seen ^ flags) & ~undefined & ~untouched == 0, real.describe(time)
        forwards.append(seen)
        last_pc, last_real, last_seen = real.registers[PC], flags, seen
    assert len(forwards) > 1_000_000

    backwards = real.times(indexes[::-1], differences[::-1], time, Direction.BACKWARD)
    assert [seen for _, seen in backwards] == forwards[::-1]
