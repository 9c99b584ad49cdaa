"""What --help and shell completion offer must be what the commands take."""

import os
import select
import shlex
import subprocess
import sys

import pytest

from rdb.ui import main

from support import need, rdb, run


@pytest.mark.parametrize("name", main.COMMANDS)
def test_help_opens_with_examples_that_the_command_accepts(name):
    usage, examples, *_ = main.parser_of(name).format_help().split("\n\n")
    assert usage.startswith(f"usage: rdb {name}")
    assert examples.startswith(f"rdb {name}")
    for line in examples.splitlines():
        if line.strip().startswith("rdb "):
            _, command, *arguments = shlex.split(line.partition(" | ")[0].partition(" > ")[0])
            main.parse(command, arguments)


CASES = {
    "rdb hist": "rdb history",
    "rdb verify fla": "rdb verify flaky-0",
    "rdb history total --rea": "rdb history total --reads",
    "rdb trail --by fun": "rdb trail --by function",
    "rdb info he": "rdb info here",
    "rdb record ./prog": "rdb record ./program",
}


@pytest.fixture
def place(tmp_path, monkeypatch):
    """With rdb on PATH, a named trace, a trace in the folder and a program."""
    for folder in ("data/rdb/flaky-0", "here"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "trace.mdb").touch()
    (tmp_path / "bin").mkdir()
    for name in ("bin/rdb", "program"):
        (tmp_path / name).write_text(f'#!/bin/sh\nexec {sys.executable} -P -m rdb "$@"\n')
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("TERM", "dumb")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    return tmp_path


def test_fish_completes(place):
    script = "".join(f"; complete -C '{typed}'" for typed in CASES)
    result = run(
        [need("fish"), "-N", "-c", "rdb completion fish | source" + script], cwd=place, text=True
    )
    offered = [line.split()[0] for line in result.stdout.splitlines()]
    assert offered == [whole.split()[-1] for whole in CASES.values()], result.stderr


@pytest.mark.parametrize(
    ("shell", "start"),
    [("bash --norc", ":"), ("zsh -f", "bindkey -e; autoload compinit; compinit -u -D")],
)
def test_a_tab_completes(place, shell, start):
    name, option = shell.split()
    ours, theirs = os.openpty()
    process = subprocess.Popen(
        [need("setsid"), "-c", need(name), option],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=place,
    )

    def enter(keys):
        os.write(ours, keys.encode() + b"; echo $((6000 + 7))\n")
        shown = b""
        while b"6007" not in shown:
            assert select.select([ours], [], [], 60)[0], shown
            shown += os.read(ours, 4096)

    try:
        enter(f'{start}; eval "$(rdb completion {name})"')
        for typed in CASES:
            enter(f"{typed}\t\x01echo \x05 >>completed")
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
    assert (place / "completed").read_text().splitlines() == list(CASES.values())


def test_another_shell_is_refused():
    result = rdb("completion", "csh")
    assert (result.returncode, "bash" in result.stderr) == (2, True)
