import functools
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))

from inspecting import PROGRAMS, Stopped

from support import build, need


@pytest.fixture(scope="session")
def stopped(tmp_path_factory):
    """Each program is built and recorded once for each set of options."""

    @functools.cache
    def make(source, *flags, arch="x86_64", cc=None):
        program = tmp_path_factory.mktemp("values") / "program"
        flags = ("-std=c++17",) * source.endswith(".cc") + flags
        return Stopped(build(PROGRAMS / source, program, *flags, arch=arch, cc=cc and need(cc)))

    return make
