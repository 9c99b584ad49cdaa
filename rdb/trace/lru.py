"""A bounded cache that several threads may share."""

from __future__ import annotations

import threading
from collections import OrderedDict
from typing import Generic, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Lru(Generic[_Key, _Value]):
    """Its items' weights stay within the capacity, but the newest stays however heavy it is."""

    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._items: OrderedDict[_Key, tuple[_Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: _Key) -> _Value | None:
        with self._lock:
            item = self._items.get(key)
            if item is None:
                return None
            self._items.move_to_end(key)
            return item[0]

    def put(self, key: _Key, value: _Value, weight: int = 1) -> _Value:
        with self._lock:
            self._room += self._items.pop(key, (None, 0))[1] - weight
            while self._room < 0 and self._items:
                self._room += self._items.popitem(last=False)[1][1]
            self._items[key] = value, weight
            return value
