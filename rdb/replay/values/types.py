"""The types of compiled languages. Nothing outside this package sees one."""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from rdb.trace.errors import Error

POINTER_BYTES = 8
_DEEPEST = 100


class Kind(enum.Enum):
    VOID = enum.auto()
    INTEGER = enum.auto()
    CHARACTER = enum.auto()
    BOOLEAN = enum.auto()
    ENUM = enum.auto()
    FLAGS = enum.auto()
    FLOAT = enum.auto()
    COMPLEX = enum.auto()
    POINTER = enum.auto()
    REFERENCE = enum.auto()
    MEMBER_POINTER = enum.auto()
    ARRAY = enum.auto()
    RECORD = enum.auto()
    FUNCTION = enum.auto()
    TYPEDEF = enum.auto()
    QUALIFIED = enum.auto()
    UNTYPED = enum.auto()
    """Of an ELF symbol without debug information."""
    FOREIGN = enum.auto()
    """Of a value that another language or a printer made."""


_INTEGRAL = (Kind.INTEGER, Kind.CHARACTER, Kind.BOOLEAN, Kind.ENUM, Kind.FLAGS)


class Field(NamedTuple):
    name: str | None
    type: Type
    bit_offset: int = 0
    bits: int = 0
    """Zero unless it is a bit-field."""
    is_base: bool = False
    is_static: bool = False
    is_artificial: bool = False
    access: str = "public"
    locate: Callable[[Any], int] | None = None
    """A virtual base's address, from the object that has it."""
    die: Any = None


class Method(NamedTuple):
    name: str
    die: Any
    access: str
    is_virtual: bool
    slot: int | None
    is_artificial: bool


@dataclass
class Layout:
    """What a struct, class or union has in it."""

    size: int = 0
    fields: list[Field] = field(default_factory=list)
    methods: list[Method] = field(default_factory=list)
    arguments: list[Type] = field(default_factory=list)
    """Those of its template that are types."""
    discriminant: Field | None = None
    variants: dict[int | None, Field] = field(default_factory=dict)
    """Of a Rust enum, by discriminant; None has the default."""
    alignment: int = 1
    """What `alignas` asks of it or of a member."""
    is_complete: bool = True
    is_trivial: bool = True
    """Whether calls may copy it bit by bit."""
    paths: dict[str, tuple[Field, ...]] = field(default_factory=dict)
    """The ways to members that have been looked up."""


class Type:
    """`name` is a qualifier's own word, and the `&` or `&&` of a reference."""

    tag = ""
    """The keyword that goes with the name, such as `struct`."""
    language = "c"
    length: int | None = None
    bound: Callable[[Any], int | None] | None = None
    """The length of a variable-length array, from a View."""
    is_vector = False
    is_scoped = False
    enumerators: Mapping[str, int] = {}
    float_format = ""
    parameters: Sequence[Type] = ()
    is_variadic = False
    is_prototyped = True
    has_this = False
    owner: Type | None = None
    """The class of a pointer to member."""
    load_layout: Callable[[], Layout] = Layout

    def __init__(
        self,
        kind: Kind,
        name: str | None = None,
        size: int | None = None,
        target: Type | None = None,
        is_signed: bool = False,
    ) -> None:
        self.kind = kind
        self.name = name
        self.target: Type = target or self
        self.depth: int = target.depth + 1 if target else 0
        if self.depth > _DEEPEST:
            raise Error("The type is nested too deeply.")
        self.is_signed = is_signed
        self.is_integral = kind in _INTEGRAL
        self.plain: Type = self.target.plain if kind in (Kind.TYPEDEF, Kind.QUALIFIED) else self
        """Without typedefs and qualifiers."""
        if size is not None:
            self.size = size

    @cached_property
    def size(self) -> int:
        if self.kind is Kind.RECORD:
            return self.layout.size
        if self.kind is Kind.ARRAY:
            return (self.length or 0) * self.target.size
        return 1 if self.target is self else self.target.size

    @cached_property
    def layout(self) -> Layout:
        return self.load_layout()

    @cached_property
    def alignment(self) -> int:
        plain = self.plain
        if plain.kind is Kind.RECORD:
            members = (f.type.alignment for f in plain.layout.fields if not f.is_static)
            return max((plain.layout.alignment, *members))
        if plain.kind in (Kind.ARRAY, Kind.COMPLEX) and not plain.is_vector:
            return plain.target.alignment
        return max(min(plain.size, 16), 1)

    @cached_property
    def pointer(self) -> Type:
        pointer = Type(Kind.POINTER, None, POINTER_BYTES, self)
        pointer.language = self.language
        return pointer

    @cached_property
    def is_dynamic(self) -> bool:
        """Whether a variable-length array is part of it."""
        return self.bound is not None or (self.target is not self and self.target.is_dynamic)

    @cached_property
    def has_vtable(self) -> bool:
        return self.kind is Kind.RECORD and any(
            member.type.plain.has_vtable
            if member.is_base
            else (member.name or "").startswith("_vptr")
            for member in self.layout.fields
        )

    def sized_in(self, view: Any) -> Type:
        """With the lengths that its variable-length arrays have there, where those are known."""
        if not self.is_dynamic:
            return self
        target = self.target.sized_in(view)
        if self.kind is Kind.ARRAY:
            array = array_of(target, self.bound(view) if self.bound else self.length)
            array.bound = self.bound if array.length is None else None
            return array
        is_address = self.kind in (Kind.POINTER, Kind.REFERENCE)
        return Type(self.kind, self.name, POINTER_BYTES if is_address else None, target)

    def wrap(self, number: int) -> int:
        """The number of this integer or pointer type with the same low bits."""
        bits = 8 * self.size
        number &= (1 << bits) - 1
        return number - (1 << bits) if self.is_signed and number >> bits - 1 else number


