"""Each instruction form does under rdb what it does on the real CPU, faults included."""

import struct
from itertools import cycle
from pathlib import Path

import pytest
from cpu.forms import REGISTERS, Form, all_forms, assembly, integers
from cpu.symbols import addresses_in

from rdb.replay.nub import Direction, Query
from rdb.trace.epoch_index import Spans

from support import TESTS, assert_verifies, build, build_text, record, run, timeline_of

FORMS = list(all_forms(Path("/proc/cpuinfo").read_text().split()))
TRIALS = "40"
MEMORY_BYTES = 128


def build_forms(forms, folder):
    (folder / "forms.s").write_text(assembly(forms))
    source = TESTS / "cpu/instructions.c"
    return build(source, folder / "program", folder / "forms.s", "-O2", "-static")


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build_forms(FORMS, tmp_path_factory.mktemp("forms"))


def first_difference(program, number, trace):
    command = [program, TRIALS, str(number), str(number)]
    native = run(command).stdout.decode().splitlines()
    recorded = record(trace, command).stdout.decode().splitlines()
    for before, real, seen in zip(native[::2], native[1::2], recorded[1::2], strict=False):
        if real != seen:
            pairs = zip(real.split(), seen.split(), strict=True)
            return f"{[pair for pair in pairs if pair[0] != pair[1]]} (real, seen) from{before}"
    return None


def test_every_form_equals_the_real_cpu(program, tmp_path):
    native = run([program, TRIALS]).stdout.split()
    assert len(native) == len(FORMS)
    result = record(tmp_path / "trace", [program, TRIALS])
    assert result.returncode == 0, result.stderr
    digests = zip(native, result.stdout.split(), strict=True)
    wrong = [number for number, (real, seen) in enumerate(digests) if real != seen]
    assert [FORMS[number].text for number in wrong] == [], first_difference(
        program, wrong[0], tmp_path / "first"
    )
    assert_verifies(tmp_path / "trace")


def state_at(timeline, time, form, memory):
    """In the words of instructions.c."""
    registers = timeline.registers(time)
    names = ("rax", "rcx", "rdx", "rbx", "rsi", "rdi", "r8", "r9")
    state = {f"general{index}": registers[name] for index, name in enumerate(names)}
    state["x870"], state["mxcsr0"] = registers["fctrl"], registers["mxcsr"]
    state["x871"] = registers["fstat"] & ~form.undefined_status
    for index in range(8):
        state[f"stack{2 * index}"] = registers[f"st{index}"] % 2**64
    state["xmm1"], state["xmm0"] = divmod(registers["xmm0"], 2**64)
    state["high_xmm1"], state["high_xmm0"] = divmod(registers["xmm9"], 2**64)
    words = memoryview(timeline.read(time, memory, MEMORY_BYTES)).cast("Q")
    return state | {f"memory{index}": word for index, word in enumerate(words)}


def test_expansions_see_what_every_form_changes(program, tmp_path):
    trials = 4
    native = run([program, str(trials), "0", str(len(FORMS))]).stdout.decode().splitlines()[1::2]
    assert record(tmp_path / "trace", [program, str(trials)]).returncode == 0
    timeline, symbols = timeline_of(tmp_path / "trace"), addresses_in(program)
    memory = symbols["pages"] + 4096 - MEMORY_BYTES
    query = Query(executed=Spans([(symbols["after_form"], symbols["after_form"] + 1)]))
    hits = timeline.search(query, 0, Direction.FORWARD)
    for number, (hit, line) in enumerate(zip(hits, native, strict=True)):
        form = FORMS[number // trials]
        real = dict(word.split("=") for word in line.split())
        seen = state_at(timeline, hit.time, form, memory)
        assert seen == {name: int(real[name], 16) for name in seen}, form.text


def test_undefined_flags_do_not_depend_on_where_blocks_start(tmp_path):
    setters = cycle(
        ["add %rsi", "imul %rsi", "shl $3", "xor %rdi", "popcnt %rsi", "tzcnt %rsi", "bsr %rsi"]
    )
    readers = "setc 64(%rbx); setz 65(%rbx); sets 66(%rbx); setle 67(%rbx); setbe 68(%rbx)"
    forms = []
    for size in REGISTERS:
        for form in integers(size):
            if not form.text.startswith(("div", "idiv")):  # their faults name their own address
                steps = [f"{next(setters)}, %rdi", form.text, readers]
                for between in ("; ", "; jmp 9f; 9: "):
                    forms.append(Form(between.join(steps), avoids_faults=True))
    digests = record(tmp_path / "trace", [build_forms(forms, tmp_path), "12"]).stdout.split()
    rows = zip(forms[::2], digests[::2], digests[1::2], strict=True)
    assert [form.text for form, joined, split in rows if joined != split] == []


RECIPROCALS = """
#include <stdio.h>
#include <xmmintrin.h>
int main(void) {
    volatile float values[] = {0, -0.0f, 1e-40f, 1, 3, -7, 1e-30f, 3e38f, __builtin_inff()};
    for (int i = 0; i < 9; i++) {
        __m128 x = _mm_set1_ps(values[i]);
        float results[] = {_mm_rcp_ps(x)[2], _mm_rsqrt_ss(x)[0]};
        fwrite(results, 4, 2, stdout);
    }
    return _mm_getcsr() & 0x3f;
}
"""


def test_reciprocals_are_within_the_error_that_processors_allow(tmp_path):
    program = build_text(tmp_path, RECIPROCALS, "-O1")
    native, recorded = run([program]), record(tmp_path / "trace", [program])
    expected = pytest.approx(
        struct.unpack("18f", native.stdout), rel=1.5 / 4096, abs=0, nan_ok=True
    )
    assert struct.unpack("18f", recorded.stdout) == expected
    assert recorded.returncode == native.returncode


@pytest.mark.parametrize(
    "text",
    [
        "adcx %eax, %ecx",
        "xsave (%rsp)",
        "extrq %xmm0, %xmm1",
        "femms",
        "sgdt (%rsp)",
        "sha1msg1 %xmm0, %xmm1",
    ],
)
def test_what_cannot_run_exactly_is_named_as_a_limit(text, tmp_path):
    program = build_text(tmp_path, f'int main(void) {{ __asm__("{text}"); }}', "-static")
    result = record(tmp_path / "trace", [program])
    assert result.returncode == 125
    assert f"`{text.split()[0]}" in result.stderr.decode()
