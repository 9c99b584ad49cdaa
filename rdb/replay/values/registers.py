"""The `$registers` of a frame, as typed values."""

from __future__ import annotations

from functools import cache

from rdb.emu.arch import architecture
from rdb.emu.arch.description import Architecture, Register
from rdb.replay.values import types
from rdb.replay.values.datum import NOT_SAVED, Datum, InRegister, View, unknown
from rdb.replay.values.types import Kind, Type

_FLOATS = {32: types.FLOAT, 64: types.DOUBLE, 80: types.float_type("i387_ext", 10, "x87")}
_VECTOR = types.record_of(
    "union",
    "vec128",
    {
        **{
            f"v{16 // lane.size}_{name}": types.array_of(lane, 16 // lane.size, is_vector=True)
            for name, lane in (
                ("float", types.FLOAT),
                ("double", types.DOUBLE),
                *((f"int{bits}", types.STANDARD[f"int{bits}_t"]) for bits in (8, 16, 32, 64)),
            )
        },
        "uint128": types.STANDARD["uint128_t"],
    },
)


@cache
def _type_of(arch_name: str, name: str) -> Type:
    arch = architecture(arch_name)
    register = arch.by_name[name]
    if register.holds == "flags":
        flags = Type(Kind.FLAGS, "flags", register.bits // 8)
        flags.enumerators = {flag: 1 << bit for bit, flag in arch.flag_names.items()}
        return flags
    if register.holds == "float":
        return _FLOATS[register.bits]
    if register.holds == "integer":
        return types.STANDARD[f"int{register.bits}_t"]
    return {"code": types.CODE_POINTER, "data": types.VOID.pointer, "vector": _VECTOR}[
        register.holds
    ]


def dwarf_number(arch: Architecture, register: Register) -> int | None:
    """Its own, or that of the register of which it is a part."""
    if register.dwarf is not None or register.group != "alias":
        return register.dwarf
    return next((n for n, whole in arch.by_dwarf.items() if whole.slot == register.slot), None)


def register_datum(view: View, register: Register) -> Datum:
    frame = view.frame
    arch = frame.nub.arch
    register_type = _type_of(arch.name, register.name)
    number = dwarf_number(arch, register)
    view.note_register()
    bits: int | None
    if register.slot == arch.pc_slot:
        bits = frame.pc
    elif number is None or not frame.level:
        bits = register.read(frame.nub.registers(frame.time, frame.thread).slots)
    elif (bits := frame.register(number)) is None:
        return unknown(register_type, view, NOT_SAVED)
    else:
        bits = bits >> register.shift & (1 << register.bits) - 1
    datum = Datum(register_type, view, None, bits.to_bytes(register_type.size, "little"))
    datum.place = InRegister(register, 0, register.bits)
    return datum
