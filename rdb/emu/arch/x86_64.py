"""x86-64. The slots are those of x86_64.h."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from rdb.emu.arch.description import Architecture, Assembly, Capstone, Register
from rdb.emu.arch.x86_64_unwinding import UNWINDING

_SLOT_ORDER = [
    "rax",
    "rcx",
    "rdx",
    "rbx",
    "rsp",
    "rbp",
    "rsi",
    "rdi",
    *(f"r{n}" for n in range(8, 16)),
]
_DWARF_ORDER = ["rax", "rdx", "rcx", "rbx", "rsi", "rdi", "rbp", "rsp", *_SLOT_ORDER[8:]]
_SHOWN_ORDER = ["rax", "rbx", "rcx", "rdx", "rsi", "rdi", "rbp", "rsp", *_SLOT_ORDER[8:]]
_RSP, _RBP, _RIP, _EFLAGS, _FS_BASE, _GS_BASE, _MXCSR = 4, 5, 16, 17, 18, 19, 20
_X87_CONTROL, _X87_STATUS, _X87_VALID, _X87, _XMM = 21, 22, 23, 24, 40


def _stack_slot(index: int, slots: Sequence[int]) -> int:
    return _X87 + 2 * ((slots[_X87_STATUS] >> 11) + index & 7)


def _tag_word(slots: Sequence[int]) -> int:
    """Two bits a register: valid, zero, special or empty."""
    tags = 0
    for index in range(8):
        mantissa, exponent = slots[_X87 + 2 * index], slots[_X87 + 2 * index + 1] & 0x7FFF
        if not slots[_X87_VALID] >> index & 1:
            tag = 3
        elif exponent == 0 == mantissa:
            tag = 1
        else:
            tag = 0 if 0 < exponent < 0x7FFF and mantissa >> 63 else 2
        tags |= tag << 2 * index
    return tags


def _parts(name: str, slot: int) -> Iterator[Register]:
    stem = name[1:]
    if stem.isdigit():
        names = (f"{name}d", f"{name}w", f"{name}l")
    else:
        names = (f"e{stem}", stem, f"{stem.removesuffix('x')}l")
    for part, bits in zip(names, (32, 16, 8), strict=True):
        if part != "sp":
            yield Register(part, slot, bits, "alias")
    if name.endswith("x"):
        yield Register(f"{stem[0]}h", slot, 8, "alias", shift=8)


def _registers() -> Iterator[Register]:
    for name in _SHOWN_ORDER:
        slot = _SLOT_ORDER.index(name)
        yield Register(
            name,
            slot,
            dwarf=_DWARF_ORDER.index(name),
            holds="data" if slot in (_RSP, _RBP) else "integer",
        )
        yield from _parts(name, slot)
    yield Register("rip", _RIP, dwarf=16, holds="code")
    yield Register("eflags", _EFLAGS, 32, dwarf=49, holds="flags")
    yield Register("fs_base", _FS_BASE, dwarf=58)
    yield Register("gs_base", _GS_BASE, dwarf=59)
    for index in range(8):
        yield Register(
            f"st{index}",
            _X87,
            80,
            "float",
            33 + index,
            holds="float",
            locate=partial(_stack_slot, index),
        )
    yield Register("fctrl", _X87_CONTROL, 16, "float", 65)
    yield Register("fstat", _X87_STATUS, 16, "float", 66)
    yield Register("ftag", _X87_VALID, 16, "float", compute=_tag_word)
    for index in range(16):
        yield Register(f"xmm{index}", _XMM + 2 * index, 128, "vector", 17 + index, holds="vector")
    yield Register("mxcsr", _MXCSR, 32, "vector", 64)
    for index in range(8):
        yield Register(f"mm{index}", _X87 + 2 * index, 64, "alias", 41 + index)
    yield Register("pc", _RIP, group="alias", holds="code")
    yield Register("sp", _RSP, group="alias", holds="data")
    yield Register("fp", _RBP, group="alias", holds="data")
    yield Register("rflags", _EFLAGS, group="alias", holds="flags")


def _advice(code: bytes) -> str:
    if code[:2] == b"\xcd\x80":
        return "32-bit system calls are not supported."
    is_avx = code.lstrip(b"\x26\x2e\x36\x3e\x64\x65\x67")[:1] in (b"\x62", b"\xc4", b"\xc5")
    lacks = "AVX, and the other VEX and EVEX instructions, are" if is_avx else "It is"
    return f"{lacks} beyond x86-64-v2: build with -march=x86-64-v2, or without -march=native."


ARCHITECTURE = Architecture(
    name="x86_64",
    slots=72,
    pc_slot=_RIP,
    sp_slot=_RSP,
    registers=tuple(_registers()),
    unwinding=UNWINDING,
    flag_names={0: "CF", 2: "PF", 4: "AF", 6: "ZF", 7: "SF", 8: "TF", 9: "IF", 10: "DF", 11: "OF"},
    generic_syscalls=False,
    call_pattern=rb"(?:\xe8....|\xff[\x10-\x17\x50-\x57\x90-\x97\xd0-\xd7].{0,5})",
    longest_call=7,
    call_pushes=8,
    capstone=Capstone("CS_ARCH_X86", ("CS_MODE_64",)),
    assembly=Assembly(
        padding=b"\x90",
        keystone=("KS_ARCH_X86", "KS_MODE_64"),
        syntaxes=("KS_OPT_SYNTAX_INTEL", "KS_OPT_SYNTAX_ATT"),
        word_bytes=2,
        encodings={"endbr64": b"\xf3\x0f\x1e\xfa"},
        relative_base="rip",
        # It takes some absolute addresses as counting from rip, unless they have an empty index.
        respellings=(
            (r"(?<![$\w-])(-?0x\w+)(?=\s*(,|$))", r"\1(,%riz)"),
            (r"\[\s*(-?0x\w+)\s*\]", r"[1*riz + \1]"),
        ),
    ),
    longest_instruction=15,
    instruction_alignment=1,
    advice_on_unsupported=_advice,
)
