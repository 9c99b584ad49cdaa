"""A thread's stack at one time, as the programmer thinks of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from rdb.emu.arch.description import Registers
from rdb.replay.nub import Nub
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.expression import Unavailable
from rdb.replay.symbols.model import Function, Module, Site, SourceLine
from rdb.replay.symbols.unwinder import Activation, Moment
from rdb.trace.errors import UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.symbols.table import Symbols


class Frame:
    """A call, or an inlined call, which shares its registers and `cfa` with the frame around it.

    A `tail` frame is a function that has left by a jump: of its own state only the pc is known.
    """

    is_runtime = False
    """Part of a managed language's implementation. A backtrace marks it."""
    _skims_beyond: int | None = None

    def __init__(
        self, activation: Activation, level: int, depth: int = 0, jumps: Sequence[int] = ()
    ) -> None:
        self._activation = activation
        self._depth = depth
        """How many inlined calls at this pc are inside it."""
        self._jumps = jumps
        """The tail calls since the activation's own call, of which this frame made the last."""
        self.symbols, self.nub, self.time, self.thread = activation.moment
        self.level = level
        self.native_level = level
        """Among native frames alone, which is how `caller` counts."""
        self.pc = jumps[-1] if jumps else activation.pc
        self.lookup_pc = jumps[-1] - 1 if jumps else activation.lookup_pc

    def __repr__(self) -> str:
        return f"<frame {self.level} at {self.pc:#x} in {self.function and self.function.name}>"

    @cached_property
    def _functions(self) -> Sequence[Function]:
        return self.symbols.functions_at(self.time, self.lookup_pc)

    @property
    def function(self) -> Function | None:
        functions = self._functions
        return functions[self._depth] if functions else None

    @property
    def real_function(self) -> Function | None:
        """The one into which this is inlined, which has the frame base."""
        functions = self._functions
        return functions[-1] if functions else None

    @property
    def scopes(self) -> list[Die]:
        """The blocks around the pc, innermost first, and last the entry of `function`."""
        function = self.function
        if not function or not function.die:
            return []
        scopes = function.die.unit.scopes_at(self.lookup_pc - function.module.bias)
        inner = self._functions[self._depth - 1].die if self._depth else None
        return scopes[scopes.index(inner) + 1 if inner else 0 : scopes.index(function.die) + 1]

    @property
    def source(self) -> SourceLine | None:
        if self._depth:
            return self._functions[self._depth - 1].call_site
        row = self.symbols.line_at(self.time, self.lookup_pc)
        return row.source if row else None

    @property
    def module(self) -> Module | None:
        return self.symbols.module_at(self.time, self.lookup_pc)

    @property
    def kind(self) -> Literal["normal", "inlined", "signal", "tail"]:
        if self._depth + 1 < len(self._functions):
            return "inlined"
        if self._jumps:
            return "tail"
        return "signal" if self._activation.is_signal else "normal"

    @property
    def has_jumped(self) -> bool:
        """It is a `tail` frame, or is inlined into one."""
        return bool(self._jumps)

    @property
    def language(self) -> str | None:
        function = self.function
        return function.die.unit.language if function and function.die else None

    @property
    def why_no_variables(self) -> str | None:
        """A sentence, if the user's own code lacks the debug information for them."""
        module, function = self.module, self.function
        if not module or not module.is_own or (function and function.has_debug_info):
            return None
        unit = module.image.dwarf.unit_at(self.lookup_pc - module.bias)
        if not unit:
            return None if module.has_debug_info else "This code was built without -g, or stripped."
        if not (path := unit.split_path) or unit.split:
            return None
        if unit.header.version < 5:
            return "rdb reads split debug information only in DWARF 5; build with -gdwarf-5."
        return f"The variables of this code are in {path}, which is missing or from another build."

    @property
    def cfa(self) -> int | None:
        return self.sp if self._jumps else self._activation.frame_address

    @property
    def sp(self) -> int:
        """0 if a corrupt stack has lost it."""
        try:
            return self._activation.register(self.nub.arch.unwinding.sp)
        except (Unavailable, UnreadableMemory):
            return 0

    def register(self, dwarf_number: int) -> int | None:
        """None if it was not saved."""
        try:
            return None if self._jumps else self._activation.register(dwarf_number)
        except (Unavailable, UnreadableMemory):
            return None

    def register_address(self, dwarf_number: int) -> int | None:
        """Where a callee has saved it, if one has."""
        return None if self._jumps else self._activation.where(dwarf_number).address

    @cached_property
    def caller(self) -> Frame | None:
        caller = self._find_caller()
        if caller:
            caller._skims_beyond = self._skims_beyond
        return caller

    def _find_caller(self) -> Frame | None:
        level = self.native_level + 1
        if self.kind == "inlined":
            return Frame(self._activation, level, self._depth + 1, self._jumps)
        if self._jumps:
            return Frame(self._activation, level, 0, self._jumps[:-1])
        if not (outer := self._activation.unwound[0]):
            return None
        skims = self._skims_beyond is not None and (self.cfa or 0) >= self._skims_beyond
        module = self.symbols.module_at(self.time, outer.lookup_pc) if skims else None
        if module and not module.is_own:
            return _WholeFrame(outer, level)
        if isinstance(self, _WholeFrame):
            return Frame(outer, level)
        callee, callers = self.function, self.symbols.functions_at(self.time, outer.lookup_pc)
        jumps: Sequence[int] = ()
        if callee and callers and outer.is_calling:
            jumps = self.symbols.tail_calls.between(self.time, callers[-1], outer.pc, callee)
        return Frame(outer, level, 0, jumps)

    @property
    def stop_reason(self) -> str | None:
        """Why there is no caller, if this is not the outermost."""
        return None if self.caller else self._activation.unwound[1]

    def at(self, nub: Nub, time: int) -> Frame:
        """With this frame's names and registers, and the memory of another time."""
        activation = copy(self._activation)
        thread = self.thread if self.thread in nub.threads(time) else nub.thread(time)
        activation.moment = Moment(self.symbols, nub, time, thread)
        return Frame(activation, self.native_level, self._depth, self._jumps)

    def skimming(self, beyond: int = 0, *, itself: bool = False) -> Frame:
        """The same, but its callers beyond that place on the stack have no inlined or tail frames,
        except the user's. It saves reading debug information for frames that nobody will see."""
        level = self.native_level
        activation, depth, jumps = self._activation, self._depth, self._jumps
        frame = _WholeFrame(activation, level) if itself else Frame(activation, level, depth, jumps)
        frame._skims_beyond = beyond
        return frame

    def renumbered(self, level: int) -> Frame:
        frame = copy(self)
        frame.level = level
        return frame

    def outwards(self) -> Iterator[Frame]:
        """Itself, its caller, and so on, also beyond `main`."""
        frame: Frame | None = self
        while frame:
            yield frame
            frame = frame.caller


