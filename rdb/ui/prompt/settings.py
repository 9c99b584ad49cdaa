"""What `set` changes about the prompt."""

from __future__ import annotations

from dataclasses import dataclass

from rdb.replay.nub import Direction
from rdb.replay.values.display import show
from rdb.replay.values.value import Value


@dataclass
class Settings:
    direction: Direction = Direction.FORWARD
    list_size: int = 10
    elements: int = 200
    repeats: int = 10
    pretty: bool = False
    intel_syntax: bool = False
    shows_output: bool = True

    def show(self, value: Value, letter: str | None = None, *, typed: bool = True) -> str:
        return show(
            value,
            letter,
            typed=typed,
            elements=self.elements,
            repeats=self.repeats,
            pretty=self.pretty,
        )
