"""The functions that an extension offers to the interpreter, and how each says that it failed."""

from __future__ import annotations

import enum
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.languages.cpython.layouts import WORD
from rdb.replay.symbols.model import Module
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory


class Result(enum.Enum):
    OBJECT = "NULL"
    NEXT = "NULL, or the end of an iterator"
    STATUS = "a negative int"
    SIZE = "a Py_ssize_t of -1"

    def is_failure(self, register: int) -> bool:
        if self is Result.STATUS:
            return bool(register >> 31 & 1)
        return register == (2**64 - 1 if self is Result.SIZE else 0)


class EntryPoint(NamedTuple):
    name: str
    result: Result


def _fields(names: str, first: int = 0) -> dict[str, int]:
    return {name: first + WORD * place for place, name in enumerate(names.split()) if name != "_"}


TYPE_FIELDS = _fields(
    "tp_as_async tp_repr tp_as_number tp_as_sequence tp_as_mapping tp_hash tp_call tp_str "
    "tp_getattro tp_setattro tp_as_buffer _ _ _ _ tp_richcompare _ tp_iter tp_iternext tp_methods "
    "_ tp_getset _ _ tp_descr_get tp_descr_set _ tp_init _ tp_new _ _ _ _ _ _ _ _ _ _ "
    "tp_vectorcall",
    80,
)
SUITES = {
    "tp_as_async": _fields("am_await am_aiter am_anext"),
    "tp_as_number": _fields(
        "nb_add nb_subtract nb_multiply nb_remainder nb_divmod nb_power nb_negative nb_positive "
        "nb_absolute nb_bool nb_invert nb_lshift nb_rshift nb_and nb_xor nb_or nb_int _ nb_float "
        "nb_inplace_add nb_inplace_subtract nb_inplace_multiply nb_inplace_remainder "
        "nb_inplace_power nb_inplace_lshift nb_inplace_rshift nb_inplace_and nb_inplace_xor "
        "nb_inplace_or nb_floor_divide nb_true_divide nb_inplace_floor_divide "
        "nb_inplace_true_divide nb_index nb_matrix_multiply nb_inplace_matrix_multiply"
    ),
    "tp_as_sequence": _fields(
        "sq_length sq_concat sq_repeat sq_item _ sq_ass_item _ sq_contains sq_inplace_concat "
        "sq_inplace_repeat"
    ),
    "tp_as_mapping": _fields("mp_length mp_subscript mp_ass_subscript"),
    "tp_as_buffer": _fields("bf_getbuffer"),
}
"""Offsets, which are the same in every version. A test compares them with the headers."""
_STATUSES = (
    "tp_setattro tp_descr_set tp_init nb_bool sq_ass_item sq_contains mp_ass_subscript bf_getbuffer"
)
_RESULTS = {
    "tp_iternext": Result.NEXT,
    **dict.fromkeys(("tp_hash", "sq_length", "mp_length"), Result.SIZE),
    **dict.fromkeys(_STATUSES.split(), Result.STATUS),
}
_CONVENTIONS = frozenset((0x1, 0x3, 0x4, 0x8, 0x80, 0x82, 0x282))
_BINDINGS = 0x70
"""The flags of a PyMethodDef: one way to pass arguments, and any of the ways to bind it."""
_METHOD_WORDS, _ATTRIBUTE_WORDS = 4, 5
_LONGEST_TABLE = 10_000
_LARGEST_DATA = 16 << 20


class EntryPoints:
    """Those in `code` that have been seen so far. A definition that cannot be read adds none."""

    def __init__(self, code: Spans) -> None:
        self._code = code
        self._by_address: dict[int, EntryPoint | None] = {}
        self._bound_names: dict[tuple[int, int], str] = {}
        """By address and `self`, since all the functions of pybind11 share one address."""
        self._spans: Spans | None = None

    @property
    def spans(self) -> Spans:
        if self._spans is None:
            self._spans = Spans((it, it + 1) for it, known in self._by_address.items() if known)
        return self._spans

    def at(self, address: int, first_argument: int) -> EntryPoint | None:
        entry, name = self._by_address[address], self._bound_names.get((address, first_argument))
        return entry._replace(name=name) if entry and name else entry

    def _add(self, address: int, name: str, result: Result = Result.OBJECT) -> None:
        if address in self._code:
            self._spans = None
            known = self._by_address.setdefault(address, EntryPoint(name, result))
            if known and known.result is not result:  # a linker may fold two into one
                self._by_address[address] = None

    def add_static_methods(self, heap: Heap, module: Module, start: int, size: int) -> None:
        """Whatever looks like a PyMethodDef in some of a module's data."""
        with suppress(UnreadableMemory):
            words = heap.words(start // WORD * WORD, min(size, _LARGEST_DATA) // WORD)
            for name, function, flags in zip(words, words[1:], words[2:], strict=False):
                if (
                    flags & ~_BINDINGS in _CONVENTIONS
                    and module.start <= name < module.end
                    and function in self._code
                    and (text := heap.c_string(name)).isidentifier()
                ):
                    self._add(function, text)

    def add_function(self, heap: Heap, definition: int, bound_to: int) -> None:
        with suppress(UnreadableMemory):
            name, function = heap.words(definition, 2)
            self._bound_names[function, bound_to] = text = heap.c_string(name) or "a function"
            self._add(function, text)

    def add_type(self, heap: Heap, kind: int) -> None:
        with suppress(UnreadableMemory):
            owner = heap.type_name(kind)
            slots = {name: heap.word(kind + offset) for name, offset in TYPE_FIELDS.items()}
            for suite, fields in SUITES.items():
                if table := slots.pop(suite):
                    slots |= {name: heap.word(table + offset) for name, offset in fields.items()}
            for name, function, *_ in _rows(heap, slots.pop("tp_methods"), _METHOD_WORDS):
                self._add(function, f"{owner}.{heap.c_string(name)}")
            for name, get, put, *_ in _rows(heap, slots.pop("tp_getset"), _ATTRIBUTE_WORDS):
                attribute = f"{owner}.{heap.c_string(name)}"
                self._add(get, f"the getter of {attribute}")
                self._add(put, f"the setter of {attribute}", Result.STATUS)
            for slot, function in slots.items():
                self._add(function, f"the {slot} of {owner}", _RESULTS.get(slot, Result.OBJECT))


def _rows(heap: Heap, table: int, words: int) -> Iterator[tuple[int, ...]]:
    """Up to the one without a name."""
    for index in range(_LONGEST_TABLE if table else 0):
        if not heap.word(row := table + index * words * WORD):
            return
        yield heap.words(row, words)
