"""The LP64D ABI for RISC-V."""

from __future__ import annotations

from rdb.emu.arch.convention import Convention, Part, Shape, in_words

_FLOATS = ("half", "single", "double")


def _split(shape: Shape) -> list[Part] | None:
    scalars = shape.scalars
    if (
        len(scalars) <= 2
        and not shape.has_union
        and any(scalar.kind in _FLOATS for scalar in scalars)
        and all(scalar.size <= 8 for scalar in scalars)
    ):
        return [
            Part(s.offset, s.size, "float" if s.kind in _FLOATS else "integer") for s in scalars
        ]
    return in_words(shape.size) if shape.size <= 16 else None


_INTEGER = tuple(f"a{number}" for number in range(8))
_FLOAT = tuple(f"fa{number}" for number in range(8))

CONVENTION = Convention(
    split=_split,
    arguments={"integer": _INTEGER, "float": _FLOAT},
    results={"integer": _INTEGER, "float": _FLOAT},
    long_double="quad",
    thread_pointer="tp",
    vector_offsets={"glibc": -16, "musl": -8},
    storage_offset=lambda size, alignment: 0,
    storage_bias=0x800,
    system_call=b"\x73\x00\x00\x00",
    system_call_registers=("a7", *_INTEGER[:6]),
    link_register="ra",
    overflow="spill",
    aligns_pairs="variadic",
    boxes_floats=True,
    sign_extends_words=True,
)
