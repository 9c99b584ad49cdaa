"""Keystone, in a process of its own, since a typing mistake can make it hang or crash."""

from __future__ import annotations

import atexit
import json
import signal
import subprocess
import sys
from functools import cache
from typing import Any, NamedTuple

_MOST_CPU_SECONDS = 0.25  # for one statement


class Answer(NamedTuple):
    code: bytes
    """Empty if it was refused, or if an operand is out of reach."""
    complaint: str | None
    symbols: list[str]


@cache
def _process() -> subprocess.Popen[str]:
    atexit.register(_end_process)
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=pipe,
        stdout=pipe,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,  # out of Ctrl-C's reach
    )


def _end_process() -> None:
    process = _process()
    _process.cache_clear()
    atexit.unregister(_end_process)
    process.kill()
    process.communicate()


def ask(dialect: tuple[str, ...], statement: str, address: int, finds_symbols: bool) -> Answer:
    """`dialect` names Keystone's constants for the architecture, the mode and any syntax. Asked
    to find symbols, it lists the words that are not its own, and its code is of no use."""
    process, reply = _process(), ""
    assert process.stdin and process.stdout
    try:
        print(json.dumps([dialect, statement, address, finds_symbols]), file=process.stdin)
        process.stdin.flush()
        reply = process.stdout.readline()
    except BrokenPipeError:
        pass
    finally:
        if not reply:
            _end_process()
    if not reply:
        return Answer(b"", "Keystone failed on it", [])
    code, complaint, symbols = json.loads(reply)
    return Answer(bytes.fromhex(code), complaint, symbols)


def _serve() -> None:
    import keystone

    @cache  # never closed: a new engine takes its radix from whatever was in its memory
    def engine(dialect: tuple[str, ...], finds_symbols: bool) -> Any:
        architecture, mode, *syntax = (getattr(keystone, name) for name in dialect)
        made = keystone.Ks(architecture, mode)
        if syntax:
            made.syntax = syntax[0]
        if finds_symbols:
            made.sym_resolver = note
        return made

    def note(name: bytes, value: Any) -> bool:
        symbols.append(name.decode().lstrip("$"))
        value[0] = address & -4096
        return True

    for line in sys.stdin:
        dialect, statement, address, finds_symbols = json.loads(line)
        symbols: list[str] = []
        code, complaint = b"", None
        signal.setitimer(signal.ITIMER_VIRTUAL, _MOST_CPU_SECONDS)
        try:
            code = engine(tuple(dialect), finds_symbols).asm(statement, address, True)[0] or b""
        except keystone.KsError as error:
            if error.errno != keystone.KS_ERR_ASM_FIXUP_INVALID:
                complaint = str(error).partition(" (")[0].lower()
        print(json.dumps([code.hex(), complaint, symbols]), flush=True)


if __name__ == "__main__":
    _serve()
