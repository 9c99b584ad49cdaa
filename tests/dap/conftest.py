import shutil
from pathlib import Path

import pytest

from support import build, record


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A folder with the program and its source, and a recorded crash of a build that is gone."""
    folder, gone = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("gone")
    for place in (folder, gone):
        build(shutil.copy(Path(__file__).parent / "subject.c", place), place / "subject")
    record(folder / "crash", [gone / "subject", "crash"], env={"GREETING": "hi"})
    shutil.rmtree(gone)
    return folder
