"""Finds which of many address ranges holds an address."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Intervals(Generic[_Item]):
    """Where ranges overlap, the one that starts last wins, and then the one that was given last."""

    def __init__(self, spans: Iterable[tuple[int, int, _Item]]) -> None:
        self.spans = sorted(spans, key=lambda span: span[0])
        self._starts = [span[0] for span in self.spans]
        self._reach = list(accumulate((span[1] for span in self.spans), max))

    def find(self, address: int) -> _Item | None:
        index = bisect_right(self._starts, address) - 1
        while index >= 0 and address < self._reach[index]:
            _, end, item = self.spans[index]
            if address < end:
                return item
            index -= 1
        return None
