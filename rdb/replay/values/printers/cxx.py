"""C++'s standard types, worded as libstdc++'s printers for gdb word them, whatever the library.

The modules for libstdc++ and libc++ know where each keeps things, and hand that to these.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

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


def template(datum: Datum) -> str:
    return str(datum.type.plain.name).partition("<")[0].replace("__1::", "")


def argument(datum: Datum, index: int = 0) -> Type:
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


def distance(first: Datum, last: Datum, size: int) -> int:
    length, rest = divmod(last.integer() - first.integer(), size or 1)
    if length < 0 or rest:
        raise Error("the container is corrupt or not yet constructed")
    return length


def after(header_bytes: int, element: Type) -> int:
    return header_bytes + -header_bytes % element.alignment


def string(first: Datum, length: int) -> Presentation:
    characters = types.array_of(first.type.plain.target, length)
    return presentation.string(first.at(first.integer(), characters))


def vector(start: Datum, finish: Datum, end: Datum) -> Presentation:
    element = start.type.plain.target
    length, capacity = distance(start, finish, element.size), distance(start, end, element.size)
    text = f"std::vector of length {length}, capacity {capacity}"
    return presentation.contiguous(text, length, start, element)


def bit_vector(words: Datum, length: int, capacity: int) -> Presentation:
    text, bits = f"std::vector<bool> of length {length}, capacity {capacity}", words.target()
    return presentation.sequence(text, length, lambda index: bits.part(types.BOOL, index, 1))


def span(datum: Datum, first: Datum, stored_length: Datum | None) -> Presentation:
    fixed = re.search(r"(\d+)\w*>$", str(datum.type.plain.name))
    length = stored_length.integer() if stored_length else int(fixed[1]) if fixed else 0
    text = f"std::span of length {length}"
    return presentation.contiguous(text, length, first, first.type.plain.target)


def array(elements: Datum) -> Presentation:
    length = elements.type.plain.length or 0
    return presentation.sequence(f"std::array of length {length}", length, elements.element)


def deque(blocks: Datum, element: Type, per_block: int, skipped: int, length: int) -> Presentation:
    table = blocks.integer()

    def element_at(index: int) -> Datum:
        block, within = divmod(index + skipped, per_block)
        return blocks.at(blocks.view.word(table + 8 * block) + within * element.size, element)

    return presentation.sequence(f"std::deque with {_counted(length)}", length, element_at)


def follow(view: View, node: int, end: int | None = None, link: int = 0) -> Iterator[int]:
    while node and node != end:
        yield node
        node = view.word(node + link)


def in_order(view: View, node: int, left: int) -> Iterator[int]:
    """`left` is the offset of a node's left link, which its right link follows."""
    ancestors: list[int] = []
    while node or ancestors:
        while node:
            if len(ancestors) > _TALLEST_TREE:
                raise Error(f"the container is corrupt: it loops back to {node:#x}")
            ancestors.append(node)
            node = view.word(node + left)
        yield ancestors[-1]
        node = view.word(ancestors.pop() + left + 8)


def _linked(datum: Datum, text: str, count: int, chain: Chain, header_bytes: int) -> Presentation:
    element = argument(datum)
    offset = after(header_bytes, element)
    shown = presentation.sequence(text, count, lambda n: datum.at(chain[n] + offset, element))
    shown.form = "labelled"
    return shown


def linked_list(datum: Datum, count: int, chain: Chain, header_bytes: int = 16) -> Presentation:
    text = template(datum) if count else f"empty {template(datum)}"
    return _linked(datum, text, count, chain, header_bytes)


def forward_list(datum: Datum, first: int) -> Presentation:
    chain = Chain(follow(datum.view, first))
    count = chain.reach(_LONGEST_COUNTED)
    shown = linked_list(datum, count, chain, 8)
    if count == _LONGEST_COUNTED:
        shown.text, shown.size = f"{shown.text} with at least {count} elements", None
    return shown


def associative(
    datum: Datum, count: int, chain: Chain, header_bytes: int, pair_type: Callable[[], Type]
) -> Presentation:
    name = template(datum)
    text = f"{name} with {_counted(count)}"
    if name.endswith("set"):
        return _linked(datum, text, count, chain, header_bytes)
    element = pair_type()

    def entry(index: int) -> tuple[Datum, Datum]:
        pair = datum.at(chain[index] + after(header_bytes, element), element)
        return pair["first"], pair["second"]

    return presentation.mapping(text, count, entry)


def node_iterator(node: Datum, header_bytes: int, element: Type) -> Presentation | None:
    if not (address := node.integer()):
        return None
    return presentation.standing_for(node.at(address + after(header_bytes, element), element))


def optional(datum: Datum, content: Datum | None) -> Presentation:
    text = f"std::optional<{brief_name_of(argument(datum))}>"
    if not content:
        return Presentation(f"{text} [no contained value]", size=0)
    shown = presentation.wrapper(text, "[contained value]", content)
    shown.size = 1
    return shown


