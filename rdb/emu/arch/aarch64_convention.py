"""The procedure call standard for AArch64."""

from __future__ import annotations

from rdb.emu.arch.convention import Convention, Part, Shape, in_words

_CONTROL_BLOCK_BYTES = 16


def _split(shape: Shape) -> list[Part] | None:
    kinds = {(scalar.kind, scalar.size) for scalar in shape.scalars}
    if len(kinds) == 1:
        kind, size = kinds.pop()
        if kind != "integer" and shape.size <= 4 * size:
            return [Part(offset, size, "float") for offset in range(0, shape.size, size)]
    return in_words(shape.size) if shape.size <= 16 else None


_INTEGER = tuple(f"x{number}" for number in range(8))
_FLOAT = tuple(f"v{number}" for number in range(8))

CONVENTION = Convention(
    split=_split,
    arguments={"integer": _INTEGER, "float": _FLOAT},
    results={"integer": _INTEGER, "float": _FLOAT},
    long_double="quad",
    thread_pointer="tpidr",
    vector_offsets={"glibc": 0, "musl": -8},
    storage_offset=lambda size, alignment: max(_CONTROL_BLOCK_BYTES, alignment),
    system_call=b"\x01\x00\x00\xd4",
    system_call_registers=("x8", *_INTEGER[:6]),
    link_register="lr",
    result_pointer="x8",
    overflow="exhaust",
    aligns_pairs="always",
)
