"""What the exported tables leave out: how HotSpot 17's generated code uses each architecture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class Port(NamedTuple):
    """Registers are by name, offsets are in bytes from the frame pointer, and code is described
    by regular expressions."""

    frame_pointer: str
    bytecode_pointer: str
    locals_pointer: str
    thread: str
    passed_sp: str
    """Has the caller's stack pointer on entry to the interpreter."""

    link: int
    return_address: int
    caller_sp: int
    """Of a frame that is called as C code is."""
    interpreted_caller_sp: int
    method: int
    constants_cache: int
    locals: int
    saved_bytecode_pointer: int
    last_pushed: int
    """The slot with which an interpreted frame is complete."""
    saved_by_call_stub: Mapping[str, int]

    builds_frame: bytes
    """From just before the frame pointer is set (group `linked` is the first instruction after
    that) to the instruction that completes the frame (group `last`)."""
    removes_frame: bytes
    """The instruction after which the caller's frame is innermost."""
    leaving_bytes: int
    unwinding_bytes: int
    """How much code follows that until the caller goes on: after a return, and an exception."""
    fetches: bytes
    """Loads the next bytecode in order to run it. That is `distance` bytes beyond the bytecode
    pointer, or if `indexed`, as many as `fetch_index` holds, until group `advance` has run."""
    fetch_index: str
    enters_handler: bytes
    """The jump (group `jump`) to a handler's first bytecode, which is not fetched, or else to the
    code that removes the frame. `handler_target` says which."""
    handler_target: str
    compiled_epilogues: Mapping[bytes, int]
    """With how much of the frame is left on the stack there."""


_DISPATCH = rb"(?=\x49\xba|\x4c\x8d\x15|\x41\xf6\x87)"  # loads the table, or polls first
_RETURN_POLL = rb"\x49\x3b\xa7....\x0f\x87....\xc3"

PORTS = {
    "x86_64": Port(
        frame_pointer="rbp",
        bytecode_pointer="r13",
        locals_pointer="r14",
        thread="r15",
        passed_sp="r13",
        link=0,
        return_address=8,
        caller_sp=16,
        interpreted_caller_sp=-8,
        method=-24,
        constants_cache=-48,
        locals=-56,
        saved_bytecode_pointer=-64,
        last_pushed=-72,
        saved_by_call_stub={"rbx": -56, "r12": -64, "r13": -72, "r14": -80, "r15": -88},
        # push rbp; mov rbp, rsp; push r13; ...; push 0; mov [rsp], rsp
        builds_frame=rb"\x55\x48\x8b\xec(?P<linked>\x41\x55).*?(?P<last>\x68\0{4})\x48\x89\x24\x24",
        # leave; pop the return address; mov rsp, the caller's
        removes_frame=rb"\xc9(?=\x41?[\x58-\x5f][\x48\x49]\x8b\xe3)",
        leaving_bytes=9,
        unwinding_bytes=128,
        # movzx ebx, byte [r13 + ...]; add r13, ...
        fetches=(
            rb"\x41\x0f\xb6(?:\x5d\0|(?:\x5d(?P<distance>.)|(?P<indexed>\x5c\x15\0))"
            rb"(?P<advance>\x49\xff\xc5|\x49\x83\xc5.|\x4c\x03\xea))" + _DISPATCH
        ),
        fetch_index="rdx",
        enters_handler=rb"\xc3\x52(?P<jump>\xff\xe0)",  # ret; push the exception; jmp rax
        handler_target="rax",
        compiled_epilogues={
            rb"\x5d(?:" + _RETURN_POLL + rb"|\xc3|\xe9)": 16,
            _RETURN_POLL + rb"|\x0f\x87....\xc3|\xc3": 8,
        },
    )
}
