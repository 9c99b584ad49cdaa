"""Programs with damaged ELF headers, given to `rdb record`."""

import random
import shutil
import struct

import pytest

from rdb.trace.errors import RecordError

from support import build_text, run

import rdb  # isort: skip

# Every other byte of the file is checked to hold no instruction that enters the kernel.
PROGRAM = (
    '__asm__(".globl _start; _start: mov $60, %eax; mov $7, %edi; syscall; .bss; .zero 9000");'
)
KERNEL_ENTRIES = (b"\x0f\x05", b"\x0f\x34", b"\xcd\x80")
# Offsets and sizes. The entry point and where the code comes from are left alone.
HEADER = [
    (4, 1),
    (5, 1),
    (16, 2),
    (18, 2),
    (32, 8),
    (40, 8),
    (54, 2),
    (56, 2),
    (58, 2),
    (60, 2),
    (62, 2),
]
SEGMENT = [(0, 4), (4, 4), (8, 8), (16, 8), (32, 8), (40, 8), (48, 8)]
CODE_SEGMENT = [(4, 4), (32, 8), (40, 8), (48, 8)]
EDGES = [
    0,
    1,
    2,
    3,
    7,
    129,
    4096,
    2**32,
    2**40,
    2**46,
    2**47 - 2**20,
    2**47 - 4096,
    2**47,
    2**63,
    2**64 - 4096,
    2**64 - 1,
]


@pytest.mark.parametrize("kind", ["-static", "-static-pie"])
def test_damaged_headers_are_refused_or_run_as_on_linux(tmp_path, effort, kind, capfd):
    original = build_text(
        tmp_path, PROGRAM, "-nostdlib", "-s", "-Wl,--build-id=none", kind
    ).read_bytes()
    fields = list(HEADER)
    for at in range(64, 64 + 56 * original[56], 56):
        is_code = struct.unpack_from("<II", original, at) == (1, 5)
        fields += [(at + offset, size) for offset, size in (CODE_SEGMENT if is_code else SEGMENT)]
    problems = []
    for seed in effort.cases(6):
        chance, data = random.Random(seed), bytearray(original)
        changes = [
            (*chance.choice(fields), chance.choice(EDGES)) for _ in range(chance.choice((1, 2, 4)))
        ]
        for at, size, value in changes:
            value &= ~1 if at % 56 == 12 and at > 64 else -1  # nothing more becomes executable
            data[at : at + size] = (value % 256**size).to_bytes(size, "little")
        assert sum(map(data.count, KERNEL_ENTRIES)) == 1
        program, trace = tmp_path / f"damaged-{seed}", tmp_path / "trace"
        program.write_bytes(data)
        program.chmod(0o700)
        try:
            recorded = rdb.record([program], output=trace)
            outcome = recorded.exit_code or recorded.signal
        except RecordError as error:
            outcome = error.status
        # Linux cannot hand back an error once it has begun to load, and kills the process.
        if outcome not in (7, 126, 127, "SIGSEGV", "SIGBUS") or (
            outcome in ("SIGSEGV", "SIGBUS") and runs_natively(program)
        ):
            problems.append((program, changes, outcome, capfd.readouterr().err))
        shutil.rmtree(trace, ignore_errors=True)
    assert not problems, "\n".join(map(str, problems))


def runs_natively(program):
    try:
        return run([program]).returncode == 7
    except OSError:
        return False
