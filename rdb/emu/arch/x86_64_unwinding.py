"""x86-64's stack. The signal frame is that of x86_64_linux.c."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache

from rdb.emu.arch.unwinding import FrameLayout, Unwinding

_RAX, _RDX, _RCX, _RBX, _RSI, _RDI, _RBP, _RSP = range(8)
_RIP, _EFLAGS = 16, 49
_SEGMENT_BASES = frozenset((58, 59))
_SIGNAL_ORDER = (*range(8, 16), _RDI, _RSI, _RBP, _RBX, _RDX, _RAX, _RCX, _RSP, _RIP, _EFLAGS)
_SAVED = {"rbx": _RBX, "rbp": _RBP, **{f"r{number}": number for number in range(12, 16)}}
_ENDBR64 = b"\xf3\x0f\x1e\xfa"
_NUMBER_FOR_MOLD = b"\x41\xbb...."  # mov $N, %r11d
_JUMP_BY_SLOT = re.compile(
    b"(?:" + _ENDBR64 + b")?(?:" + _NUMBER_FOR_MOLD + b")?\xf2?\xff\x25(....)", re.DOTALL
)
_AT_ENTRY = FrameLayout(_RSP, 8, {_RIP: -8})


def _instructions(code: bytes) -> Iterator[tuple[str, str]]:
    import capstone

    for *_, mnemonic, operands in capstone.Cs(
        capstone.CS_ARCH_X86, capstone.CS_MODE_64
    ).disasm_lite(code, 0):
        yield mnemonic, operands


@lru_cache(maxsize=1024)
def _read_prologue(code: bytes) -> FrameLayout:
    size, frame_pointer = 8, None
    saved = {_RIP: -8}
    for mnemonic, operands in _instructions(code):
        if mnemonic == "push":
            size += 8
            if operands in _SAVED:
                saved.setdefault(_SAVED[operands], -size)
        elif mnemonic == "sub" and (amount := re.fullmatch(r"rsp, (0x\w+|\d)", operands)):
            size += int(amount[1], 0)
        elif (mnemonic, operands) == ("mov", "rbp, rsp") and size == 16:
            frame_pointer = size
        elif size > 8 and mnemonic in ("call", "ret", "jmp", "pop"):
            break
    base = (_RSP, size) if frame_pointer is None else (_RBP, frame_pointer)
    return FrameLayout(*base, saved)


def _plt_stubs(code: bytes, address: int) -> Iterator[tuple[int, int]]:
    for start in range(0, len(code), 8):
        if jump := _JUMP_BY_SLOT.match(code, start):
            distance = int.from_bytes(jump[1], "little", signed=True)
            yield address + start, address + jump.end() + distance


UNWINDING = Unwinding(
    sp=_RSP,
    return_address=_RIP,
    result="rax",
    preserved=frozenset(_SAVED.values()) | _SEGMENT_BASES,
    constant=_SEGMENT_BASES,
    at_entry=_AT_ENTRY,
    with_frame_pointer=FrameLayout(_RBP, 16, {_RIP: -8, _RBP: -16}, is_complete=False),
    read_prologue=_read_prologue,
    read_epilogue=lambda code: _AT_ENTRY if code.startswith(b"\xc3") else None,
    signal_return=(b"\x48\xc7\xc0\x0f\0\0\0", b"\x0f\x05"),
    signal_frame={number: 40 + 8 * index for index, number in enumerate(_SIGNAL_ORDER)},
    signal_pc=_RIP,
    plt_stubs=_plt_stubs,
    landing_pad=_ENDBR64,
)
