import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))

from prompting import Prompt, recorded


@pytest.fixture(scope="session")
def trace(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("ledger"))


@pytest.fixture
def do(trace):
    return Prompt(trace)
