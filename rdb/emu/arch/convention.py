"""How an architecture's C compilers pass values and lay out thread-local storage."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Literal, NamedTuple

from rdb.emu.arch.description import Architecture

Bank = Literal["integer", "float", "extended"]


class Scalar(NamedTuple):
    """One of those that a value is made of. `kind` is `integer`, `vector` or a float's format."""

    offset: int
    size: int
    kind: str


class Shape(NamedTuple):
    size: int
    scalars: tuple[Scalar, ...]
    has_union: bool = False
    is_complex: bool = False


class Part(NamedTuple):
    """The bytes of a value that go in one register."""

    offset: int
    size: int
    bank: Bank


def in_words(size: int) -> list[Part]:
    return [Part(offset, min(8, size - offset), "integer") for offset in range(0, size, 8)]


@dataclass(frozen=True)
class Convention:
    split: Callable[[Shape], list[Part] | None]
    """None for a value that goes in memory."""
    arguments: Mapping[Bank, tuple[str, ...]]
    results: Mapping[Bank, tuple[str, ...]]
    long_double: str
    thread_pointer: str
    vector_offsets: Mapping[str, int]
    """Where each C library keeps the pointer to a thread's table of modules' storage (the DTV)."""
    storage_offset: Callable[[int, int], int]
    """Of the executable's thread-locals from the thread pointer, given their size and alignment."""
    system_call: bytes
    """The instruction."""
    system_call_registers: tuple[str, ...]
    """With its number, and then its arguments."""
    storage_bias: int = 0
    """What musl's table entries are ahead of the storage by."""
    is_char_signed: bool = False
    link_register: str | None = None
    """Without one, the return address is pushed."""
    red_zone: int = 0
    result_pointer: str | None = None
    """Takes the address for a result in memory, if that is not the first argument."""
    returned_pointer: str | None = None
    """Has that address after the return."""
    float_count: str | None = None
    """Tells a variadic function how many float registers hold arguments."""
    copies_large_to_stack: bool = False
    """Otherwise an argument in memory is passed by its address."""
    overflow: Literal["skip", "exhaust", "spill"] = "skip"
    """When an argument does not fit the registers left: it goes on the stack and later ones may
    use them; or they may not; or it takes integer registers and then the stack, word by word."""
    aligns_pairs: Literal["never", "always", "variadic"] = "never"
    """When an argument that is aligned to 16 bytes starts in an even register."""
    boxes_floats: bool = False
    """Whether the unused bits of a float register must be ones."""
    sign_extends_words: bool = False
    """Whether even an unsigned 32-bit argument is sign-extended."""


def convention_of(arch: Architecture) -> Convention:
    convention: Convention = import_module(f"{__package__}.{arch.name}_convention").CONVENTION
    return convention
