"""Where text for people goes. Whatever came from the program is made printable on the way."""

from __future__ import annotations

import io
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, TextIO

from rdb.ui.terminal import paint, printable, wants_colour


class Styled(NamedTuple):
    text: str
    style: str


Text = list[str | Styled]


def plain(text: Text) -> str:
    return "".join(part if isinstance(part, str) else part.text for part in text)


class Console:
    def __init__(self, stream: TextIO | None = None, errors: TextIO | None = None) -> None:
        self._stream = stream or sys.stdout
        self._errors = errors or stream or sys.stderr
        self.has_colour = wants_colour(self._stream)
        self.before_writing: Callable[[], None] = lambda: None
        self._is_mid_line = False

    def write(self, *parts: str | Styled) -> None:
        """As they are, with no end of line."""
        pieces = []
        for part in parts:
            if isinstance(part, str):
                pieces.append(printable(part))
            else:
                pieces.append(
                    paint(printable(part.text), part.style)
                    if self.has_colour
                    else printable(part.text)
                )
        if text := "".join(pieces):
            self.before_writing()
            encoding = self._stream.encoding or "utf-8"
            self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            self._is_mid_line = not text.endswith("\n")

    def say(self, *parts: str | Styled) -> None:
        """A line of its own."""
        self.write("\n" * self._is_mid_line, *parts, "\n")

    def say_json(self, keys: Mapping[str, object]) -> None:
        self.write(json.dumps(keys), "\n")

    def complain(self, sentence: str) -> None:
        self.before_writing()
        self.flush()
        print(printable(sentence), file=self._errors, flush=True)

    def end_line(self) -> None:
        self.write("\n" * self._is_mid_line)

    @contextmanager
    def captured(self) -> Iterator[io.StringIO]:
        """Meanwhile, what is written goes to the result instead, without colour."""
        outer = self._stream, self.has_colour, self._is_mid_line
        self._stream = text = io.StringIO()
        self.has_colour = self._is_mid_line = False
        try:
            yield text
        finally:
            self._stream, self.has_colour, self._is_mid_line = outer

    def flush(self) -> None:
        self._stream.flush()
