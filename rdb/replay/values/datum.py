"""A typed object of the program at one time. Its bytes are read only when they are needed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from rdb.emu.arch.description import Register
from rdb.replay.values import floats
from rdb.replay.values.floats import Real
from rdb.replay.values.types import FOREIGN, Field, Kind, Type
from rdb.replay.values.value import Value
from rdb.trace.errors import Error, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.symbols.frames import Frame
    from rdb.replay.values.program import Program

OPTIMIZED_OUT = "<optimized out>"
SYNTHETIC = "<synthetic pointer>"
NOT_SAVED = "<not saved>"
LARGEST_READ = 1 << 24
IN_REGISTER = (-1, 0)
"""Among the reads of a View, it stands for any register."""
_MOST_READS = 4096
_DEEPEST_BASE = 32


class View:
    """The program as one frame sees it."""

    __slots__ = ("frame", "program", "reads")
    is_dry = False
    horizon: int | None = None
    """How many ticks back a search for a register's value may go."""

    def __init__(
        self, program: Program, frame: Frame, reads: list[tuple[int, int]] | None = None
    ) -> None:
        self.program = program
        self.frame = frame
        self.reads = reads

    def read(self, address: int, size: int) -> bytes:
        if size > LARGEST_READ:
            raise Error(f"The value takes {size} bytes, which is too many; take a part of it.")
        if self.reads is not None and len(self.reads) < _MOST_READS:
            self.reads.append((address, size))
        frame = self.frame
        return frame.nub.read(frame.time, address, size)

    def note_register(self) -> None:
        if self.reads is not None:
            self.reads.append(IN_REGISTER)

    def word(self, address: int) -> int:
        return int.from_bytes(self.read(address, 8), "little")


class DryView(View):
    """For evaluating only to learn a type: nothing happens, and nothing is unreadable."""

    is_dry = True

    def read(self, address: int, size: int) -> bytes:
        try:
            return super().read(address, size)
        except UnreadableMemory:
            return bytes(size)


class HurriedView(View):
    """For a backtrace, which cannot afford to replay the start of every call in it."""

    horizon = 200_000


class BitField(NamedTuple):
    address: int
    shift: int
    bits: int


class InRegister(NamedTuple):
    register: Register
    shift: int
    bits: int


class Recollection(NamedTuple):
    datum: Datum
    time: int


