"""AArch64 in a core file: `user_pt_regs`, `user_fpsimd_state` and the thread pointer."""

from __future__ import annotations

from rdb.emu.arch.core_layout import NT_FPREGSET, CoreLayout, RegisterNote

_NT_ARM_TLS = 0x401

LAYOUT = CoreLayout(
    machine=183,
    general=[(name, 8) for name in (*(f"x{index}" for index in range(31)), "sp", "pc", "cpsr")],
    others=[
        RegisterNote(
            "CORE",
            NT_FPREGSET,
            [*((f"v{index}", 16) for index in range(32)), ("fpsr", 4), ("fpcr", 4), (0, 8)],
        ),
        RegisterNote("LINUX", _NT_ARM_TLS, [("tpidr", 8)]),
    ],
)
