"""Puts arguments where a function expects them, and finds its result, by the calling convention."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, pairwise

from rdb.emu.arch.convention import Bank, Convention, Part, Scalar, Shape, in_words
from rdb.emu.arch.description import Registers
from rdb.replay.values.datum import Datum, View
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import POINTER_BYTES, Field, Kind, Type
from rdb.trace.errors import Error

_LARGEST_IN_REGISTERS = 64
_MOST_SCALARS = 4096
_STACK_ALIGNMENT = 16


class UnknownConvention(Error):
    """Where a value is passed cannot be told."""


def _is_rust_aggregate(plain: Type) -> bool:
    return plain.language == "rust" and plain.kind in (Kind.RECORD, Kind.ARRAY)


def _scalars(plain: Type, offset: int) -> Iterator[Scalar]:
    """A record itself gives one of no size, so that a limit on these bounds the whole walk."""
    if plain.kind is Kind.RECORD:
        yield Scalar(offset, 0, "")
        for member in (*plain.layout.fields, *plain.layout.variants.values()):
            start = offset + member.bit_offset // 8
            if member.bits:
                yield Scalar(start, 1, "integer")
            elif not member.is_static:
                yield from _scalars(member.type.plain, start)
        if tag := plain.layout.discriminant:
            yield from _scalars(tag.type.plain, offset + tag.bit_offset // 8)
    elif plain.is_vector:
        yield Scalar(offset, plain.size or 1, "vector")
    elif plain.kind in (Kind.ARRAY, Kind.COMPLEX):
        for start in range(0, plain.size, plain.target.size or 1):
            yield from _scalars(plain.target.plain, offset + start)
    elif plain.size:
        yield Scalar(offset, plain.size, plain.float_format or "integer")


def _rust_parts(plain: Type) -> list[Part] | None:
    """Rust publishes no convention. This covers the cases that its layout settles: one or two
    scalars go in a register each, and what is larger than two words goes in memory."""
    scalars = sorted({each for each in islice(_scalars(plain, 0), _MOST_SCALARS) if each.size})
    if plain.size > 2 * max([POINTER_BYTES, *(each.size for each in scalars)]):
        return None
    parts = [
        Part(at, size, "integer" if form == "integer" else "float") for at, size, form in scalars
    ]
    are_apart = all(a.offset + a.size <= b.offset for a, b in pairwise(parts))
    is_pair = len(parts) == 2 and _is_surely_pair(plain)
    is_single = parts in ([], [Part(0, plain.size, "integer")])
    if are_apart and (is_pair or is_single) and all(part.size <= POINTER_BYTES for part in parts):
        return parts
    raise UnknownConvention(
        f"Rust does not say how a {name_of(plain)} is passed to or from a call."
    )


def _is_surely_pair(plain: Type) -> bool:
    """Of a type with two scalars. They may be packed instead in an array, in a union, or where a
    variant with data lives in another's niche."""
    layout = plain.layout
    variants = [each for each in layout.variants.values() if _sized_members(each.type)]
    has_shared_niche = None in layout.variants and len(variants) > 1
    if plain.kind is Kind.ARRAY or plain.tag == "union" or has_shared_niche:
        return False
    return all(_is_surely_pair(each.type.plain) for each in (*_sized_members(plain), *variants))


def _sized_members(record: Type) -> list[Field]:
    return [member for member in record.layout.fields if member.type.size]


def _parts(convention: Convention, plain: Type) -> list[Part] | None:
    if _is_rust_aggregate(plain):
        return _rust_parts(plain)

    if plain.size > _LARGEST_IN_REGISTERS or not plain.layout.is_trivial:
        return None
    scalars = tuple(each for each in islice(_scalars(plain, 0), _MOST_SCALARS) if each.size)
    shape = Shape(plain.size, scalars, plain.tag == "union", plain.kind is Kind.COMPLEX)
    return convention.split(shape)


def is_returned_in_memory(convention: Convention, result: Type) -> bool:
    return result.plain.kind is not Kind.VOID and _parts(convention, result.plain) is None


