"""AArch64. The slots are those of aarch64.h."""

from __future__ import annotations

from collections.abc import Iterator

from rdb.emu.arch.aarch64_unwinding import UNWINDING
from rdb.emu.arch.description import Architecture, Assembly, Capstone, Register

_FP, _LR, _SP, _PC, _NZCV, _TPIDR, _FPSR, _FPCR, _VECTORS = 29, 30, 31, 32, 33, 34, 35, 36, 40


def _registers() -> Iterator[Register]:
    for index in range(31):
        yield Register(f"x{index}", index, dwarf=index)
        yield Register(f"w{index}", index, 32, "alias")
    yield Register("sp", _SP, dwarf=31, holds="data")
    yield Register("pc", _PC, dwarf=32, holds="code")
    yield Register("cpsr", _NZCV, 32, holds="flags")
    yield Register("tpidr", _TPIDR, dwarf=36, holds="data")
    for index in range(32):
        slot = _VECTORS + 2 * index
        yield Register(f"v{index}", slot, 128, "vector", 64 + index, holds="vector")
        yield Register(f"q{index}", slot, 128, "alias", holds="vector")
        yield Register(f"d{index}", slot, 64, "alias", holds="float")
        yield Register(f"s{index}", slot, 32, "alias", holds="float")
    yield Register("fpsr", _FPSR, 32, "float")
    yield Register("fpcr", _FPCR, 32, "float")
    yield Register("fp", _FP, group="alias", holds="data")
    yield Register("lr", _LR, group="alias", holds="code")


ARCHITECTURE = Architecture(
    name="aarch64",
    slots=_VECTORS + 64,
    pc_slot=_PC,
    sp_slot=_SP,
    registers=tuple(_registers()),
    unwinding=UNWINDING,
    flag_names={28: "V", 29: "C", 30: "Z", 31: "N"},
    call_pattern=rb"(?:...[\x94-\x97]|..\x3f[\xd6\xd7])",
    open_flags={
        "DIRECTORY": 0o40000,
        "NOFOLLOW": 0o100000,
        "DIRECT": 0o200000,
        "LARGEFILE": 0o400000,
    },
    capstone=Capstone("CS_ARCH_ARM64", ("CS_MODE_ARM",)),
    assembly=Assembly(b"\x1f\x20\x03\xd5", ("KS_ARCH_ARM64", "KS_MODE_LITTLE_ENDIAN")),
    advice_on_unsupported=lambda code: "It emulates ARMv8.0: build with -march=armv8-a.",
)
