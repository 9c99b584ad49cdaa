import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from support import RDB, build, need, record, sysroot

HERE = Path(__file__).parent


class Scenes:
    """Recordings of subject.c. By the time that one is debugged, nothing of its build is left."""

    def __init__(self, folder):
        self.folder = folder

    @cache  # noqa: B019
    def _program(self, arch, dynamic):
        folder = self._fresh()
        flags = ["-DDYNAMIC", "-pie", "-fPIE"] if dynamic else ["-static"]
        build(folder / "subject.c", folder / "subject", *flags, arch=arch)
        if dynamic:
            build(folder / "plugin.c", folder / "plugin.so", "-pie", "-shared", "-fPIC", arch=arch)
            shutil.copy(folder / "subject", folder / "second")
        return folder.rename(self.folder / f"{arch}-{dynamic}")

    def _fresh(self):
        folder = self.folder / "build"
        folder.mkdir()
        for name in ("subject.c", "plugin.c"):
            shutil.copy(HERE / name, folder)
        return folder

    @cache  # noqa: B019
    def trace(self, arch, *arguments, dynamic=False):
        folder = shutil.copytree(self._program(arch, dynamic), self.folder / "build")
        trace = self.folder / f"{arch}-{arguments[0]}"
        options = ["--sysroot", sysroot(arch)] if dynamic and arch != "x86_64" else []
        record(trace, ["./subject", *arguments], *options, cwd=folder, epoch_ticks=20_000)
        shutil.rmtree(folder)
        return trace

    @staticmethod
    def line(word):
        lines = (HERE / "subject.c").read_text().splitlines()
        return next(number for number, text in enumerate(lines, 1) if f"/* {word} */" in text)


@pytest.fixture(scope="session")
def scenes(tmp_path_factory):
    return Scenes(tmp_path_factory.mktemp("gdb"))


@pytest.fixture(scope="session")
def gdb(scenes):
    """Runs commands in `rdb gdb`. Each is a pair with a pattern for its output, or stands alone.
    `@word` in a command is the line with that comment."""
    need("gdb"), need("gdb-multiarch")

    def run(trace, *steps, options=()):
        pairs = [step if isinstance(step, tuple) else (step, "") for step in steps]
        arguments = ["-nx", "-batch"]
        for command, _ in pairs:
            command = re.sub(r"@(\w+)", lambda word: f"subject.c:{scenes.line(word[1])}", command)
            arguments += ["-ex", "echo <next>\\n", "-ex", command]
        result = subprocess.run(
            [*RDB, "gdb", *options, trace, "--", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        )
        outputs = result.stdout.split("<next>\n")[1:]
        assert len(outputs) == len(pairs), result.stdout
        for (command, pattern), output in zip(pairs, outputs, strict=True):
            assert re.search(pattern, output, re.DOTALL), f"{command}\n{result.stdout}"
        return outputs

    return run
