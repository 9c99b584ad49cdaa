"""Each file in programs/ shows one behaviour of Linux. Recorded, it must do as it does natively."""

import pytest

from rdb.replay.nub import Direction

from support import (
    ARCHITECTURES,
    TESTS,
    assert_verifies,
    build,
    need,
    record,
    run,
    timeline_of,
)

PROGRAMS = TESTS / "programs"
FLAGS = ["-O1", "-Wall", "-Wextra", "-Werror", "-pthread", f"-I{PROGRAMS}", "-lm"]


def architectures_of(source):
    only = source.suffixes[0][1:]
    return [only] if only in ARCHITECTURES else ARCHITECTURES


CASES = [
    pytest.param(source, arch, id=f"{source.parent.name}/{source.name.split('.')[0]}-{arch}")
    for source in sorted(PROGRAMS.glob("*/*.c"))
    for arch in architectures_of(source)
]


def in_new_folder(parent, name):
    (parent / name).mkdir()
    return parent / name


def build_program(source, folder, arch):
    return build(source, folder / "program", *FLAGS, arch=arch)


_expected = {}


def expected_result(source, arch, program, tmp_path):
    """The native run's. Where the source is for another architecture alone, qemu-user's."""
    if source not in _expected:
        if "x86_64" not in architectures_of(source):
            model = ["-cpu", "cortex-a72"] * (arch == "aarch64")  # the default is ever newer
            command = [need(f"qemu-{arch}"), *model, program]
        elif arch == "x86_64":
            command = [program]
        else:
            command = [build_program(source, in_new_folder(tmp_path, "host"), "x86_64")]
        result = run(command, cwd=in_new_folder(tmp_path, "native"))
        _expected[source] = (result.stdout.decode(), result.returncode)
    return _expected[source]


@pytest.mark.parametrize(("source", "arch"), CASES)
def test_behaviour(source, arch, tmp_path):
    program = build_program(source, tmp_path, arch)
    expected = expected_result(source, arch, program, tmp_path)
    trace = tmp_path / "trace"
    result = record(trace, [program], cwd=in_new_folder(tmp_path, "recorded"), timeout=60)
    assert (result.stdout.decode(), result.returncode) == expected, result.stderr.decode()
    program.unlink()
    assert_verifies(trace)
    timeline = timeline_of(trace)
    last = next(timeline.epochs(0, timeline.end, Direction.BACKWARD))
    assert tuple(timeline.expand(last).expansion.registers(last.ticks)) == last.registers
