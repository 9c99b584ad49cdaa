"""Where LLVM's libc++ keeps what its types hold. Its layouts are fixed, but not members' names."""

from __future__ import annotations

from rdb.replay.values import presentation, types
from rdb.replay.values.datum import Datum
from rdb.replay.values.presentation import LIBRARY, Chain, Presentation
from rdb.replay.values.printers import cxx
from rdb.replay.values.printers.cxx import argument
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_STRING_BYTES = 24
_TREE_NODE_BYTES = 25
"""Three links and a colour, whose padding the value uses."""
_NODE_BYTES = 16
"""A list's two links, or a hash table's link and hash."""


def _member(datum: Datum, *names: str) -> Datum:
    """By any name that it has had. Before release 20, many are the first of a compressed pair."""
    for name in names:
        if member := datum.find(name):
            is_pair = cxx.template(member) == "std::__compressed_pair"
            return member.retyped(argument(member)) if is_pair else member
    raise Error("this release of libc++ lays the type out in a way that rdb does not know")


def _word(datum: Datum, index: int = 0) -> Datum:
    return datum.part(types.UNSIGNED_LONG, 64 * index)


@LIBRARY.register(r"std::__1::basic_string<.*>")
def _basic_string(datum: Datum) -> Presentation:
    """The lowest bit tells whether the characters are on the heap."""
    character = argument(datum)
    length, is_long = divmod(datum.retyped(types.BUILT_IN["unsigned char"]).integer(), 2)
    if is_long:
        return cxx.string(datum.part(character.pointer, 128), _word(datum, 1).integer())
    if datum.address is None or (length + 2) * character.size > _STRING_BYTES:
        raise Error("the string is corrupt, not yet constructed or not in memory")
    characters = types.array_of(character, length)
    return presentation.string(datum.at(datum.address + character.size, characters))


@LIBRARY.register(r"std::__1::basic_string_view<.*>")
def _string_view(datum: Datum) -> Presentation:
    length = _member(datum, "__size_", "__size").integer()
    return cxx.string(_member(datum, "__data_", "__data"), length)


@LIBRARY.register(r"std::__1::vector<.*>")
def _vector(datum: Datum) -> Presentation:
    start, end = datum["__begin_"], _member(datum, "__cap_", "__end_cap_", "__cap_alloc_")
    if argument(datum).plain.kind is Kind.BOOLEAN:
        return cxx.bit_vector(start, datum["__size_"].integer(), 64 * end.integer())
    return cxx.vector(start, datum["__end_"], end)


@LIBRARY.register(r"std::__1::span<.*>")
def _span(datum: Datum) -> Presentation:
    length = datum.find("__size_") or datum.find("__size")
    return cxx.span(datum, _member(datum, "__data_", "__data"), length)


@LIBRARY.register(r"std::__1::array<.*, [1-9]\w*>")
def _array(datum: Datum) -> Presentation:
    return cxx.array(datum["__elems_"])


