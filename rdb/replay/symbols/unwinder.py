"""Finds the registers of a function's caller: the stack as the machine has it, without inlining."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from rdb.emu.arch.description import Registers
from rdb.emu.arch.unwinding import FrameLayout
from rdb.replay.nub import Direction, Kind, Nub
from rdb.replay.symbols.cfi import Rule, Rules
from rdb.replay.symbols.dwarf.expression import Context, Unavailable, evaluate_number
from rdb.replay.symbols.model import UNNAMED
from rdb.trace.errors import Error, TraceError, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.symbols.table import Symbols

_MASK = 2**64 - 1
_MOST_STALLS = 64
_DEEPEST = 1 << 22
_LONGEST_PROLOGUE = 512
_LONGEST_EPILOGUE = 64
_STACK_BOTTOMS = ("__start_context", "__startcontext", "runtime.goexit")
"""What the first function on a coroutine's stack returns to, though nothing called it."""


class Moment(NamedTuple):
    symbols: Symbols
    nub: Nub
    time: int
    thread: int


class Saved(NamedTuple):
    """Where a caller's register is. Neither, if it is lost."""

    address: int | None = None
    value: int | None = None


class _Stop(Exception):
    """Says why there is no caller."""


def _rules_of(layout: FrameLayout, return_register: int) -> Rules:
    saved = {number: Rule("at", offset) for number, offset in layout.saved.items()}
    return Rules(Rule("register", layout.offset, layout.base), saved, return_register)


