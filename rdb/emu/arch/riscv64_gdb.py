"""RISC-V 64 as a target of gdb's."""

from rdb.emu.arch.gdb_target import Feature, GdbTarget, vector_union
from rdb.emu.arch.riscv64 import ARCHITECTURE

_TYPES = {"integer": "int", "code": "code_ptr", "data": "data_ptr", "float": "riscv_double"}


def _group(group: str) -> tuple[tuple[str, int, str], ...]:
    return tuple(
        (register.name, register.bits, _TYPES[register.holds])
        for register in ARCHITECTURE.registers
        if register.group == group
    )


GDB_TARGET = GdbTarget(
    architecture="riscv:rv64",
    features=(
        Feature("org.gnu.gdb.riscv.cpu", _group("general")),
        Feature(
            "org.gnu.gdb.riscv.fpu",
            _group("float"),
            vector_union(
                "riscv_double", {"float": ("ieee_single", 1), "double": ("ieee_double", 1)}
            ),
        ),
    ),
    expedited=("pc", "sp", "fp", "ra"),
    traps_before_access=True,
)