@LIBRARY.register(r"std::__1::deque<.*>")
def _deque(datum: Datum) -> Presentation:
    element, length = argument(datum), _member(datum, "__size_").integer()
    per_block = max(4096 // (element.size or 1), 16)
    skipped = datum["__start_"].integer()
    return cxx.deque(datum["__map_"]["__begin_"], element, per_block, skipped, length)


@LIBRARY.register(r"std::__1::list<.*>")
def _list(datum: Datum) -> Presentation:
    head = datum["__end_"]
    chain = Chain(cxx.follow(datum.view, _word(head, 1).integer(), head.address, link=8))
    return cxx.linked_list(datum, _member(datum, "__size_", "__size_alloc_").integer(), chain)


@LIBRARY.register(r"std::__1::forward_list<.*>")
def _forward_list(datum: Datum) -> Presentation:
    return cxx.forward_list(datum, _word(datum["__before_begin_"]).integer())


def _pair_type(datum: Datum) -> Type:
    """A map's last argument is its allocator, and that one's first is the pair."""
    allocator = argument(datum, 4 if "unordered" in cxx.template(datum) else 3)
    return argument(datum.retyped(allocator))


@LIBRARY.register(r"std::__1::(multi)?(map|set)<.*>")
def _tree(datum: Datum) -> Presentation:
    tree = datum["__tree_"]
    root = _word(_member(tree, "__end_node_", "__pair1_")).integer()
    chain = Chain(cxx.in_order(datum.view, root, 0))
    count = _member(tree, "__size_", "__pair3_").integer()
    return cxx.associative(datum, count, chain, _TREE_NODE_BYTES, lambda: _pair_type(datum))


@LIBRARY.register(r"std::__1::unordered_(multi)?(map|set)<.*>")
def _hash_table(datum: Datum) -> Presentation:
    table = datum["__table_"]
    chain = Chain(cxx.follow(datum.view, _word(_member(table, "__first_node_", "__p1_")).integer()))
    count = _member(table, "__size_", "__p2_").integer()
    return cxx.associative(datum, count, chain, _NODE_BYTES, lambda: _pair_type(datum))


@LIBRARY.register(r"std::__1::optional<.*>")
def _optional(datum: Datum) -> Presentation:
    return cxx.optional(datum, datum["__val_"] if datum["__engaged_"].integer() else None)


@LIBRARY.register(r"std::__1::expected<.*>")
def _expected(datum: Datum) -> Presentation:
    state = datum["__repr_"]["__v"]
    has_value, either = bool(state["__has_val_"].integer()), state["__union_"]["__v"]
    return cxx.expected(datum, has_value, either.find("__val_") if has_value else either["__unex_"])


@LIBRARY.register(r"std::__1::variant<.*>")
def _variant(datum: Datum) -> Presentation:
    inner = _member(datum, "__impl_", "__impl")

    def content(index: int) -> Datum:
        storage = inner["__data"]
        for _ in range(index):
            storage = storage["__tail"]
        return storage["__head"]["__value"]

    return cxx.variant(datum, inner["__index"], content)


@LIBRARY.register(r"std::__1::tuple<.*>")
def _tuple(datum: Datum) -> Presentation:
    leaves = datum if datum.type.plain.name == "std::__1::tuple<>" else datum["__base_"]
    return cxx.tuple_of(cxx.tuple_elements(leaves, "std::__1::__tuple_leaf", "__value_"))


@LIBRARY.register(r"std::__1::(__wrap_iter|__deque_iterator)<.*>")
def _pointer_iterator(datum: Datum) -> Presentation | None:
    pointer = _member(datum, "__i_", "__i", "__ptr_")
    return presentation.standing_for(pointer.target()) if pointer.integer() else None


@LIBRARY.register(r"std::__1::__(tree|list|hash|map|hash_map)_(const_)?iterator<.*>")
def _node_iterator(datum: Datum) -> Presentation | None:
    inner = datum.find("__i_") or datum
    element = argument(inner)
    if "hash" in cxx.template(inner):
        element = argument(datum.retyped(element.plain.target))
    if inner is not datum:
        element = _member(datum.retyped(element), "__cc_", "__cc").type
    header_bytes = _TREE_NODE_BYTES if "tree" in cxx.template(inner) else _NODE_BYTES
    return cxx.node_iterator(_word(inner), header_bytes, element)


@LIBRARY.register(r"std::__1::unique_ptr<.*>")
def _unique_ptr(datum: Datum) -> Presentation:
    return cxx.unique_pointer(datum, _member(datum, "__ptr_"))


@LIBRARY.register(r"std::__1::(shared|weak)_ptr<.*>")
def _shared_ptr(datum: Datum) -> Presentation:
    """The two counts follow the block's vtable pointer, each less one."""
    counts = None
    if block := datum["__cntrl_"].integer():
        uses, weak = (datum.at(block + offset, types.LONG).integer() + 1 for offset in (8, 16))
        counts = uses, weak
    return cxx.shared_pointer(datum, datum["__ptr_"], counts)