class Activation(Context):
    """`saved` is None for the innermost. A register that it lacks is as in the innermost, provided
    that calls preserve it."""

    def __init__(
        self,
        moment: Moment,
        registers: Registers,
        pc: int,
        saved: dict[int, Saved] | None = None,
        *,
        is_calling: bool = False,
    ) -> None:
        self.moment = moment
        self.registers = registers
        self.pc = pc
        self._saved = saved
        self.is_calling = is_calling
        """As opposed to running, or interrupted by a signal."""
        self._abi = registers.arch.unwinding
        self._stalls = self._depth = 0

    @cached_property
    def lookup_pc(self) -> int:
        """A call may be the last instruction of its function or line."""
        is_after_call = self.is_calling and not self.is_signal and not self._is_stack_bottom
        return self.pc - is_after_call

    @cached_property
    def _is_stack_bottom(self) -> bool:
        symbols, _, time, _ = self.moment
        module = symbols.module_at(time, self.pc)
        if not module or module.overlay.is_users(module) is False:
            return False
        # The symbol table is far quicker to open than the debug information.
        symbol = symbols.symbol_at(time, self.pc)
        return bool(symbol and symbol.name.removesuffix(".abi0") in _STACK_BOTTOMS)

    def where(self, number: int) -> Saved:
        if self._saved is not None:
            if number in self._saved:
                return self._saved[number]
            if number not in self._abi.preserved:
                return Saved()
        register = self.registers.arch.by_dwarf.get(number)
        return Saved(value=register.read(self.registers.slots) if register else None)

    def register(self, number: int) -> int:
        address, value = self.where(number)
        if address is not None:
            return int.from_bytes(self.read(address, 8), "little")
        if value is None:
            raise Unavailable("a register that it needs was not saved")
        return value

    def read(self, address: int, size: int) -> bytes:
        return self.moment.nub.read(self.moment.time, address, size)

    def _is_code(self, address: int) -> bool:
        symbols, nub, time, _ = self.moment
        if module := symbols.module_at(time, address):
            address_in_file = address - module.bias
            for segment in module.image.elf.segments:
                if segment.is_code and 0 <= address_in_file - segment.address <= segment.size:
                    return True
        mappings = nub.mappings(time)
        return any(it.start <= address < it.end and "x" in it.permissions for it in mappings)

    @cached_property
    def is_signal(self) -> bool:
        """It is the code to which a handler returns."""
        first, second = self._abi.signal_return
        starts = (self.pc,) if self.is_calling else (self.pc, self.pc - len(first))
        return any(self._code(start, len(first + second)) == first + second for start in starts)

    @cached_property
    def _described(self) -> Rules | None:
        module = self.moment.symbols.module_at(self.moment.time, self.lookup_pc)
        return module.image.cfi.rules_at(self.lookup_pc - module.bias) if module else None

    @cached_property
    def _rules(self) -> Rules:
        abi = self._abi
        if self.is_signal:
            saved = {number: Rule("at", offset) for number, offset in abi.signal_frame.items()}
            return Rules(Rule("register", 0, abi.sp), saved, abi.signal_pc, is_signal=True)
        return self._described or _rules_of(self._inferred, abi.return_address)

    @cached_property
    def _inferred(self) -> FrameLayout:
        """For code without unwind information."""
        symbols, _, time, _ = self.moment
        functions = symbols.functions_at(time, self.lookup_pc)
        entry = functions[-1].entry if functions and functions[-1].name != UNNAMED else None
        module = symbols.module_at(time, self.pc)
        if module and not functions:  # the code that all stubs share comes first
            start = module.image.symbols.plt_start(self.pc - module.bias)
            entry = None if start is None else start + module.bias
        if not self.is_calling and (entry == self.pc or not self._is_code(self.pc)):
            return self._abi.at_entry
        if not self.is_calling and (
            leaving := self._abi.read_epilogue(self._code(self.pc, _LONGEST_EPILOGUE))
        ):
            return leaving
        if entry is not None and entry <= self.pc:
            return self._abi.read_prologue(
                self._code(entry, min(self.pc - entry, _LONGEST_PROLOGUE))
            )
        return self._abi.with_frame_pointer

    def _code(self, address: int, size: int) -> bytes:
        """Short at the end of a mapping."""
        try:
            return self.read(address, size)
        except UnreadableMemory as error:
            return self._code(address, error.address - address) if error.address > address else b""

    def _frame_address(self) -> int:
        rule = self._rules.cfa
        if rule.kind == "register":
            return self.register(rule.register) + rule.offset & _MASK
        return evaluate_number(rule.expression, self)

    @cached_property
    def frame_address(self) -> int | None:
        try:
            return self._frame_address()
        except TraceError:
            raise
        except Error:
            return None

    def _follow(self, number: int, rule: Rule, cfa: int) -> Saved:
        match rule.kind:
            case "at":
                return Saved(cfa + rule.offset & _MASK)
            case "is":
                return Saved(value=cfa + rule.offset & _MASK)
            case "same" | "register":
                return self.where(number if rule.kind == "same" else rule.register)
            case "at_expression":
                return Saved(evaluate_number(rule.expression, self, stack=(cfa,)))
            case "is_expression":
                return Saved(value=evaluate_number(rule.expression, self, stack=(cfa,)))
        return Saved()

    def _has_just_returned(self) -> bool:
        _, nub, time, thread = self.moment
        last = next(nub.ticks(time, Direction.BACKWARD), None)
        return bool(last and last.thread == thread and last.kind is Kind.RETURN)

    def _is_at_program_start(self) -> bool:
        symbols, _, time, _ = self.moment
        module = symbols.module_at(time, self.lookup_pc)
        if not module or not module.image.elf.entry:
            return False
        entry = module.image.elf.entry + module.bias
        functions = symbols.functions_at(time, self.lookup_pc)
        return self.pc == entry or bool(functions and functions[-1].entry == entry)

    def _find_caller(self) -> Activation | None:
        if self._is_stack_bottom:
            return None
        if not self._described and not self.is_signal:
            if self._is_at_program_start():
                return None
            if self._saved is None and not self._is_code(self.pc) and self._has_just_returned():
                raise _Stop(
                    f"a function returned to {self.pc:#x}, which is not code (corrupt stack?)"
                )
        cfa, rules, abi = self._frame_address(), self._rules, self._abi
        return_rule = rules.registers.get(rules.return_register, Rule("same"))
        if return_rule.kind == "undefined":
            return None
        saved = {
            number: at for number, at in (self._saved or {}).items() if number in abi.preserved
        }
        saved[abi.sp] = Saved(value=cfa)
        if not self._described and not self.is_signal and not self._inferred.is_complete:
            saved.update(dict.fromkeys(abi.preserved - abi.constant, Saved()))
        for number, rule in {**rules.registers, rules.return_register: return_rule}.items():
            saved[number] = self._follow(number, rule, cfa)
        caller = Activation(self.moment, self.registers, 0, saved, is_calling=not rules.is_signal)
        caller.pc = caller.register(rules.return_register)
        self._check(caller, cfa)
        return caller

    @property
    def _lack_of_information(self) -> str:
        return f"there is no unwind information for the code at {self.pc:#x}"

    def _check(self, caller: Activation, cfa: int) -> None:
        if caller.is_calling and not self._is_code(caller.pc):
            if not self._described:
                raise _Stop(self._lack_of_information)
            raise _Stop(f"the return address {caller.pc:#x} is not in any code (corrupt stack?)")
        outer = caller.frame_address
        is_stalled = outer is not None and outer <= cfa
        if is_stalled and not self.is_signal and not caller.is_signal and caller._described:
            if outer != cfa:
                raise _Stop("previous frame inner to this frame (corrupt stack?)")
            if caller.pc == self.pc:
                raise _Stop("previous frame identical to this frame (corrupt stack?)")
        caller._stalls, caller._depth = self._stalls + is_stalled, self._depth + 1
        if caller._stalls > _MOST_STALLS or caller._depth > _DEEPEST:
            raise _Stop("the frames go round in a circle (corrupt stack?)")

    @cached_property
    def unwound(self) -> tuple[Activation | None, str | None]:
        """The caller, or else why there is none, unless this is the outermost."""
        try:
            return self._find_caller(), None
        except TraceError:
            raise
        except UnreadableMemory as error:
            if not self._described and not self.is_signal:
                return None, self._lack_of_information
            return None, f"cannot access memory at address {error.address:#x} (corrupt stack?)"
        except (_Stop, Error) as error:
            return None, str(error)
