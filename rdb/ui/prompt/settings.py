"""What `set` changes about the prompt. commands/settings.py names each."""

from __future__ import annotations

from dataclasses import dataclass, field

from rdb.replay.nub import Direction
from rdb.replay.values.display import Style, show
from rdb.replay.values.value import Value

UNLIMITED = 1 << 24


@dataclass
class Settings:
    direction: Direction = Direction.FORWARD
    list_size: int = 10
    backtrace_limit: int = UNLIMITED
    intel_syntax: bool = False
    shows_output: bool = True
    style: Style = field(default_factory=Style)

    def show(self, value: Value, letter: str | None = None, *, typed: bool = True) -> str:
        return show(value, letter, typed=typed, style=self.style)
