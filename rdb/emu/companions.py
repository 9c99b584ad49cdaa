"""Finds the files that a debugger will want beside a mapped one."""

from __future__ import annotations

from collections.abc import Callable


class Companions:
    def __init__(self, store: Callable[[str, int], None]) -> None:
        self.has_work = False

    def consider(self, name: str, descriptor: int) -> None:
        pass

    def store_next(self) -> None:
        pass
