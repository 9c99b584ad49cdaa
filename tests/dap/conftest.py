import shutil
from pathlib import Path

import pytest
from languages.python.interpreters import Python

from support import build, record


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    """A folder with the program and its source, a recorded crash of a build that is gone, and a
    recording of Python that calls C."""
    folder, gone = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("gone")
    for place in (folder, gone):
        build(shutil.copy(Path(__file__).parent / "subject.c", place), place / "subject")
    record(folder / "crash", [gone / "subject", "crash"], env={"GREETING": "hi"})
    shutil.rmtree(gone)
    Python("stripped", folder).record("tour.py")
    return folder
