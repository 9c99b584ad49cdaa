"""RISC-V 64 in a core file: `user_regs_struct` and `__riscv_d_ext_state`."""

from __future__ import annotations

from rdb.emu.arch.core_layout import NT_FPREGSET, CoreLayout, RegisterNote

_COMPRESSED, _DOUBLE_FLOAT_ABI = 1, 4

LAYOUT = CoreLayout(
    machine=243,
    flags=_COMPRESSED | _DOUBLE_FLOAT_ABI,
    general=[("pc", 8), *((f"x{index}", 8) for index in range(1, 32))],
    others=[
        RegisterNote("CORE", NT_FPREGSET, [*((f"f{index}", 8) for index in range(32)), ("fcsr", 8)])
    ],
)
