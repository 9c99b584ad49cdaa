"""Checks that the sdist and the wheel in DIST hold all that they should of the checkout SOURCE."""

import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

source, dist = map(Path, sys.argv[1:])
tracked = set(subprocess.check_output(["git", "ls-files"], cwd=source, text=True).splitlines())

with tarfile.open(*dist.glob("*.tar.gz")) as sdist:
    missing = tracked - {name.partition("/")[2] for name in sdist.getnames()} - {".gitignore"}
    assert not missing, f"the sdist lacks {sorted(missing)}; see MANIFEST.in"

with zipfile.ZipFile(*dist.glob("*.whl")) as wheel:
    names = set(wheel.namelist())
    needed = {
        name
        for name in tracked
        if name.startswith("rdb/") and not name.endswith((".c", ".h", ".def"))
    }
    assert {"rdb/py.typed", "rdb/_native.pyi", "rdb/ui/view/static/index.html"} <= needed
    assert needed <= names, f"the wheel lacks {sorted(needed - names)}; see pyproject.toml"
    assert wheel.getinfo("rdb/emu/rdb-recorder").external_attr >> 16 & 0o111 == 0o111
    licences = {Path(name).name for name in names if ".dist-info/licenses/" in name}
    assert licences == {"LICENSE", "NOTICE", "LGPL-2.1"}, licences
