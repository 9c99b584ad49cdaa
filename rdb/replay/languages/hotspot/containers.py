"""The contents of the JDK's collections, in the order that their iterators give."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from rdb.replay.languages.hotspot.heap import Heap
from rdb.replay.languages.hotspot.metadata import Class

_DEEPEST_TREE, _DEEPEST_RESIZE, _MOST_COUNTERS = 128, 4, 4096
_MOVED, _TREE = -1, -2  # the hashes that mark a concurrent map's special bins

Entry = tuple[int, int]
"""A key, or null in a list, and a value. A set has only keys."""


class Contents(NamedTuple):
    kind: Literal["list", "set", "map"]
    size: int
    entries: Callable[[], Iterator[Entry]]
    """A corrupt one's may never end."""


def _chain(heap: Heap, node: int, link: str) -> Iterator[int]:
    while node:
        yield node
        node = heap.field(node, link)


def _list(size: int, elements: Callable[[], Iterator[int]]) -> Contents:
    return Contents("list", size, lambda: ((0, element) for element in elements()))


def _map(heap: Heap, size: int, nodes: Callable[[], Iterator[int]]) -> Contents:
    return Contents(
        "map", size, lambda: ((heap.field(it, "key"), heap.field(it, "value")) for it in nodes())
    )


def _slots(heap: Heap, oop: int, field: str) -> range:
    array = heap.field(oop, field)
    return heap.slots(array) if array else range(0)


def _in_array(field: str, size: str | None = None) -> Callable[[Heap, int], Contents]:
    def contents(heap: Heap, oop: int) -> Contents:
        slots = _slots(heap, oop, field)[: heap.field(oop, size) if size else None]
        return _list(len(slots), lambda: map(heap.reference, slots))

    return contents


def _one_or_two(heap: Heap, oop: int) -> Contents:
    """A sentinel stands for no second element."""
    first, second = heap.field(oop, "e0"), heap.field(oop, "e1")
    outer = heap.program.classes_named("java.util.ImmutableCollections")
    static = outer[0].static("EMPTY") if outer else None
    empty = heap.reference(heap.mirror(static[0]) + static[1].offset) if static else 0
    elements = [first] if second == empty else [first, second]
    return _list(len(elements), lambda: iter(elements))


def _linked_list(heap: Heap, oop: int) -> Contents:
    return _list(
        heap.field(oop, "size"),
        lambda: (heap.field(it, "item") for it in _chain(heap, heap.field(oop, "first"), "next")),
    )


def _deque(heap: Heap, oop: int) -> Contents:
    slots, head = _slots(heap, oop, "elements"), heap.field(oop, "head")
    size = (heap.field(oop, "tail") - head) % (len(slots) or 1)
    return _list(
        size, lambda: (heap.reference(slots[(head + it) % len(slots)]) for it in range(size))
    )


def _hash_map(heap: Heap, oop: int) -> Contents:
    def nodes() -> Iterator[int]:
        for slot in _slots(heap, oop, "table"):
            yield from _chain(heap, heap.reference(slot), "next")

    return _map(heap, heap.field(oop, "size"), nodes)


def _concurrent_map(heap: Heap, oop: int) -> Contents:
    def nodes(slots: range, index: int, depth: int) -> Iterator[int]:
        node = heap.reference(slots[index]) if index < len(slots) else 0
        mark = heap.field(node, "hash") if node else 0
        if mark == _MOVED and depth < _DEEPEST_RESIZE:
            for half in (index, index + len(slots)):
                yield from nodes(_slots(heap, node, "nextTable"), half, depth + 1)
        elif mark >= 0 or mark == _TREE:
            yield from _chain(heap, heap.field(node, "first") if mark == _TREE else node, "next")

    def entries() -> Iterator[Entry]:
        slots = _slots(heap, oop, "table")
        for index in range(len(slots)):
            yield from (
                (heap.field(it, "key"), heap.field(it, "val")) for it in nodes(slots, index, 0)
            )

    cells = filter(None, map(heap.reference, _slots(heap, oop, "counterCells")[:_MOST_COUNTERS]))
    size = heap.field(oop, "baseCount") + sum(heap.field(cell, "value") for cell in cells)
    return Contents("map", size, entries)


def _linked_map(heap: Heap, oop: int) -> Contents:
    return _map(
        heap, heap.field(oop, "size"), lambda: _chain(heap, heap.field(oop, "head"), "after")
    )


def _tree_map(heap: Heap, oop: int) -> Contents:
    def nodes(node: int, depth: int) -> Iterator[int]:
        if node and depth < _DEEPEST_TREE:
            yield from nodes(heap.field(node, "left"), depth + 1)
            yield node
            yield from nodes(heap.field(node, "right"), depth + 1)

    return _map(heap, heap.field(oop, "size"), lambda: nodes(heap.field(oop, "root"), 0))


def _keys_of(field: str) -> Callable[[Heap, int], Contents | None]:
    def contents(heap: Heap, oop: int) -> Contents | None:
        backing = heap.field(oop, field)
        reader = reader_of(heap.class_of(backing)) if backing else None
        found = reader(heap, backing) if reader and backing != oop else None
        return found._replace(kind="set") if found else None

    return contents


_READERS: dict[str, Callable[[Heap, int], Contents | None]] = {
    "java.util.ArrayList": _in_array("elementData", "size"),
    "java.util.Vector": _in_array("elementData", "elementCount"),
    "java.util.PriorityQueue": _in_array("queue", "size"),
    "java.util.Arrays$ArrayList": _in_array("a"),
    "java.util.concurrent.CopyOnWriteArrayList": _in_array("array"),
    "java.util.ImmutableCollections$ListN": _in_array("elements"),
    "java.util.ImmutableCollections$List12": _one_or_two,
    "java.util.LinkedList": _linked_list,
    "java.util.ArrayDeque": _deque,
    "java.util.HashMap": _hash_map,
    "java.util.LinkedHashMap": _linked_map,
    "java.util.concurrent.ConcurrentHashMap": _concurrent_map,
    "java.util.TreeMap": _tree_map,
    "java.util.HashSet": _keys_of("map"),
    "java.util.TreeSet": _keys_of("m"),
}


def reader_of(of: Class) -> Callable[[Heap, int], Contents | None] | None:
    return next((_READERS[each.name] for each in of.lineage if each.name in _READERS), None)
