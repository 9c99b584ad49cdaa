import functools
from pathlib import Path

import pytest

from rdb.replay.target import Target

from support import build, record, timeline_of


@pytest.fixture(scope="session")
def subject(tmp_path_factory):
    """A target for subject.c, which crashes at its end if it is given an argument."""
    folder = tmp_path_factory.mktemp("exports")
    (folder / "data").write_bytes(b"abcd" * 4096)

    @functools.cache
    def subject(arch="x86_64", *arguments):
        program = build(Path(__file__).with_name("subject.c"), folder / arch, "-pthread", arch=arch)
        trace = folder / "-".join([arch, *arguments, "trace"])
        record(trace, [program, folder / "data", *arguments], epoch_ticks=9_000)
        return Target(timeline_of(trace))

    return subject
