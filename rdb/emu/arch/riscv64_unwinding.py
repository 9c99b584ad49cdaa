"""RISC-V's stack. The signal frame is that of riscv64_linux.c."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from rdb.emu.arch.unwinding import FrameLayout, Unwinding, signed

_RA, _SP, _GP, _TP, _FP, _FLOATS = 1, 2, 3, 4, 8, 32
_PC = 64  # it has no DWARF number
_SAVED = (8, 9, *range(18, 28))


def _instructions(code: bytes) -> Iterator[int]:
    at = 0
    while at < len(code):
        size = 4 if code[at] & 3 == 3 else 2
        yield int.from_bytes(code[at : at + size], "little")
        at += size


def _scattered(word: int, first_bit: int, places: tuple[int, ...]) -> int:
    """A compressed instruction's number: each of its bits in turn belongs at one of `places`."""
    return sum((word >> first_bit + index & 1) << place for index, place in enumerate(places))


def _stack_change(word: int) -> int:
    if word & 0xFFFFF == 0x10113:  # addi sp, sp, n
        return signed(word >> 20, 12)
    if word & 0xEF83 == 0x0101:  # c.addi sp, n
        return signed(word >> 2 & 31 | word >> 7 & 32, 6)
    if word & 0xEF83 == 0x6101:  # c.addi16sp
        return signed(_scattered(word, 2, (5, 7, 8, 6, 4)) | word >> 3 & 512, 10)
    return 0


def _read_prologue(code: bytes) -> FrameLayout:
    size, frame_pointer = 0, None
    saved: dict[int, int] = {}
    for word in _instructions(code):
        register = offset = 0
        if word & 0xFF07F == 0x13023:  # sd r, n(sp)
            register, offset = word >> 20 & 31, signed(word >> 25 << 5 | word >> 7 & 31, 12)
        elif word & 0xE003 == 0xE002:  # c.sdsp
            register, offset = word >> 2 & 31, _scattered(word, 7, (6, 7, 8, 3, 4, 5))
        elif word & 0xFFFFF == 0x10413 and word >> 20 == size:  # addi fp, sp, size
            frame_pointer = 0
        elif word & 0xE01F == 0 and _scattered(word, 5, (3, 2, 6, 7, 8, 9, 4, 5)) == size > 0:
            frame_pointer = 0  # the same, compressed
        elif _RA not in saved or not size:
            size -= min(_stack_change(word), 0)
        if register == _RA or register in _SAVED:
            saved.setdefault(register, offset - size)
    base = (_SP, size) if frame_pointer is None else (_FP, frame_pointer)
    return FrameLayout(*base, saved)


def _read_epilogue(code: bytes) -> FrameLayout | None:
    size = 0
    loaded: dict[int, int] = {}
    for word in _instructions(code):
        if word in (0x8082, 0x8067):  # ret
            return FrameLayout(_SP, size, {number: at - size for number, at in loaded.items()})
        if word & 0xFF07F == 0x13003:  # ld r, n(sp)
            loaded[word >> 7 & 31] = size + signed(word >> 20, 12)
        elif word & 0xE003 == 0x6002:  # c.ldsp
            loaded[word >> 7 & 31] = size + _scattered(word, 2, (6, 7, 8, 3, 4)) + (word >> 7 & 32)
        elif change := _stack_change(word):
            size += change
        elif not _is_move(word) or word >> 7 & 31 in (_RA, _SP):
            break
    return None


def _is_move(word: int) -> bool:
    """c.mv or c.li, which set the result."""
    return (word & 0xF003 == 0x8002 and word & 0x7C != 0) or word & 0xE003 == 0x4001


def _plt_stubs(code: bytes, address: int) -> Iterator[tuple[int, int]]:
    for start in range(0, len(code) - 7, 16):
        upper, load = struct.unpack_from("<II", code, start)
        if upper & 0xFFF == 0xE17 and load & 0xFFFFF == 0xE3E03:  # auipc t3; ld t3
            distance = signed(upper & ~0xFFF, 32) + signed(load >> 20, 12)
            yield address + start, address + start + distance


UNWINDING = Unwinding(
    sp=_SP,
    return_address=_RA,
    result="a0",
    preserved=frozenset((0, _GP, _TP, *_SAVED, *(_FLOATS + number for number in _SAVED))),
    constant=frozenset((0, _GP, _TP)),
    at_entry=FrameLayout(_SP, 0, {}),
    with_frame_pointer=FrameLayout(_FP, 0, {_FP: -16, _RA: -8}, is_complete=False),
    read_prologue=_read_prologue,
    read_epilogue=_read_epilogue,
    signal_return=(b"\x93\x08\xb0\x08", b"\x73\0\0\0"),
    signal_frame={_PC: 304, **{number: 304 + 8 * number for number in range(1, 64)}},
    signal_pc=_PC,
    plt_stubs=_plt_stubs,
)
