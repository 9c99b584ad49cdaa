"""x86-64 in a core file: `user_regs_struct`, and the image that FXSAVE writes."""

from __future__ import annotations

from rdb.emu.arch.core_layout import NT_FPREGSET, CoreLayout, RegisterNote
from rdb.emu.arch.description import Registers

_NO_SYSTEM_CALL, _CODE_SEGMENT, _STACK_SEGMENT = 2**64 - 1, 0x33, 0x2B
_GENERAL: list[str | int] = [
    *("r15", "r14", "r13", "r12", "rbp", "rbx", "r11", "r10", "r9", "r8"),
    *("rax", "rcx", "rdx", "rsi", "rdi"), _NO_SYSTEM_CALL,
    "rip", _CODE_SEGMENT, "eflags", "rsp", _STACK_SEGMENT, "fs_base", "gs_base", 0, 0, 0, 0,
]  # fmt: skip


def _abridged_tags(registers: Registers) -> int:
    return sum((registers["ftag"] >> 2 * index & 3 != 3) << index for index in range(8))


LAYOUT = CoreLayout(
    machine=62,
    general=[(source, 8) for source in _GENERAL],
    others=[
        RegisterNote(
            "CORE",
            NT_FPREGSET,
            [
                ("fctrl", 2),
                ("fstat", 2),
                (_abridged_tags, 2),
                (0, 18),
                ("mxcsr", 4),
                (0xFFFF, 4),
                *((f"st{index}", 16) for index in range(8)),
                *((f"xmm{index}", 16) for index in range(16)),
                (0, 96),
            ],
        )
    ],
)
