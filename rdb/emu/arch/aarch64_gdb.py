"""AArch64 as a target of gdb's."""

from rdb.emu.arch.gdb_target import Feature, GdbTarget, alike, numbered, vector_union

_CORE = (
    *alike(numbered("x", 0, 30), 64, "int"),
    ("sp", 64, "data_ptr"),
    ("pc", 64, "code_ptr"),
    ("cpsr", 32, "flags"),
)
_LANES = {"d": 64, "s": 32, "h": 16, "b": 8, "q": 128}
_FLOATS = {64: "ieee_double", 32: "ieee_single"}


def _lanes(letter: str, bits: int) -> str:
    """So that `$v0.s.f` is four floats, as on a native gdb."""
    kinds = {"f": _FLOATS.get(bits), "u": f"uint{bits}", "s": f"int{bits}"}
    return vector_union(
        f"vn{letter}", {member: (kind, 128 // bits) for member, kind in kinds.items() if kind}
    )


_TYPES = "".join(_lanes(*each) for each in _LANES.items()) + vector_union(
    "aarch64v", {letter: (f"vn{letter}", 1) for letter in _LANES}
)

GDB_TARGET = GdbTarget(
    architecture="aarch64",
    features=(
        Feature("org.gnu.gdb.aarch64.core", _CORE),
        Feature(
            "org.gnu.gdb.aarch64.fpu",
            (*alike(numbered("v", 0, 31), 128, "aarch64v"), *alike("fpsr fpcr", 32, "int")),
            _TYPES,
        ),
        Feature("org.gnu.gdb.aarch64.tls", alike("tpidr", 64, "data_ptr")),
    ),
    expedited=("pc", "sp", "x29", "x30"),
    traps_before_access=True,
)
