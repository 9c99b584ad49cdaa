"""Printers for libstdc++, worded as its own printers for gdb are."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rdb.replay.values import presentation, types
from rdb.replay.values.datum import Datum, View, from_number, search_members
from rdb.replay.values.presentation import LIBRARY, Chain, Item, Presentation
from rdb.replay.values.syntax import parse
from rdb.replay.values.type_names import brief_name_of
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_LONGEST_COUNTED = 100_000
"""A forward_list does not store its length, so finding it takes a walk."""
_TALLEST_TREE = 128
_MUTEX_BYTES = 40
_LEFT, _RIGHT, _TREE_NODE_BYTES = 16, 24, 32


def _template(datum: Datum) -> str:
    return str(datum.type.plain.name).partition("<")[0]


def _argument(datum: Datum, index: int = 0) -> Type:
    """Compilers sometimes give a template's arguments only in its name."""
    record = datum.type.plain
    if index < len(record.layout.arguments):
        return record.layout.arguments[index]
    depth, spelt = 0, [""]
    for character in str(record.name).partition("<")[2][:-1]:
        depth += (character in "<(") - (character in ">)")
        if character == "," and not depth:
            spelt.append("")
        else:
            spelt[-1] += character
    if index < len(spelt):
        node = parse(spelt[index], datum.view.program.scope(datum.view.frame))
        if isinstance(node.detail, Type):
            return node.detail
    raise Error("the debug information lacks the template's arguments")


def _counted(count: int) -> str:
    return f"{count} element{'s' * (count != 1)}"


def _length(first: Datum, last: Datum, size: int) -> int:
    length, rest = divmod(last.integer() - first.integer(), size or 1)
    if length < 0 or rest:
        raise Error("the container is corrupt or not yet constructed")
    return length


def _after(header_bytes: int, element: Type) -> int:
    return header_bytes + -header_bytes % element.alignment


def _string(characters: Datum, length: Datum) -> Presentation:
    array = types.array_of(characters.type.plain.target, length.integer())
    return presentation.string(characters.at(characters.integer(), array))


@LIBRARY.register(r"std::__cxx11::basic_string<.*>")
def _basic_string(datum: Datum) -> Presentation:
    return _string(datum.retyped(_argument(datum).pointer), datum["_M_string_length"])


@LIBRARY.register(r"std::basic_string_view<.*>")
def _string_view(datum: Datum) -> Presentation:
    return _string(datum["_M_str"], datum["_M_len"])


@LIBRARY.register(r"std::vector<.*>")
def _vector(datum: Datum) -> Presentation:
    start, finish, end = (
        datum["_M_impl"][f"_M_{n}"] for n in ("start", "finish", "end_of_storage")
    )
    if start.type.plain.kind is Kind.RECORD:
        return _bit_vector(start["_M_p"], finish, end)
    element = start.type.plain.target
    length, capacity = _length(start, finish, element.size), _length(start, end, element.size)
    text = f"std::vector of length {length}, capacity {capacity}"
    return presentation.contiguous(text, length, start, element)


def _bit_vector(words: Datum, finish: Datum, end: Datum) -> Presentation:
    length = 8 * _length(words, finish["_M_p"], 1) + finish["_M_offset"].integer()
    text = f"std::vector<bool> of length {length}, capacity {8 * _length(words, end, 1)}"
    bits = words.target()
    return presentation.sequence(text, length, lambda index: bits.part(types.BOOL, index, 1))


@LIBRARY.register(r"std::span<.*>")
def _span(datum: Datum) -> Presentation:
    first, stored = datum["_M_ptr"], datum["_M_extent"].find("_M_extent_value")
    fixed = re.search(r"(\d+)\w*>$", str(datum.type.plain.name))
    length = stored.integer() if stored else int(fixed[1]) if fixed else 0
    text = f"std::span of length {length}"
    return presentation.contiguous(text, length, first, first.type.plain.target)


@LIBRARY.register(r"std::bitset<.*>")
def _bitset(datum: Datum) -> Presentation:
    bits = f"{int.from_bytes(datum['_M_w'].contents(), 'little'):b}"[::-1]
    places = [place for place, bit in enumerate(bits) if bit == "1"]
    one = from_number(types.INT, datum.view, 1)

    def fetch(start: int, stop: int) -> Iterator[Item]:
        return (Item(f"[{place}]", one) for place in places[start:stop])

    return Presentation("std::bitset", len(places), fetch)


@LIBRARY.register(r"std::array<.*>")
def _array(datum: Datum) -> Presentation:
    elements = datum["_M_elems"]
    length = elements.type.plain.length or 0
    return presentation.sequence(f"std::array of length {length}", length, elements.element)


