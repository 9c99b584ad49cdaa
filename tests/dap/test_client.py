"""The adapter under a client that we did not write. The scenarios are in client.js."""

import re
import shlex
from pathlib import Path

import pytest

from support import RDB, need, run

HERE = Path(__file__).parent
SCENARIOS = re.findall(r"^  async (\w+)\(\) \{", (HERE / "client.js").read_text(), re.MULTILINE)


@pytest.fixture(scope="module")
def node():
    if not (HERE / "node_modules/@vscode/debugadapter-testsupport").exists():
        options = ["--no-package-lock", "--no-audit", "--ignore-scripts", "--fetch-retries=0"]
        if run([need("npm"), "install", *options], cwd=HERE).returncode:
            pytest.skip("needs npm's registry, for @vscode/debugadapter-testsupport")
    return need("node")


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_scenario(node, project, tmp_path, scenario):
    rdb = tmp_path / "rdb"
    rdb.write_text(f'#!/bin/sh\nexec {shlex.join(RDB)} "$@"\n')
    rdb.chmod(0o700)
    result = run([node, HERE / "client.js", scenario, project], env={"RDB": str(rdb)}, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
