"""Instructions as text, through Capstone."""

from __future__ import annotations

import re
import threading
from functools import cache
from typing import Any, NamedTuple

from rdb.emu.arch.description import Architecture, Capstone

_DECODING = threading.Lock()  # an engine keeps state while it works, and lets go of the GIL


class Instruction(NamedTuple):
    address: int
    code: bytes
    text: str
    target: int | None = None
    """The address that it jumps to or refers to, where the instruction alone says."""

    @property
    def end(self) -> int:
        return self.address + len(self.code)


@cache
def _engine(described: Capstone, intel: bool) -> Any:
    import capstone

    engine = capstone.Cs(
        getattr(capstone, described.architecture),
        sum(getattr(capstone, mode) for mode in described.modes),
    )
    engine.detail = True
    if engine.arch == capstone.CS_ARCH_X86 and not intel:
        engine.syntax = capstone.CS_OPT_SYNTAX_ATT
    return engine


def _target(arch: Architecture, decoded: Any) -> int | None:
    import capstone

    branches = {capstone.CS_GRP_JUMP, capstone.CS_GRP_CALL, capstone.CS_GRP_BRANCH_RELATIVE}
    is_branch = branches & set(decoded.groups) or decoded.mnemonic in arch.capstone.ungrouped_jumps
    is_direct = is_branch and decoded.mnemonic not in arch.capstone.indirect_jumps
    base = decoded.address if arch.capstone.has_relative_targets else 0
    for operand in reversed(decoded.operands):
        if operand.type == capstone.CS_OP_IMM and is_direct:
            return int(operand.imm + base) & 2**64 - 1
        if "rip" in decoded.op_str and operand.type == capstone.x86.X86_OP_MEM:
            return int(decoded.address + decoded.size + operand.mem.disp) & 2**64 - 1
    return None


def disassemble(
    arch: Architecture, code: bytes, address: int, *, intel: bool = False
) -> Instruction:
    """The first instruction in `code`, or "(bad)"."""
    with _DECODING:
        found = list(_engine(arch.capstone, intel).disasm(code, address, 1))
    for decoded in found:
        text = f"{decoded.mnemonic:<6} {decoded.op_str}".rstrip()
        return Instruction(address, bytes(decoded.bytes), text, _target(arch, decoded))
    return Instruction(address, code[: arch.instruction_alignment], "(bad)")


def spell(arch: Architecture, code: bytes, address: int) -> tuple[str, str, int] | None:
    """The first instruction's mnemonic, operands (destination first) and length, at little cost."""
    with _DECODING:
        found = list(_engine(arch.capstone, True).disasm_lite(code, address, 1))
    for _, length, mnemonic, operands in found:
        return mnemonic, operands, length
    return None


def ends_with_call(arch: Architecture, code: bytes) -> bool:
    """Whether an address that follows these bytes could be a return address."""
    return re.search(arch.call_pattern + rb"\Z", code, re.DOTALL) is not None