def expected(datum: Datum, has_value: bool, content: Datum | None) -> Presentation:
    text = brief_name_of(datum.type.plain)
    if not content:
        shown = Presentation(f"{text} [no error]")
    elif has_value:
        shown = presentation.wrapper(text, "[contained value]", content)
    else:
        shown = presentation.listing(text, [Item("[error]", content)])
    shown.size = int(has_value)
    return shown


def variant(datum: Datum, stored_index: Datum, content: Callable[[int], Datum]) -> Presentation:
    choices, index = datum.type.plain.layout.arguments, stored_index.integer()
    text = brief_name_of(datum.type.plain)
    if index >= 255 or index >= len(choices) > 0:
        return Presentation(f"{text} [no contained value]")
    item = Item("[contained value]", content(index))
    shown = presentation.listing(f"{text} [index {index}]", [item])
    shown.form = "array"
    return shown


def tuple_elements(datum: Datum, holder: str, member: str) -> list[Datum]:
    """Each is the `member` of a base class `holder<N, ...>`, or, if empty, is that class's base."""
    elements: list[Datum] = []
    while True:
        wanted = f"{holder}<{len(elements)}"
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
        elements.append(head.find(member) or head.retyped(argument(head)))


def tuple_of(elements: list[Datum]) -> Presentation:
    text = "std::tuple containing" if elements else "empty std::tuple"
    shown = presentation.sequence(text, len(elements), elements.__getitem__)
    shown.form = "labelled"
    return shown


def _smart_pointer(datum: Datum, pointer: Datum, state: str = "") -> Presentation:
    text = f"{template(datum)}<{brief_name_of(argument(datum))}>{state}"
    shown = presentation.listing(text, [Item("get()", pointer, None, "{}.get()")])
    shown.pointer = pointer
    return shown


def unique_pointer(datum: Datum, pointer: Datum) -> Presentation:
    return _smart_pointer(datum, pointer.retyped(pointer.type.plain))


def shared_pointer(datum: Datum, raw: Datum, counts: tuple[int, int] | None) -> Presentation:
    """The weak count is as the libraries keep it: one more while there are uses."""
    state = "empty"
    if counts:
        uses, weak = counts
        state = (
            f"use count {uses}, weak count {weak - 1}" if uses else f"expired, weak count {weak}"
        )
    element = argument(datum)
    pointee = element.plain.target if element.plain.kind is Kind.ARRAY else element
    pointer = from_number(pointee.pointer, datum.view, raw.integer())
    return _smart_pointer(datum, pointer, f" ({state})")


@LIBRARY.register(r"std::(__1::)?bitset<.*>")
def _bitset(datum: Datum) -> Presentation:
    words = datum.find("_M_w") or datum["__first_"]
    bits = f"{int.from_bytes(words.contents(), 'little'):b}"[::-1]
    places = [place for place, bit in enumerate(bits) if bit == "1"]
    one = from_number(types.INT, datum.view, 1)

    def fetch(start: int, stop: int) -> Iterator[Item]:
        return (Item(f"[{place}]", one) for place in places[start:stop])

    return Presentation("std::bitset", len(places), fetch)


@LIBRARY.register(r"std::(__1::)?(stack|queue|priority_queue)<.*>")
def _adaptor(datum: Datum) -> Presentation | None:
    inner = datum["c"]
    for printer in LIBRARY.candidates(inner.type):
        if shown := printer(inner):
            shown.text = f"{template(datum)} wrapping: {shown.text}"
            return shown
    return None


@LIBRARY.register(r"std::(__1::)?pair<.*>")
def _pair(datum: Datum) -> Presentation:
    items = [Item(name, datum[name], None, f"{{}}.{name}") for name in ("first", "second")]
    return presentation.listing("", items)


@LIBRARY.register(r"std::(__1::)?atomic<.*>")
def _atomic(datum: Datum) -> Presentation:
    content, name = datum.retyped(argument(datum)), brief_name_of(datum.type.plain)
    shown = presentation.listing(name, [Item("[contained value]", content)])
    shown.render = lambda style, text_of: f"{name} = {{ {text_of(content)} }}"
    return shown


@LIBRARY.register(r"std::initializer_list<.*>")
def _initializer_list(datum: Datum) -> Presentation:
    element, length = argument(datum), datum.part(types.UNSIGNED_LONG, 64).integer()
    text = f"std::initializer_list of length {length}"
    return presentation.contiguous(text, length, datum.retyped(element.pointer), element)


@LIBRARY.register(r"std::(filesystem::__cxx11|__1::__fs::filesystem)::path")
def _path(datum: Datum) -> Presentation:
    return presentation.standing_for(datum.find("_M_pathname") or datum["__pn_"])


@LIBRARY.register(r"std::(__1::)?(strong|weak|partial)_ordering")
def _ordering(datum: Datum) -> Presentation | None:
    name = template(datum)
    words = {-1: "less", 0: "equal" if "strong" in name else "equivalent", 1: "greater"}
    if "partial" in name:
        words[-127 if "__1" in str(datum.type.plain.name) else 2] = "unordered"
    word = words.get(int.from_bytes(datum.contents(), signed=True))
    return Presentation(f"{name}::{word}") if word else None
