"""RDB_FUZZ_SCALE multiplies the number of cases, and RDB_FUZZ_SEED chooses others."""

import os
from typing import NamedTuple

import pytest

from support import TESTS, build, record


class Effort(NamedTuple):
    scale: int
    seed: int

    def cases(self, count):
        """A seed for each."""
        return range(self.seed << 32, (self.seed << 32) + count * self.scale)


@pytest.fixture(scope="session")
def effort():
    return Effort(*(int(os.environ.get(f"RDB_FUZZ_{name}", 1)) for name in ("SCALE", "SEED")))


@pytest.fixture(scope="session")
def subject(tmp_path_factory):
    flags = "-nostdlib", "-static", "-fno-stack-protector"
    return build(TESTS / "fuzz/subject.c", tmp_path_factory.mktemp("fuzz") / "subject", *flags)


@pytest.fixture(scope="session")
def trace(subject):
    trace = subject.with_name("trace")
    result = record(trace, [subject], epoch_ticks=150)
    assert (result.returncode, result.stdout) == (139, b"Linux"), result.stderr
    return trace
