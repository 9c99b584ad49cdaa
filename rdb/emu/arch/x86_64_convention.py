"""The System V ABI for x86-64."""

from __future__ import annotations

from rdb.emu.arch.convention import Convention, Part, Shape


def _split(shape: Shape) -> list[Part] | None:
    scalars = shape.scalars
    if any(scalar.kind == "x87" for scalar in scalars):
        if shape.is_complex or (shape.size == 16 and len(scalars) == 1):
            return [Part(offset, 10, "extended") for offset in range(0, shape.size, 16)]
        return None
    if shape.size > 16 or any(scalar.offset % scalar.size for scalar in scalars):
        return None
    if len(scalars) == 1 and scalars[0].size == 16 and scalars[0].kind != "integer":
        return [Part(0, 16, "float")]
    parts = []
    for offset in range(0, shape.size, 8):
        kinds = {s.kind for s in scalars if s.offset < offset + 8 and offset < s.offset + s.size}
        if kinds:
            size = min(8, shape.size - offset)
            parts.append(Part(offset, size, "integer" if "integer" in kinds else "float"))
    return parts


CONVENTION = Convention(
    split=_split,
    arguments={
        "integer": ("rdi", "rsi", "rdx", "rcx", "r8", "r9"),
        "float": tuple(f"xmm{number}" for number in range(8)),
    },
    results={"integer": ("rax", "rdx"), "float": ("xmm0", "xmm1"), "extended": ("st0", "st1")},
    long_double="x87",
    thread_pointer="fs_base",
    vector_offsets={"glibc": 8, "musl": 8},
    storage_offset=lambda size, alignment: -(size + -size % alignment),
    system_call=b"\x0f\x05",
    system_call_registers=("rax", "rdi", "rsi", "rdx", "r10", "r8", "r9"),
    is_char_signed=True,
    red_zone=128,
    returned_pointer="rax",
    float_count="rax",
    copies_large_to_stack=True,
)