def result_in_registers(result: Type, registers: Registers, view: View) -> Datum:
    convention = view.program.convention
    data = bytearray(result.size)
    names = {bank: iter(listed) for bank, listed in convention.results.items()}
    for offset, size, bank in _parts(convention, result.plain) or ():
        bits = registers[next(names[bank])] & (1 << 8 * size) - 1
        data[offset : offset + size] = bits.to_bytes(size, "little")
    return Datum(result, view, None, bytes(data))


class CallSetup:
    """The registers and memory with which to enter a function."""

    def __init__(self, convention: Convention, registers: Registers) -> None:
        self._convention = convention
        self._arch = registers.arch
        self._free = {bank: list(names) for bank, names in convention.arguments.items()}
        self._top = registers.sp - convention.red_zone
        self._stacked = bytearray()
        self.slots = list(registers.slots)
        self.memory: dict[int, bytes] = {}

    def _set(self, name: str, bits: int) -> None:
        self._arch.by_name[name].write(self.slots, bits)

    def reserve(self, data: bytes) -> int:
        """Returns the address of a copy on the stack."""
        self._top = (self._top - max(len(data), 1)) // _STACK_ALIGNMENT * _STACK_ALIGNMENT
        self.memory[self._top] = data
        return self._top

    def expect_in_memory(self, result: Type) -> int:
        address = self.reserve(bytes(result.size))
        self._set(self._convention.result_pointer or self._free["integer"].pop(0), address)
        return address

    def add(self, argument: Datum, is_variadic: bool) -> None:
        convention, plain, data = self._convention, argument.type.plain, argument.contents()
        parts = _parts(convention, plain)
        if plain.is_integral and plain.size < 8:
            number = argument.integer()
            if convention.sign_extends_words and plain.size == 4:
                number = int.from_bytes(data, "little", signed=True)
            data, parts = (number % 2**64).to_bytes(8, "little"), in_words(8)
        is_stacked = convention.copies_large_to_stack and not _is_rust_aggregate(plain)
        if parts is None and not (is_stacked and plain.layout.is_trivial):
            # An object that cannot be copied bit by bit is lent: it is the what-if's own.
            is_lent = not plain.layout.is_trivial and argument.address is not None
            address = argument.address if is_lent else self.reserve(data)
            self._place((address or 0).to_bytes(8, "little"), in_words(8), 8, is_variadic)
        else:
            self._place(data, parts, plain.alignment, is_variadic)

    def _fit(self, parts: list[Part]) -> bool:
        banks: list[Bank] = [part.bank for part in parts]
        return all(banks.count(bank) <= len(self._free.get(bank, ())) for bank in banks)

    def _place(
        self, data: bytes, parts: list[Part] | None, alignment: int, is_variadic: bool
    ) -> None:
        convention, integers = self._convention, self._free["integer"]
        spills = convention.overflow == "spill"
        if parts and spills and (is_variadic or not self._fit(parts)):
            parts = in_words(len(data))
        is_paired = convention.aligns_pairs in ("always", "variadic" if is_variadic else "always")
        if parts and parts[0].bank == "integer" and is_paired and alignment == 16:
            del integers[: len(integers) % 2]
        if parts and spills and integers and not self._fit(parts):
            self._set(integers.pop(), int.from_bytes(data[:8], "little"))
            data, alignment, parts = data[8:], 8, None
        if parts is not None and self._fit(parts):
            for offset, size, bank in parts:
                bits = int.from_bytes(data[offset : offset + size], "little")
                box = -1 << 8 * size if bank == "float" and convention.boxes_floats else 0
                self._set(self._free[bank].pop(0), bits | box)
            return
        if parts and convention.overflow == "exhaust":
            self._free[parts[0].bank].clear()
        self._stacked += bytes(-len(self._stacked) % max(alignment, 8)) + data

    def enter(self, function: int, return_address: int) -> None:
        convention = self._convention
        sp = self.reserve(bytes(self._stacked))
        if convention.link_register:
            self._set(convention.link_register, return_address)
        else:
            sp -= 8
            self.memory[sp] = return_address.to_bytes(8, "little")
        if convention.float_count:
            used = len(convention.arguments["float"]) - len(self._free["float"])
            self._set(convention.float_count, used)
        self.slots[self._arch.sp_slot], self.slots[self._arch.pc_slot] = sp, function
