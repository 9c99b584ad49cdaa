"""x86-64's stack. The signal frame is that of x86_64_linux.c."""

from __future__ import annotations

import re
from collections.abc import Iterator

from rdb.emu.arch.unwinding import FrameLayout, Unwinding

_RAX, _RDX, _RCX, _RBX, _RSI, _RDI, _RBP, _RSP = range(8)
_RIP, _EFLAGS = 16, 49
_SEGMENT_BASES = frozenset((58, 59))
_SIGNAL_ORDER = (*range(8, 16), _RDI, _RSI, _RBP, _RBX, _RDX, _RAX, _RCX, _RSP, _RIP, _EFLAGS)
_ENDBR64, _PUSH_RBP = b"\xf3\x0f\x1e\xfa", b"\x55"
_JUMP_BY_SLOT = re.compile(b"(?:" + _ENDBR64 + b")?\xf2?\xff\x25(....)", re.DOTALL)
_AT_ENTRY = FrameLayout(_RSP, 8, {_RIP: -8})
_WITH_FRAME_POINTER = FrameLayout(_RBP, 16, {_RIP: -8, _RBP: -16}, is_complete=False)


def _read_prologue(code: bytes) -> FrameLayout:
    code = code.removeprefix(_ENDBR64)
    if code.startswith(_PUSH_RBP + b"\x48\x89\xe5"):
        return _WITH_FRAME_POINTER
    if code == _PUSH_RBP:
        return _WITH_FRAME_POINTER._replace(base=_RSP)
    return _AT_ENTRY._replace(is_complete=not code)


def _plt_stubs(code: bytes, address: int) -> Iterator[tuple[int, int]]:
    for start in range(0, len(code), 8):
        if jump := _JUMP_BY_SLOT.match(code, start):
            distance = int.from_bytes(jump[1], "little", signed=True)
            yield address + start, address + jump.end() + distance


UNWINDING = Unwinding(
    sp=_RSP,
    return_address=_RIP,
    result="rax",
    preserved=frozenset((_RBX, _RBP, *range(12, 16))) | _SEGMENT_BASES,
    constant=_SEGMENT_BASES,
    at_entry=_AT_ENTRY,
    with_frame_pointer=_WITH_FRAME_POINTER,
    read_prologue=_read_prologue,
    read_epilogue=lambda code: _AT_ENTRY if code.startswith(b"\xc3") else None,
    signal_return=(b"\x48\xc7\xc0\x0f\0\0\0", b"\x0f\x05"),
    signal_frame={number: 40 + 8 * index for index, number in enumerate(_SIGNAL_ORDER)},
    signal_pc=_RIP,
    plt_stubs=_plt_stubs,
)