class Datum:
    place: BitField | InRegister | None = None
    """Where an assignment goes, if there is no address."""
    missing = 0
    """A mask of the bits of `data` that are not known."""
    reason = OPTIMIZED_OUT
    recall: Callable[[], Recollection | None] | None = None
    """Searches for the last value of a variable that is optimised out."""
    retry: Callable[[], Datum] | None = None
    """Reads it again without hurry."""
    implied: Mapping[int, Callable[[Type], Datum]] = {}
    """The targets of pointers that were optimised away, by the pointers' bit offsets."""
    foreign: Value | None = None
    is_base = False
    """It is the base-class part of an object, so its vtable does not tell its type."""

    def __init__(
        self,
        type: Type,
        view: View,
        address: int | None = None,
        data: bytes | None = None,
        number: Real | None = None,
    ) -> None:
        self.type = type
        self.view = view
        self.address = address
        self.data = data
        self._number = number

    def contents(self) -> bytes:
        if self.missing and not self.view.is_dry:
            raise Error(
                "The value has been optimized out."
                if self.reason == OPTIMIZED_OUT
                else f"The value is not available: {self.reason.strip('<>')}."
            )
        if self.data is None:
            if self.address is not None:
                self.data = self.view.read(self.address, self.type.size)
            else:
                self.data = encode(self.type.plain, self._number or 0)
        return self.data

    def integer(self) -> int:
        """Of an integer or a pointer."""
        number = self._number
        if number is None:
            is_signed = self.type.plain.is_signed
            number = self._number = int.from_bytes(self.contents(), "little", signed=is_signed)
        return number  # type: ignore[return-value]

    def real(self) -> Real:
        plain = self.type.plain
        if plain.kind is Kind.FLOAT:
            return floats.decode(plain.float_format, self.contents())
        return self.integer()

    def retyped(self, new: Type) -> Datum:
        return self.part(new, 0)

    def part(self, part_type: Type, bit_offset: int, bits: int = 0) -> Datum:
        offset, shift = divmod(bit_offset, 8)
        address = None if self.address is None else self.address + offset & 2**64 - 1
        size = (shift + bits + 7) // 8 if bits else part_type.size
        if self.data is None and address is None:
            self.contents()
        if self.data is not None and 0 <= offset <= offset + size <= len(self.data) and size:
            data = self.data[offset : offset + size]
        elif address is not None:
            if not bits:
                return Datum(part_type, self.view, address)
            data = self.view.read(address, size)
        elif not size:
            data = b""
        else:
            raise Error("There is no such element: the value is not in memory, and ends before it.")
        if bits:
            number = int.from_bytes(data, "little") >> shift & (1 << bits) - 1
            if part_type.plain.is_signed and number >> bits - 1:
                number -= 1 << bits
            part = Datum(part_type, self.view, None, encode(part_type.plain, number))
            part.place = None if address is None else BitField(address, shift, bits)
        else:
            part = Datum(part_type, self.view, address, data)
        width = bits or 8 * size
        if isinstance(self.place, InRegister):
            part.place = InRegister(self.place.register, self.place.shift + bit_offset, width)
        if self.missing:
            part.missing = self.missing >> bit_offset & (1 << width) - 1
            part.reason = self.reason
            part.implied = {at - bit_offset: target for at, target in self.implied.items()}
            if part.missing and (recall := self.recall):
                part.recall = lambda: (
                    (last := recall())
                    and Recollection(last.datum.part(part_type, bit_offset, bits), last.time)
                )
        return part

    def element(self, index: int) -> Datum:
        element_type = self.type.plain.target
        return self.part(element_type, 8 * index * element_type.size)

    def field(self, member: Field) -> Datum:
        if member.is_static:
            return self.view.program.static_member(self.view, member)
        if member.locate:
            part = Datum(member.type, self.view, member.locate(self))
        else:
            part = self.part(member.type, member.bit_offset, member.bits)
        part.is_base = member.is_base
        return part

    def variant(self) -> Datum:
        """The one that a Rust enum holds; anything else is itself."""
        layout = self.type.plain.layout
        if not layout.variants:
            return self
        tag = None
        if layout.discriminant:
            tag = int.from_bytes(self.field(layout.discriminant).contents(), "little")
        variant = layout.variants.get(tag) or layout.variants.get(None)
        if not variant:
            raise Error(f"the enum has no variant {tag}")
        return self.field(variant)

    def find(self, name: str) -> Datum | None:
        """A member, also of a base class or of an anonymous struct or union."""
        path = member_path(self.type.plain, name)
        return self.along(path) if path else None

    def along(self, path: tuple[Field, ...]) -> Datum:
        datum = self
        for member in path:
            datum = datum.field(member)
        return datum

    def __getitem__(self, name: str) -> Datum:
        found = self.find(name)
        if not found:
            raise Error(f"There is no member named {name}.")
        return found

    def target(self, view: View | None = None) -> Datum:
        """Of a pointer or a reference."""
        target_type = self.type.plain.target
        if self.missing and (implied := self.implied.get(0)):
            return implied(target_type)
        return Datum(target_type, view or self.view, self.integer())

    def referent(self) -> Datum:
        return self.target() if self.type.plain.kind is Kind.REFERENCE else self

    def at(self, address: int, other: Type) -> Datum:
        return Datum(other, self.view, address & 2**64 - 1)


def encode(plain: Type, number: Real) -> bytes:
    if plain.kind is Kind.FLOAT:
        return floats.encode(plain.float_format, plain.size, number)
    return (int(number) & (1 << 8 * plain.size) - 1).to_bytes(plain.size, "little")


def from_number(number_type: Type, view: View, number: Real) -> Datum:
    plain = number_type.plain
    if plain.kind is Kind.FLOAT:
        return Datum(number_type, view, None, encode(plain, number))
    return Datum(number_type, view, None, None, plain.wrap(int(number)))


def from_value(view: View, value: Value) -> Datum:
    datum = Datum(FOREIGN, view, None, b"")
    datum.foreign = value
    return datum


def unknown(unknown_type: Type, view: View, reason: str = OPTIMIZED_OUT) -> Datum:
    size = min(max(unknown_type.size, 1), LARGEST_READ)
    datum = Datum(unknown_type, view, None, bytes(size))
    datum.missing, datum.reason = (1 << 8 * size) - 1, reason
    return datum


def member_path(record: Type, name: str) -> tuple[Field, ...]:
    paths = record.layout.paths
    if name not in paths:
        paths[name] = search_members(
            record, lambda member: member.name == name and not member.is_base
        )
    return paths[name]


def base_path(record: Type, base: Type) -> tuple[Field, ...]:
    return search_members(
        record, lambda member: member.is_base and member.type.plain.name == base.name
    )


def search_members(record: Type, is_wanted: Callable[[Field], bool]) -> tuple[Field, ...]:
    """Nearest first. Each type is searched once, so that bad debug information cannot loop."""
    queue: list[tuple[Type, tuple[Field, ...]]] = [(record, ())]
    seen = {record}
    for current, path in queue:
        for member in current.layout.fields:
            if is_wanted(member):
                return (*path, member)
            inner = member.type.plain
            is_open = member.is_base or not member.name
            if is_open and inner not in seen and len(path) < _DEEPEST_BASE:
                seen.add(inner)
                queue.append((inner, (*path, member)))
    return ()
