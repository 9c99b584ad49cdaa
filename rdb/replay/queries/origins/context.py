"""Whose code a moment is in: the program's own, or a library's on its behalf."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from rdb.emu.disassembler import disassemble
from rdb.replay.queries.own_code import is_own_frame
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import UNNAMED
from rdb.replay.symbols.names import Name
from rdb.trace.errors import UnreadableMemory

_DEEPEST_LIBRARY = 40

_DECORATION = re.compile(
    r"^_*(GI_+)?(libc_|IO_(new_)?)?|@.*|(?<=\w)\(.*|(?<=\])\(.*"
    r"|(_chk)?_(sse|ssse|avx|erms|generic|simd|a64fx|thunderx)\w*$"
)


class Context(NamedTuple):
    frame: Frame
    """The innermost that is the program's own, or else the innermost of all."""
    library: tuple[Frame, ...]
    """Those that it has called, innermost first."""

    @property
    def innermost(self) -> Frame:
        return self.library[0] if self.library else self.frame

    @property
    def called(self) -> str | None:
        """The library's function, as the program names it. Inlined code does not count."""
        called = next((each for each in reversed(self.library) if each.kind != "inlined"), None)
        if not called:
            return None
        name = _imported(self.frame) or plain_name(called)
        return _without_templates(name) if name else "a library"

    def within(self, names: frozenset[str]) -> Frame | None:
        """The outermost library frame that has one of these plain names."""
        frames = self.library or (() if self.frame.source else (self.frame,))
        return next((each for each in reversed(frames) if plain_name(each) in names), None)


def plain_name(frame: Frame) -> str | None:
    """`malloc` for `__GI___libc_malloc`."""
    function = frame.function
    return _DECORATION.sub("", function.name) if function and function.name != UNNAMED else None


def _without_templates(name: str) -> str:
    return "::".join(part.name for part in Name.parse(name).parts) if "<" in name else name


def _imported(caller: Frame) -> str | None:
    nub, arch = caller.nub, caller.nub.arch
    if caller.pc == caller.lookup_pc:
        return None
    for length in range(arch.longest_call, 0, -arch.instruction_alignment):
        try:
            code = nub.read(caller.time, caller.pc - length, length)
        except UnreadableMemory:
            continue
        call = disassemble(arch, code, caller.pc - length)
        if call.end == caller.pc and call.target:
            for function in caller.symbols.functions_at(caller.time, call.target):
                if match := re.fullmatch(r"(\w+)@plt", function.name):
                    return None if match[1].startswith("_Z") else match[1]
    return None


def context_of(innermost: Frame, stack: Iterable[Frame] | None = None) -> Context:
    """`stack` is for frames that are better than those which unwinding gives."""
    passed: list[Frame] = []
    for frame in islice(stack or innermost.symbols.overlay.outwards(innermost), _DEEPEST_LIBRARY):
        if is_own_frame(frame):
            is_start_up = passed and frame.function and frame.function.name == "_start"
            return Context(innermost, ()) if is_start_up else Context(frame, tuple(passed))
        passed.append(frame)
    return Context(innermost, ())