class _WholeFrame(Frame):
    """A call together with all that is inlined into it."""

    @property
    def function(self) -> Function | None:
        return self.real_function

    @property
    def scopes(self) -> list[Die]:
        return []

    @property
    def source(self) -> SourceLine | None:
        functions = self._functions
        return functions[-2].call_site if len(functions) > 1 else super().source

    @property
    def kind(self) -> Literal["normal", "signal"]:
        return "signal" if self._activation.is_signal else "normal"


def innermost_frame(
    symbols: Symbols, nub: Nub, time: int, thread: int | None = None, *, hidden: int = 0
) -> Frame:
    """`hidden` leaves out that many inlined calls, for a stop just before they are entered."""
    registers = nub.registers(time, thread)
    moment = Moment(symbols, nub, time, nub.thread(time) if thread is None else thread)
    if hidden:
        hidden = max(min(hidden, len(symbols.functions_at(time, registers.pc)) - 1), 0)
    return Frame(Activation(moment, registers, registers.pc), 0, hidden)


def frame_at_address(symbols: Symbols, nub: Nub, time: int, site: Site) -> Frame:
    """Good only for looking up the names that are in scope there."""
    functions = symbols.functions_at(time, site.address)
    registers = Registers(nub.arch, [0] * nub.arch.slots)
    activation = Activation(Moment(symbols, nub, time, 0), registers, site.address)
    return Frame(activation, 0, functions.index(site.function) if site.function in functions else 0)