@LIBRARY.register(r"std::deque<.*>")
def _deque(datum: Datum) -> Presentation:
    start, finish = datum["_M_impl"]["_M_start"], datum["_M_impl"]["_M_finish"]
    element = start["_M_cur"].type.plain.target
    size = element.size or 1
    per_block = max(512 // size, 1)
    skipped = _length(start["_M_first"], start["_M_cur"], size)
    length = per_block * _length(start["_M_node"], finish["_M_node"], 8) - skipped
    length = max(length + _length(finish["_M_first"], finish["_M_cur"], size), 0)
    blocks = start["_M_node"].integer()

    def element_at(index: int) -> Datum:
        block, within = divmod(index + skipped, per_block)
        return datum.at(datum.view.word(blocks + 8 * block) + within * size, element)

    return presentation.sequence(f"std::deque with {_counted(length)}", length, element_at)


def _follow(view: View, node: int, end: int | None) -> Iterator[int]:
    while node and node != end:
        yield node
        node = view.word(node)


def _linked(
    datum: Datum, text: str, count: int, chain: Chain, header_bytes: int, element: Type
) -> Presentation:
    offset = _after(header_bytes, element)
    shown = presentation.sequence(text, count, lambda n: datum.at(chain[n] + offset, element))
    shown.form = "labelled"
    return shown


def _list_text(datum: Datum, count: int) -> str:
    return _template(datum) if count else f"empty {_template(datum)}"


@LIBRARY.register(r"std::(__cxx11::)?list<.*>")
def _list(datum: Datum) -> Presentation:
    head = datum["_M_impl"]["_M_node"]
    chain = Chain(_follow(datum.view, head["_M_next"].integer(), head.address))
    count = head["_M_size"].integer()
    return _linked(datum, _list_text(datum, count), count, chain, 16, _argument(datum))


@LIBRARY.register(r"std::forward_list<.*>")
def _forward_list(datum: Datum) -> Presentation:
    chain = Chain(_follow(datum.view, datum["_M_impl"]["_M_head"]["_M_next"].integer(), None))
    count = chain.reach(_LONGEST_COUNTED)
    shown = _linked(datum, _list_text(datum, count), count, chain, 8, _argument(datum))
    if count == _LONGEST_COUNTED:
        shown.text, shown.size = f"{shown.text} with at least {count} elements", None
    return shown


def _in_order(view: View, node: int) -> Iterator[int]:
    ancestors: list[int] = []
    while node or ancestors:
        while node:
            if len(ancestors) > _TALLEST_TREE:
                raise Error(f"the container is corrupt: it loops back to {node:#x}")
            ancestors.append(node)
            node = view.word(node + _LEFT)
        yield ancestors[-1]
        node = view.word(ancestors.pop() + _RIGHT)


def _associative(
    datum: Datum, count: int, chain: Chain, header_bytes: int, element: Type
) -> Presentation:
    name = _template(datum)
    text = f"{name} with {_counted(count)}"
    if name.endswith("set"):
        return _linked(datum, text, count, chain, header_bytes, element)

    def entry(index: int) -> tuple[Datum, Datum]:
        pair = datum.at(chain[index] + _after(header_bytes, element), element)
        return pair["first"], pair["second"]

    return presentation.mapping(text, count, entry)


@LIBRARY.register(r"std::(multi)?(map|set)<.*>")
def _tree(datum: Datum) -> Presentation:
    tree = datum["_M_t"]
    chain = Chain(_in_order(datum.view, tree["_M_impl"]["_M_header"]["_M_parent"].integer()))
    count = tree["_M_impl"]["_M_node_count"].integer()
    return _associative(datum, count, chain, _TREE_NODE_BYTES, _argument(tree, 1))


@LIBRARY.register(r"std::unordered_(multi)?(map|set)<.*>")
def _hash_table(datum: Datum) -> Presentation:
    table = datum["_M_h"]
    chain = Chain(_follow(datum.view, table["_M_before_begin"]["_M_nxt"].integer(), None))
    return _associative(datum, table["_M_element_count"].integer(), chain, 8, _argument(table, 1))


@LIBRARY.register(r"std::(stack|queue|priority_queue)<.*>")
def _adaptor(datum: Datum) -> Presentation | None:
    inner = datum["c"]
    for printer in LIBRARY.candidates(inner.type):
        if shown := printer(inner):
            shown.text = f"{_template(datum)} wrapping: {shown.text}"
            return shown
    return None


@LIBRARY.register(r"std::optional<.*>")
def _optional(datum: Datum) -> Presentation:
    payload, text = datum["_M_payload"], f"std::optional<{brief_name_of(_argument(datum))}>"
    if not payload["_M_engaged"].integer():
        return Presentation(f"{text} [no contained value]", size=0)
    shown = presentation.wrapper(text, "[contained value]", payload["_M_payload"]["_M_value"])
    shown.size = 1
    return shown


@LIBRARY.register(r"std::variant<.*>")
def _variant(datum: Datum) -> Presentation:
    choices, index = datum.type.plain.layout.arguments, datum["_M_index"].integer()
    text = brief_name_of(datum.type.plain)
    storage = datum["_M_u"]
    if index >= 255 or index >= len(choices) > 0:
        return Presentation(f"{text} [no contained value]")
    for _ in range(index):
        storage = storage["_M_rest"]
    content = storage["_M_first"].retyped(_argument(storage["_M_first"]))
    shown = presentation.listing(f"{text} [index {index}]", [Item("[contained value]", content)])
    shown.form = "array"
    return shown


def _tuple_elements(datum: Datum) -> list[Datum]:
    elements: list[Datum] = []
    while True:
        wanted = f"std::_Head_base<{len(elements)}"
        path = search_members(
            datum.type.plain,
            lambda member, wanted=wanted: (
                member.is_base  # type: ignore[misc]
                and str(member.type.plain.name).partition(",")[0].rstrip("UL") == wanted
            ),
        )
        if not path:
            return elements
        head = datum.along(path)
        elements.append(head.find("_M_head_impl") or head.retyped(_argument(head)))


@LIBRARY.register(r"std::tuple<.*>")
def _tuple(datum: Datum) -> Presentation:
    elements = _tuple_elements(datum)
    text = "std::tuple containing" if elements else "empty std::tuple"
    shown = presentation.sequence(text, len(elements), elements.__getitem__)
    shown.form = "labelled"
    return shown


@LIBRARY.register(r"std::pair<.*>")
def _pair(datum: Datum) -> Presentation:
    items = [Item(name, datum[name], None, f"{{}}.{name}") for name in ("first", "second")]
    return presentation.listing("", items)


@LIBRARY.register(r"__gnu_cxx::__normal_iterator<.*>|std::_Deque_iterator<.*>")
def _pointer_iterator(datum: Datum) -> Presentation | None:
    pointer = datum.find("_M_current") or datum["_M_cur"]
    return presentation.standing_for(pointer.target()) if pointer.integer() else None


@LIBRARY.register(
    r"std::_(Rb_tree|List)_(const_)?iterator<.*>|std::__detail::_Node_(const_)?iterator<.*>"
)
def _node_iterator(datum: Datum) -> Presentation | None:
    node, element = (datum.find("_M_node") or datum["_M_cur"]).integer(), _argument(datum)
    name = _template(datum)
    header_bytes = _TREE_NODE_BYTES if "tree" in name else 16 if "List" in name else 8
    return (
        presentation.standing_for(datum.at(node + _after(header_bytes, element), element))
        if node
        else None
    )


@LIBRARY.register(r"std::atomic<.*>")
def _atomic(datum: Datum) -> Presentation:
    content, name = datum.retyped(_argument(datum)), brief_name_of(datum.type.plain)
    shown = presentation.listing(name, [Item("[contained value]", content)])
    shown.render = lambda style, text_of: f"{name} = {{ {text_of(content)} }}"
    return shown


def _smart_pointer(text: str, pointer: Datum) -> Presentation:
    shown = presentation.listing(text, [Item("get()", pointer, None, "{}.get()")])
    shown.pointer = pointer
    return shown


@LIBRARY.register(r"std::unique_ptr<.*>")
def _unique_ptr(datum: Datum) -> Presentation | None:
    elements = _tuple_elements(datum["_M_t"]["_M_t"])
    if not elements:
        return None
    raw = elements[0]
    return _smart_pointer(
        f"std::unique_ptr<{brief_name_of(_argument(datum))}>", raw.retyped(raw.type.plain)
    )


def _reference_counts(block: Datum) -> tuple[int, int]:
    if block.type.plain.layout.is_complete:
        return block["_M_use_count"].integer(), block["_M_weak_count"].integer()
    # clang may leave the class undescribed. The counts follow its vtable pointer, and any mutex.
    start = 8 + _MUTEX_BYTES * ("_S_mutex" in str(block.type.plain.name))
    uses, weak = (block.part(types.INT, 8 * offset).integer() for offset in (start, start + 4))
    return uses, weak


@LIBRARY.register(r"std::(shared|weak)_ptr<.*>")
def _shared_ptr(datum: Datum) -> Presentation:
    counts = datum["_M_refcount"]["_M_pi"]
    state = "empty"
    if counts.integer():
        uses, weak = _reference_counts(counts.target())
        state = (
            f"use count {uses}, weak count {weak - 1}" if uses else f"expired, weak count {weak}"
        )
    element = _argument(datum)
    pointee = element.plain.target if element.plain.kind is Kind.ARRAY else element
    pointer = from_number(pointee.pointer, datum.view, datum["_M_ptr"].integer())
    return _smart_pointer(f"{_template(datum)}<{brief_name_of(element)}> ({state})", pointer)
