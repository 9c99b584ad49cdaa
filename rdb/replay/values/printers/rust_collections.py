"""Printers for Rust's collections, worded as rust-gdb's are."""

from __future__ import annotations

from collections.abc import Iterator

from rdb.replay.values import presentation
from rdb.replay.values.datum import Datum, View
from rdb.replay.values.presentation import LIBRARY, Chain, Presentation
from rdb.replay.values.printers.rust import buffer_of, innermost, short_name, type_argument
from rdb.trace.errors import Error

_CONTROL_BYTES_READ = 4096
_FIRST_VACANT_CONTROL = 0x80
_TALLEST_TREE = 32
_PLACES_IN_NODE = 16


def _heading(datum: Datum, count: int) -> str:
    return f"{short_name(datum)}(size={count})"


@LIBRARY.register(r"alloc::vec::Vec<.*>")
def _vec(datum: Datum) -> Presentation:
    length = datum["len"].integer()
    return presentation.contiguous(
        _heading(datum, length), length, buffer_of(datum), type_argument(datum)
    )


@LIBRARY.register(r"alloc::collections::vec_deque::VecDeque<.*>")
def _vec_deque(datum: Datum) -> Presentation:
    head, length = innermost(datum["head"]).integer(), datum["len"].integer()
    first, element = buffer_of(datum).integer(), type_argument(datum)
    capacity = buffer_of(datum, "cap").integer() or 1
    return presentation.sequence(
        _heading(datum, length),
        length,
        lambda index: datum.at(first + (head + index) % capacity * element.size, element),
    )


def _full_buckets(view: View, control: int, count: int) -> Iterator[int]:
    for start in range(0, count, _CONTROL_BYTES_READ):
        states = view.read(control + start, min(count - start, _CONTROL_BYTES_READ))
        yield from (n for n, state in enumerate(states, start) if state < _FIRST_VACANT_CONTROL)


@LIBRARY.register(r"std::collections::hash::(map::HashMap|set::HashSet)<.*>")
def _hash_table(datum: Datum) -> Presentation:
    """Its buckets go downwards from its control bytes."""
    set_map = datum["base"].find("map")
    typed = (set_map or datum["base"])["table"]
    table, pair = typed["table"], type_argument(typed)
    control, count = innermost(table["ctrl"]).integer(), table["items"].integer()
    buckets = Chain(_full_buckets(datum.view, control, table["bucket_mask"].integer() + 1))

    def entry(index: int) -> tuple[Datum, Datum]:
        bucket = datum.at(control - (buckets[index] + 1) * pair.size, pair)
        return bucket["__0"], bucket["__1"]

    if set_map:
        return presentation.sequence(_heading(datum, count), count, lambda n: entry(n)[0])
    return presentation.mapping(_heading(datum, count), count, entry)


def _in_order(node: Datum, height: int) -> Iterator[int]:
    """Each entry as one number, made of its node's address and its place there."""
    address, length = node.address or 0, node["len"].integer()
    if height > _TALLEST_TREE or length >= _PLACES_IN_NODE:
        raise Error(f"the container is corrupt at {address:#x}")
    for place in range(length + 1):
        if height:
            edge = node.view.word(address + node.type.size + 8 * place)
            yield from _in_order(node.at(edge, node.type), height - 1)
        if place < length:
            yield address * _PLACES_IN_NODE + place


@LIBRARY.register(r"alloc::collections::btree::(map::BTreeMap|set::BTreeSet)<.*>")
def _b_tree(datum: Datum) -> Presentation:
    tree = datum.find("map") or datum
    count = tree["length"].integer()
    if not count:
        return presentation.sequence(_heading(datum, 0), 0, datum.element)
    root = tree["root"].variant()["__0"]
    top = innermost(root["node"]).target()
    entries = Chain(_in_order(top, root["height"].integer()))

    def part(index: int, member: str) -> Datum:
        address, place = divmod(entries[index], _PLACES_IN_NODE)
        slot = top.at(address, top.type)[member].element(place)
        return slot.retyped(type_argument(slot))

    if tree is not datum:
        return presentation.sequence(_heading(datum, count), count, lambda n: part(n, "keys"))
    return presentation.mapping(
        _heading(datum, count), count, lambda n: (part(n, "keys"), part(n, "vals"))
    )
