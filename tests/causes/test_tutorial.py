"""Runs the tutorial's commands, and checks what it shows of their output."""

import re
import shlex
import shutil

from tests.support import RDB, TESTS, need, run

ROOT = TESTS.parent
# Addresses, times and process ids depend on the machine. Line numbers and sizes are shorter.
_VARIES = re.compile(r"0x[0-9a-f]+|\d[\d,]{3,}|(?<=process )\d+")


def sessions():
    """Each shell command, with what is typed at its prompt and the lines shown after it."""
    text = (ROOT / "docs/tutorial.md").read_text()
    for block in re.findall(r"(?s)```console\n(.*?)```", text):
        for session in re.split(r"(?m)^\$ ", block)[1:]:
            command, *lines = session.splitlines()
            typed = [line.removeprefix("(rdb) ") for line in lines if line.startswith("(rdb) ")]
            yield command, typed, [line for line in lines if not line.startswith("(rdb) ")]


def steady(lines):
    return [" ".join(_VARIES.sub("N", line).split()) for line in lines]


def test_the_tutorial_shows_what_its_commands_print(tmp_path):
    need("cc")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    commands = list(sessions())
    assert len(commands) >= 6
    for command, typed, shown in commands:
        program, *arguments = shlex.split(command)
        batch = ["--batch", *(word for line in typed for word in ("-ex", line))] if typed else []
        words = [*(RDB if program == "rdb" else [program]), *arguments, *batch]
        result = run(words, cwd=tmp_path, text=True)
        printed = (result.stdout + result.stderr).splitlines()
        if shown[-1:] == ["..."]:
            shown, printed = shown[:-1], printed[: len(shown) - 1]
        assert steady(printed) == steady(shown), command
