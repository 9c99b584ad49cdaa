"""AArch64's stack. The signal frame is that of aarch64_linux.c."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from itertools import pairwise

from rdb.emu.arch.unwinding import FrameLayout, Unwinding, signed

_FP, _LR, _SP, _PC, _TPIDR, _VECTORS = 29, 30, 31, 32, 36, 64
_SAVED = range(19, 31)
_BTI_C = 0xD503245F
_RETURN = b"\xc0\x03\x5f\xd6"
_AT_ENTRY = FrameLayout(_SP, 0, {})


def _words(code: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(code) // 4}I", code)


def _read_prologue(code: bytes) -> FrameLayout:
    size, base = 0, (_SP, 0)
    saved: dict[int, int] = {}
    for word in _words(code):
        stored: tuple[int, ...] = ()
        offset = 0
        if word & 0xFF8003FF == 0xD10003FF:  # sub sp, sp, #n
            size += (word >> 10 & 0xFFF) << 12 * (word >> 22 & 1)
        elif word & 0xFF4003E0 == 0xA90003E0:  # stp a, b, [sp, #n], perhaps with !
            stored, offset = (word & 31, word >> 10 & 31), 8 * signed(word >> 15, 7)
            if word >> 23 & 1:
                size, offset = size - offset, 0
        elif word & 0xFFE00FE0 == 0xF8000FE0:  # str a, [sp, #n]!
            stored, size = (word & 31,), size - signed(word >> 12, 9)
        elif word & 0xFFC003E0 == 0xF90003E0:  # str a, [sp, #n]
            stored, offset = (word & 31,), 8 * (word >> 10 & 0xFFF)
        elif word & 0xFFC003FF == 0x910003FD:  # add fp, sp, #n
            base = _FP, size - (word >> 10 & 0xFFF)
        for index, register in enumerate(stored):
            if register in _SAVED:
                saved.setdefault(register, offset + 8 * index - size)
    return FrameLayout(*(base if base[0] == _FP else (_SP, size)), saved, is_complete=not code)


def _plt_stubs(code: bytes, address: int) -> Iterator[tuple[int, int]]:
    words = _words(code)
    for index, (page, load) in enumerate(pairwise(words)):
        if page & 0x9F00001F == 0x90000010 and load & 0xFFC003FF == 0xF9400211:  # adrp, ldr
            here = address + 4 * index
            pages = signed((page >> 5 & 0x7FFFF) << 2 | page >> 29 & 3, 21)
            slot = ((here >> 12) + pages << 12) + 8 * (load >> 10 & 0xFFF)
            yield here - 4 * (words[index - 1] == _BTI_C), slot


UNWINDING = Unwinding(
    sp=_SP,
    return_address=_LR,
    result="x0",
    preserved=frozenset((*range(19, 30), _TPIDR, *range(_VECTORS + 8, _VECTORS + 16))),
    constant=frozenset((_TPIDR,)),
    at_entry=_AT_ENTRY,
    with_frame_pointer=FrameLayout(_FP, 16, {_FP: -16, _LR: -8}, is_complete=False),
    read_prologue=_read_prologue,
    read_epilogue=lambda code: _AT_ENTRY if code.startswith(_RETURN) else None,
    signal_return=(b"\x68\x11\x80\xd2", b"\x01\0\0\xd4"),
    signal_frame={
        **{number: 312 + 8 * number for number in range(_PC + 1)},
        **{_VECTORS + index: 608 + 16 * index for index in range(32)},
    },
    signal_pc=_PC,
    plt_stubs=_plt_stubs,
    landing_pad=bytes.fromhex("5f2403d5"),  # bti c
)
