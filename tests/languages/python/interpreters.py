"""Each interpreter, with the extension built for it and the programs recorded once."""

import re
import shutil
from functools import cached_property
from pathlib import Path

from rdb.replay.target import Target

import support

HERE = Path(__file__).parent
VERSIONS = ["stripped", "3.11-dbg", "3.11", "3.12", "3.13"]
ENVIRONMENT = {
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONIOENCODING": "utf-8",
    "PYTHONUNBUFFERED": "1",
}


def find_python(version):
    if version == "3.11-dbg":
        return support.need("python3.11-dbg")
    installed = sorted(Path.home().glob(f".pyenv/versions/{version}.*/bin/python{version}"))
    return str(installed[-1]) if installed else support.need(f"python{version}")


def line_of(file, comment):
    lines = (HERE / file).read_text().splitlines()
    pattern = re.compile(rf"(# |/\* ){comment}( \*/)?$")
    (number,) = (number for number, line in enumerate(lines, 1) if pattern.search(line))
    return number


def at(file, comment):
    return f"{file}:{line_of(file, comment)}"


class Python:
    def __init__(self, version, folder):
        self.folder = folder
        self.path = self._strip() if version == "stripped" else find_python(version)
        ask = "import sysconfig; print(sysconfig.get_path('include'))"
        self.include = "-I" + support.run([self.path, "-c", ask], text=True).stdout.strip()
        support.build(HERE / "bridge.c", folder / "bridge.so", "-shared", "-fPIC", self.include)
        self._recorded = {}

    def _strip(self):
        """The distribution's, without the means to find a debug file that may be installed."""
        path = self.folder / "python3"
        removed = ["-R", ".note.gnu.build-id", "-R", ".gnu_debuglink"]
        support.run([support.need("objcopy"), *removed, support.need("/usr/bin/python3"), path])
        return str(path)

    def command(self, program):
        shutil.copy(HERE / program, self.folder)
        return [self.path, "-S", self.folder / program]

    def record(self, program):
        """The trace's path, and the run."""
        if program not in self._recorded:
            trace = self.folder / f"{program}.trace"
            run = support.record(trace, self.command(program), env=ENVIRONMENT, text=True)
            self._recorded[program] = trace, run
        return self._recorded[program]

    @cached_property
    def tour(self):
        return Target(support.timeline_of(self.record("tour.py")[0]))

    @cached_property
    def state(self):
        return Target(support.timeline_of(self.record("state.py")[0]))
