"""Writing to a terminal: program text stays text, colour obeys NO_COLOR, long work shows."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import time
from typing import TextIO

_UNSAFE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_STYLES = {
    "address": "34",
    "function": "33",
    "file": "32",
    "name": "36",
    "faint": "2",
    "alert": "1;31",
    "keyword": "1;34",
    "literal": "35",
}


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    if 0xDC80 <= code <= 0xDCFF:  # a byte that was not UTF-8
        return f"\\x{code - 0xDC00:02x}"
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"


def printable(text: str) -> str:
    """Names and output come from the program, and could hold escape sequences."""
    return _UNSAFE.sub(_escape, text)


def wants_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def paint(text: str, style: str) -> str:
    return f"\x1b[{_STYLES[style]}m{text}\x1b[m"


def tell(sentence: str) -> None:
    """rdb's own words, apart from any results."""
    with contextlib.suppress(OSError):
        os.write(2, f"rdb: {printable(sentence)}\n".encode())


def take_standard_streams() -> tuple[int, int]:
    """Descriptors of stdin and stdout for a protocol alone. Stray output then goes to stderr."""
    taken = os.dup(0), os.dup(1)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return taken


def byte_count(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000 or unit == "GB":
            break
        size /= 1000
    return f"{size:.0f} bytes" if unit == "bytes" else f"{size:.1f} {unit}"


class Progress(contextlib.AbstractContextManager["Progress"]):
    """One line on a terminal, from when the work has gone on long enough to be felt."""

    def __init__(self, doing: str, total: int) -> None:
        self._doing = doing
        self._total = max(total, 1)
        self._next_at = time.monotonic() + 0.5 if sys.stderr.isatty() else float("inf")
        self._is_shown = False

    def show(self, done: int) -> None:
        if time.monotonic() >= self._next_at:
            self._next_at = time.monotonic() + 0.1
            self._is_shown = True
            print(
                f"\r\x1b[K{self._doing} {100 * done // self._total}% (Ctrl-C stops)",
                end="",
                file=sys.stderr,
                flush=True,
            )

    def clear(self) -> None:
        if self._is_shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        self._is_shown = False

    def __exit__(self, *exception: object) -> None:
        self.clear()
