import os
import sys

from support import TESTS, run


def test_the_demo_walks_back_to_the_bad_write(tmp_path):
    (tmp_path / "rdb").write_text(f'#!/bin/sh\nexec "{sys.executable}" -P -m rdb "$@"\n')
    (tmp_path / "rdb").chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = run(["sh", TESTS.parent / "examples/demo.sh"], env=path, text=True)
    assert result.returncode == 0, result.stderr
    crash, cause = (result.stdout.index(text) for text in ("SIGSEGV", "*end++ = *tag;"))
    assert crash < cause
