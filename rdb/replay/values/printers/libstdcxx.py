"""Where libstdc++ keeps what its types hold."""

from __future__ import annotations

from rdb.replay.values import presentation, types
from rdb.replay.values.datum import Datum
from rdb.replay.values.presentation import LIBRARY, Chain, Presentation
from rdb.replay.values.printers import cxx
from rdb.replay.values.printers.cxx import argument, distance
from rdb.replay.values.types import Kind

_MUTEX_BYTES = 40
_LEFT, _TREE_NODE_BYTES = 16, 32


@LIBRARY.register(r"std::__cxx11::basic_string<.*>")
def _basic_string(datum: Datum) -> Presentation:
    return cxx.string(datum.retyped(argument(datum).pointer), datum["_M_string_length"].integer())


@LIBRARY.register(r"std::basic_string_view<.*>")
def _string_view(datum: Datum) -> Presentation:
    return cxx.string(datum["_M_str"], datum["_M_len"].integer())


@LIBRARY.register(r"std::vector<.*>")
def _vector(datum: Datum) -> Presentation:
    start, finish, end = (
        datum["_M_impl"][f"_M_{n}"] for n in ("start", "finish", "end_of_storage")
    )
    if start.type.plain.kind is not Kind.RECORD:
        return cxx.vector(start, finish, end)
    words = start["_M_p"]
    length = 8 * distance(words, finish["_M_p"], 1) + finish["_M_offset"].integer()
    return cxx.bit_vector(words, length, 8 * distance(words, end, 1))


@LIBRARY.register(r"std::span<.*>")
def _span(datum: Datum) -> Presentation:
    return cxx.span(datum, datum["_M_ptr"], datum["_M_extent"].find("_M_extent_value"))


@LIBRARY.register(r"std::array<.*>")
def _array(datum: Datum) -> Presentation:
    return cxx.array(datum["_M_elems"])


@LIBRARY.register(r"std::deque<.*>")
def _deque(datum: Datum) -> Presentation:
    start, finish = datum["_M_impl"]["_M_start"], datum["_M_impl"]["_M_finish"]
    element = start["_M_cur"].type.plain.target
    size = element.size or 1
    per_block = max(512 // size, 1)
    skipped = distance(start["_M_first"], start["_M_cur"], size)
    length = per_block * distance(start["_M_node"], finish["_M_node"], 8) - skipped
    length = max(length + distance(finish["_M_first"], finish["_M_cur"], size), 0)
    return cxx.deque(start["_M_node"], element, per_block, skipped, length)


@LIBRARY.register(r"std::(__cxx11::)?list<.*>")
def _list(datum: Datum) -> Presentation:
    head = datum["_M_impl"]["_M_node"]
    chain = Chain(cxx.follow(datum.view, head["_M_next"].integer(), head.address))
    return cxx.linked_list(datum, head["_M_size"].integer(), chain)


@LIBRARY.register(r"std::forward_list<.*>")
def _forward_list(datum: Datum) -> Presentation:
    return cxx.forward_list(datum, datum["_M_impl"]["_M_head"]["_M_next"].integer())


@LIBRARY.register(r"std::(multi)?(map|set)<.*>")
def _tree(datum: Datum) -> Presentation:
    tree = datum["_M_t"]
    root = tree["_M_impl"]["_M_header"]["_M_parent"].integer()
    chain = Chain(cxx.in_order(datum.view, root, _LEFT))
    count = tree["_M_impl"]["_M_node_count"].integer()
    return cxx.associative(datum, count, chain, _TREE_NODE_BYTES, lambda: argument(tree, 1))


@LIBRARY.register(r"std::unordered_(multi)?(map|set)<.*>")
def _hash_table(datum: Datum) -> Presentation:
    table = datum["_M_h"]
    chain = Chain(cxx.follow(datum.view, table["_M_before_begin"]["_M_nxt"].integer()))
    count = table["_M_element_count"].integer()
    return cxx.associative(datum, count, chain, 8, lambda: argument(table, 1))


@LIBRARY.register(r"std::optional<.*>")
def _optional(datum: Datum) -> Presentation:
    payload = datum["_M_payload"]
    is_engaged = payload["_M_engaged"].integer()
    return cxx.optional(datum, payload["_M_payload"]["_M_value"] if is_engaged else None)


@LIBRARY.register(r"std::expected<.*>")
def _expected(datum: Datum) -> Presentation:
    has_value = bool(datum["_M_has_value"].integer())
    return cxx.expected(datum, has_value, datum.find("_M_val") if has_value else datum["_M_unex"])


@LIBRARY.register(r"std::variant<.*>")
def _variant(datum: Datum) -> Presentation:
    def content(index: int) -> Datum:
        storage = datum["_M_u"]
        for _ in range(index):
            storage = storage["_M_rest"]
        return storage["_M_first"].retyped(argument(storage["_M_first"]))

    return cxx.variant(datum, datum["_M_index"], content)


def _tuple_elements(datum: Datum) -> list[Datum]:
    return cxx.tuple_elements(datum, "std::_Head_base", "_M_head_impl")


@LIBRARY.register(r"std::tuple<.*>")
def _tuple(datum: Datum) -> Presentation:
    return cxx.tuple_of(_tuple_elements(datum))


@LIBRARY.register(r"__gnu_cxx::__normal_iterator<.*>|std::_Deque_iterator<.*>")
def _pointer_iterator(datum: Datum) -> Presentation | None:
    pointer = datum.find("_M_current") or datum["_M_cur"]
    return presentation.standing_for(pointer.target()) if pointer.integer() else None


@LIBRARY.register(
    r"std::_(Rb_tree|List)_(const_)?iterator<.*>|std::__detail::_Node_(const_)?iterator<.*>"
)
def _node_iterator(datum: Datum) -> Presentation | None:
    name = cxx.template(datum)
    header_bytes = _TREE_NODE_BYTES if "tree" in name else 16 if "List" in name else 8
    node = datum.find("_M_node") or datum["_M_cur"]
    return cxx.node_iterator(node, header_bytes, argument(datum))


@LIBRARY.register(r"std::unique_ptr<.*>")
def _unique_ptr(datum: Datum) -> Presentation | None:
    elements = _tuple_elements(datum["_M_t"]["_M_t"])
    return cxx.unique_pointer(datum, elements[0]) if elements else None


def _reference_counts(block: Datum) -> tuple[int, int]:
    if block.type.plain.layout.is_complete:
        return block["_M_use_count"].integer(), block["_M_weak_count"].integer()
    # clang may leave the class undescribed. The counts follow its vtable pointer, and any mutex.
    start = 8 + _MUTEX_BYTES * ("_S_mutex" in str(block.type.plain.name))
    uses, weak = (block.part(types.INT, 8 * offset).integer() for offset in (start, start + 4))
    return uses, weak


@LIBRARY.register(r"std::(shared|weak)_ptr<.*>")
def _shared_ptr(datum: Datum) -> Presentation:
    block = datum["_M_refcount"]["_M_pi"]
    counts = _reference_counts(block.target()) if block.integer() else None
    return cxx.shared_pointer(datum, datum["_M_ptr"], counts)
