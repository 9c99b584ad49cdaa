"""RISC-V 64. The slots are those of riscv64.h."""

from __future__ import annotations

from collections.abc import Iterator

from rdb.emu.arch.description import Architecture, Assembly, Capstone, Register
from rdb.emu.arch.riscv64_unwinding import UNWINDING


def _numbered(prefix: str, first: int, last: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(first, last + 1)]


_GENERAL = [
    *("zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "fp", "s1"),
    *_numbered("a", 0, 7), *_numbered("s", 2, 11), *_numbered("t", 3, 6),
]  # fmt: skip
_FLOAT = [
    *_numbered("ft", 0, 7), "fs0", "fs1",
    *_numbered("fa", 0, 7), *_numbered("fs", 2, 11), *_numbered("ft", 8, 11),
]  # fmt: skip
_SP, _FP, _PC, _FLOATS, _FCSR = 2, 8, 32, 33, 65


def _registers() -> Iterator[Register]:
    for index, name in enumerate(_GENERAL):
        is_data = name in ("sp", "gp", "tp", "fp")
        yield Register(
            name,
            index,
            dwarf=index,
            holds="code" if name == "ra" else "data" if is_data else "integer",
        )
        yield Register(f"x{index}", index, group="alias")
    yield Register("pc", _PC, holds="code")
    for index, name in enumerate(_FLOAT):
        yield Register(name, _FLOATS + index, 64, "float", 32 + index, holds="float")
        yield Register(f"f{index}", _FLOATS + index, 64, "alias", holds="float")
    yield Register("fcsr", _FCSR, 32, "float")
    yield Register("s0", _FP, group="alias")


ARCHITECTURE = Architecture(
    name="riscv64",
    slots=68,
    pc_slot=_PC,
    sp_slot=_SP,
    registers=tuple(_registers()),
    unwinding=UNWINDING,
    call_pattern=rb"(?:[\xe7\xef]...|[\x02\x82][\x90-\x9f])",
    capstone=Capstone(
        "CS_ARCH_RISCV",
        ("CS_MODE_RISCV64", "CS_MODE_RISCVC"),
        has_relative_targets=True,
        ungrouped_jumps=("j", "jal", "c.j"),
        indirect_jumps=("jalr", "c.jalr"),
    ),
    assembly=Assembly(b"\x01\x00", encodings={"nop": b"\x01\x00", "ret": b"\x82\x80"}),
    instruction_alignment=2,
    advice_on_unsupported=lambda code: "It emulates RV64GC: build with -march=rv64gc.",
)