def reference_to(target: Type, sign: str = "&") -> Type:
    return Type(Kind.REFERENCE, sign, POINTER_BYTES, target)


def array_of(element: Type, length: int | None, is_vector: bool = False) -> Type:
    array = Type(Kind.ARRAY, target=element)
    array.length, array.is_vector, array.language = length, is_vector, element.language
    return array


def function_of(result: Type, parameters: Sequence[Type], is_variadic: bool = False) -> Type:
    function = Type(Kind.FUNCTION, None, 1, result)
    function.parameters, function.is_variadic = parameters, is_variadic
    return function


def float_type(name: str, size: int, float_format: str) -> Type:
    made = Type(Kind.FLOAT, name, size, is_signed=True)
    made.float_format = float_format
    return made


def record_of(tag: str, name: str | None, members: Mapping[str, Type]) -> Type:
    """A `struct` or a `union`, laid out as C does it."""
    record = Type(Kind.RECORD, name)
    record.tag, record.layout = tag, Layout()
    layout = record.layout
    for label, member in members.items():
        offset = 0 if tag == "union" else layout.size + -layout.size % member.alignment
        layout.fields.append(Field(label, member, 8 * offset))
        layout.size = max(layout.size, offset + member.size)
    layout.size += -layout.size % record.alignment
    return record


def _integer(name: str, size: int) -> Type:
    return Type(Kind.INTEGER, name, size, is_signed=not name.startswith("u"))


VOID = Type(Kind.VOID, "void", 1)
BOOL = Type(Kind.BOOLEAN, "bool", 1)
INT, UNSIGNED = _integer("int", 4), _integer("unsigned int", 4)
LONG, UNSIGNED_LONG = _integer("long", 8), _integer("unsigned long", 8)
FLOAT, DOUBLE = float_type("float", 4, "single"), float_type("double", 8, "double")
FOREIGN = Type(Kind.FOREIGN, "<foreign>", 0)
UNTYPED_DATA = Type(Kind.UNTYPED, "<data variable, no debug info>", 1)
UNTYPED_FUNCTION = function_of(Type(Kind.UNTYPED, "<unknown return type>", 1), ())
UNTYPED_FUNCTION.name = "<text variable, no debug info>"
UNTYPED_FUNCTION.is_prototyped = False
CODE_POINTER = function_of(VOID, ()).pointer
CODE_POINTER.target.is_prototyped = False

BUILT_IN = {
    str(made.name): made
    for made in (
        *(VOID, BOOL, INT, UNSIGNED, LONG, UNSIGNED_LONG, FLOAT, DOUBLE),
        Type(Kind.BOOLEAN, "_Bool", 1),
        Type(Kind.CHARACTER, "signed char", 1, is_signed=True),
        Type(Kind.CHARACTER, "unsigned char", 1),
        Type(Kind.CHARACTER, "char32_t", 4),
        *(
            _integer(sign + name, size)
            for name, size in (("short", 2), ("long long", 8), ("__int128", 16))
            for sign in ("", "unsigned ")
        ),
    )
}
"""Those that are the same on every architecture."""

STANDARD = {
    **{
        f"{sign}int{bits}_t": _integer(f"{sign}int{bits}_t", bits // 8)
        for sign in ("", "u")
        for bits in (8, 16, 32, 64, 128)
    },
    **{name: Type(Kind.TYPEDEF, name, target=UNSIGNED_LONG) for name in ("size_t", "uintptr_t")},
    **{
        name: Type(Kind.TYPEDEF, name, target=LONG) for name in ("ssize_t", "intptr_t", "ptrdiff_t")
    },
}
"""Typedefs that work even where the program does not define them."""


def _rust_numbers() -> Iterator[Type]:
    sizes = {"size": POINTER_BYTES, **{str(8 << power): 1 << power for power in range(5)}}
    for made in (
        *(_integer(sign + width, size) for sign in "iu" for width, size in sizes.items()),
        float_type("f32", 4, "single"),
        float_type("f64", 8, "double"),
    ):
        made.language = "rust"
        yield made


RUST_NUMBERS = {str(made.name): made for made in _rust_numbers()}


def integer_of(size: int, is_signed: bool) -> Type:
    name = {4: "int", 8: "long"}.get(size, "__int128")
    return BUILT_IN[name if is_signed else f"unsigned {name}"]


def canonical_name(words: Sequence[str]) -> str:
    """`long unsigned int` is `unsigned long`."""
    longs = words.count("long")
    cores = [word for word in words if word not in ("long", "signed", "unsigned", "int")]
    is_integer = not cores or cores[0] in ("short", "char", "__int128")
    if (
        len(cores) > 1
        or longs > (2 if not cores else cores == ["double"])
        or (not is_integer and len(words) > 1 + longs)
    ):
        raise Error(f"`{' '.join(words)}' is not a type.")
    core = " ".join(["long"] * longs + cores) or "int"
    if "unsigned" in words:
        return f"unsigned {core}"
    return "signed char" if core == "char" and "signed" in words else core
