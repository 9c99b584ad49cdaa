"""x86-64 as a target of gdb's."""

from rdb.emu.arch.gdb_target import Feature, GdbTarget, alike, numbered, vector_union

_CORE = (
    *alike("rax rbx rcx rdx rsi rdi", 64, "int64"),
    *alike("rbp rsp", 64, "data_ptr"),
    *alike(numbered("r", 8, 15), 64, "int64"),
    ("rip", 64, "code_ptr"),
    ("eflags", 32, "flags"),
    *alike("cs ss ds es fs gs", 32, "int32"),
    *alike(numbered("st", 0, 7), 80, "i387_ext"),
    *alike("fctrl fstat ftag fiseg fioff foseg fooff fop", 32, "int"),
)
_VIEWS = {
    "v4_float": ("ieee_single", 4),
    "v2_double": ("ieee_double", 2),
    **{f"v{128 // bits}_int{bits}": (f"int{bits}", 128 // bits) for bits in (8, 16, 32, 64)},
    "uint128": ("uint128", 1),
}

GDB_TARGET = GdbTarget(
    architecture="i386:x86-64",
    features=(
        Feature("org.gnu.gdb.i386.core", _CORE),
        Feature(
            "org.gnu.gdb.i386.sse",
            (*alike(numbered("xmm", 0, 15), 128, "vec128"), ("mxcsr", 32, "uint32")),
            vector_union("vec128", _VIEWS),
        ),
        Feature("org.gnu.gdb.i386.linux", alike("orig_rax", 64, "int")),
        Feature("org.gnu.gdb.i386.segments", alike("fs_base gs_base", 64, "int")),
    ),
    expedited=("rip", "rsp", "rbp"),
    traps_before_access=False,
    # No recorded state is within a system call, which is what -1 says.
    constants={"cs": 0x33, "ss": 0x2B, "ds": 0, "es": 0, "fs": 0, "gs": 0, "orig_rax": 2**64 - 1},
)
