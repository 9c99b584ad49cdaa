"""What some variables lead to, as boxes and arrows. It sees values only through their seam."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rdb.replay.values.value import Child, Value

_MOST_FIELDS = 12


class Field(NamedTuple):
    child: Child
    target: int | None = None
    """The index of the node that it points to, or that shows what it holds."""
    is_dangling: bool = False
    is_cut: bool = False
    """It leads on, but the graph is full."""


@dataclass
class Node:
    reached_by: Child | None
    """None for the first, which holds the variables."""
    fields: list[Field] = field(default_factory=list)
    unshown: int = 0


def pointer_graph(variables: Sequence[Child], most_nodes: int) -> list[Node]:
    """Breadth first. An object appears once, however many ways lead to it."""
    nodes = [Node(None)]
    indexes: dict[Hashable, int] = {}
    waiting: deque[tuple[Node, Sequence[Child]]] = deque([(nodes[0], variables)])

    def follow(child: Child, is_variable: bool) -> Field:
        value = child.value
        if not value.count or (identity := value.identity) is None:
            return Field(child)
        if identity in indexes:
            return Field(child, indexes[identity])
        children = value.children(0, _MOST_FIELDS)
        if not any(each.value.is_known for each in children):
            return Field(child, is_dangling=_is_pointer(value))
        only = children[0].value
        if value.count == 1 and not _is_pointer(value) and _is_pointer(only) and only.count:
            return follow(children[0], is_variable)._replace(child=child)  # a smart pointer
        if not _deserves_node(value, children, is_variable):
            return Field(child)
        if len(nodes) >= most_nodes:
            return Field(child, is_cut=True)
        indexes[identity] = len(nodes)
        nodes.append(Node(child, unshown=max(value.count - _MOST_FIELDS, 0)))
        waiting.append((nodes[-1], children))
        return Field(child, indexes[identity])

    while waiting:
        node, children = waiting.popleft()
        node.fields = [follow(child, node is nodes[0]) for child in children]
    return nodes


def _is_pointer(value: Value) -> bool:
    return value.number is not None


def _deserves_node(value: Value, children: Sequence[Child], is_variable: bool) -> bool:
    """Strings, and members that lead nowhere, read better as text."""
    if any(each.value.count for each in children):
        return True
    if value.text.rstrip(".").endswith('"') or value.text.startswith('"'):
        return False
    is_told_in_full = all(each.value.text in value.text for each in children)
    return is_variable or _is_pointer(value) or not is_told_in_full
