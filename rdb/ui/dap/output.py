"""What the editor shows in its debug console."""

from __future__ import annotations

import codecs
from collections import defaultdict

from rdb.ui.dap.channel import Channel
from rdb.ui.terminal import printable


class DebugConsole:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._decoders: dict[int, codecs.IncrementalDecoder] = defaultdict(
            lambda: codecs.getincrementaldecoder("utf-8")("surrogateescape")
        )

    def write(self, text: str, category: str = "console", **more: str) -> None:
        text = printable(text.replace("\r\n", "\n"))
        self._channel.event("output", category=category, output=text, **more)

    def note(self, sentence: str) -> None:
        self.write(f"{sentence}\n")

    def show_program(self, descriptor: int, data: bytes) -> None:
        if text := self._decoders[descriptor].decode(data):
            self.write(text, "stderr" if descriptor == 2 else "stdout")
