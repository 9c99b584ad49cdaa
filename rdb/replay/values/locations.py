"""Reads a variable from wherever its DWARF location says that it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import islice

from rdb.emu.elf.cursor import Cursor
from rdb.emu.elf.file import PT_TLS
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.expression import (
    Context,
    Piece,
    Unavailable,
    evaluate,
    evaluate_number,
)
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Module
from rdb.replay.values import floats, thread_locals, types
from rdb.replay.values.datum import (
    LARGEST_READ,
    SYNTHETIC,
    Datum,
    InRegister,
    Recollection,
    View,
    encode,
    unknown,
)
from rdb.replay.values.earlier import earlier_within
from rdb.replay.values.types import Kind, Type

Binding = Callable[[View], Datum]

_REG0, _BREG0, _FBREG, _CALL_FRAME_CFA = 0x50, 0x70, 0x91, 0x9C
_MASK = 2**64 - 1
_MOST_ATTEMPTS = 50
_MOST_CALLERS = 16


class _FrameContext(Context):
    depth = 0
    """How many callees are waiting to learn what this frame passed."""

    def __init__(self, view: View, module: Module | None) -> None:
        self._view = view
        self._frame = view.frame
        self._module = module
        self._is_finding_base = False
        self.bias = module.bias if module else 0

    def register(self, number: int) -> int:
        bits = _register(self._view, number)
        if bits is None:
            raise Unavailable("a register was not saved")
        if not self._is_finding_base and number != self._frame.nub.arch.unwinding.sp:
            self._view.note_register()
        return bits

    def read(self, address: int, size: int) -> bytes:
        return self._view.read(address, size)

    def cfa(self) -> int:
        self.register(self._frame.nub.arch.unwinding.sp)  # a tail call has given up its frame
        return super().cfa() if self._frame.cfa is None else self._frame.cfa

    def frame_base(self) -> int:
        code = _frame_base_code(self._frame)
        if not code or self._is_finding_base:
            return super().frame_base()
        self._is_finding_base = True
        try:
            return evaluate_number(code, self)
        finally:
            self._is_finding_base = False

    def tls_address(self, offset: int) -> int:
        if not self._module:
            return super().tls_address(offset)
        segment = self._module.image.elf.segment(PT_TLS)
        if segment and segment.size <= offset and 0 <= offset - segment.address < segment.size:
            offset -= segment.address  # with -gsplit-dwarf, gcc gives an address instead
        return thread_locals.storage_of(self._module, self._view) + offset & _MASK

    def entry_value(self, expression: bytes) -> int:
        """The recording has it. Where that is too far back, the caller may know what it passed."""
        view = self._view
        if not (then := view.program.entry_of(view.frame, view.horizon)):
            return self._passed(lambda passed: passed.block("location") == expression)
        context = _FrameContext(View(view.program, then), self._module)
        context.entry_value = super().entry_value  # type: ignore[method-assign]
        return evaluate_number(expression, context)

    def dropped_parameter(self, parameter: Die | None) -> int:
        return self._passed(
            lambda passed: parameter is (passed.reference("call_parameter") or passed.origin)
        )

    def _passed(self, is_wanted: Callable[[Die], bool]) -> int:
        frame, view = self._frame, self._view
        caller = next(each for each in frame.outwards() if each.kind != "inlined").caller
        if caller and caller.real_function and frame.real_function and self.depth < _MOST_CALLERS:
            calls = frame.symbols.tail_calls
            site = calls.site_of(frame.time, caller.real_function, caller.pc, frame.real_function)
            for parameter in site.children if site else ():
                code = parameter.block("call_value") or parameter.block("GNU_call_site_value")
                if code and is_wanted(parameter):
                    context = _FrameContext(type(view)(view.program, caller), caller.module)
                    context.depth = self.depth + 1
                    return evaluate_number(code, context, parameter.unit)
        raise Unavailable("the caller does not say what it passed")


def _register(view: View, number: int) -> int | None:
    """A caller has not run since its call, so what no callee saved is as it was then."""
    bits = view.frame.register(number)
    if bits is None and (then := view.program.call_by(view.frame, view.horizon)):
        return then.register(number)
    return bits


def _code_of(die: Die, module: Module | None, frame: Frame, name: str = "location") -> bytes | None:
    """A global's module need not be the frame's."""
    return die.location_at(frame.lookup_pc - (module.bias if module else 0) & _MASK, name)


def _frame_base_code(frame: Frame) -> bytes | None:
    function = frame.real_function
    if not function or not function.die:
        return None
    return function.die.location_at(frame.lookup_pc - function.module.bias, "frame_base")


def computed(code: bytes, die: Die, view: View, stack: Sequence[int] = ()) -> int:
    return evaluate_number(code, _FrameContext(view, view.frame.module), die.unit, stack)


def dynamic_number(die: Die, attribute: str, view: View) -> int | None:
    """Such as an array's bound: an expression, or a variable that holds it."""
    module = view.frame.module
    try:
        if holder := die.reference(attribute):
            holder = _concrete(holder, view.frame)
            holder_type = view.program.types.of(holder.type)
            datum = _located(holder, holder_type, module, view)
            return None if datum.missing or not holder_type.plain.is_integral else datum.integer()
        code = _code_of(die, module, view.frame, attribute)
        return computed(code, die, view) if code else None
    except Unavailable:
        return None


def _concrete(variable: Die, frame: Frame) -> Die:
    """The copy of an inlined function's variable that is in this frame."""
    if "location" in variable:
        return variable
    siblings = (child for scope in frame.scopes for child in scope.children)
    return next((child for child in siblings if child.origin is variable), variable)


def bind(die: Die, declared: Type, module: Module | None, frame: Frame) -> Binding:
    """For use in frames at the same place in the code."""
    code = _code_of(die, module, frame)
    if code and not declared.is_dynamic and (slot := _stack_slot(code, frame)):
        number, offset = slot

        def in_frame(view: View) -> Datum:
            base = view.frame.register(number)
            if base is None:
                return _variable(die, declared, module, view)
            return Datum(declared, view, base + offset & _MASK)

        return in_frame
    is_word = declared.plain.is_integral or declared.plain.kind is Kind.POINTER
    register = frame.nub.arch.by_dwarf.get(code[0] - _REG0) if code and len(code) == 1 else None
    if code and register and code[0] < _BREG0 and is_word and not declared.is_dynamic:
        number, place = code[0] - _REG0, InRegister(register, 0, 8 * declared.size)
        wrap = declared.plain.wrap

        def in_register(view: View) -> Datum:
            bits = view.frame.register(number)
            if bits is None:
                return _variable(die, declared, module, view)
            view.note_register()
            datum = Datum(declared, view, None, None, wrap(bits))
            datum.place = place
            return datum

        return in_register
    return partial(_variable, die, declared, module)


def _stack_slot(code: bytes, frame: Frame) -> tuple[int, int] | None:
    """Most variables are at a fixed distance from a register. Knowing so saves unwinding."""
    if code[0] != _FBREG:
        return None
    cursor, base, module = Cursor(code, 1), _frame_base_code(frame), frame.module
    offset = cursor.sleb()
    if cursor.at < len(code) or not base or len(base) > 1 or not module:
        return None
    if _REG0 <= base[0] < _BREG0:
        return base[0] - _REG0, offset
    rules = module.image.cfi.rules_at(frame.lookup_pc - module.bias)
    if base[0] == _CALL_FRAME_CFA and rules and rules.cfa.kind == "register":
        return rules.cfa.register, rules.cfa.offset + offset
    return None


def _variable(die: Die, declared: Type, module: Module | None, view: View) -> Datum:
    datum = _located(die, declared.sized_in(view), module, view)
    if datum.missing and not datum.implied and module and len(die.locations()) > 0:
        datum.recall = cache(partial(_last_value, die, declared, module, view))
    return datum


def _last_value(die: Die, declared: Type, module: Module, view: View) -> Recollection | None:
    function = view.frame.function
    if not function:
        return None
    ranges = [
        (max(start + module.bias, first), min(end + module.bias, last))
        for start, end, code in die.locations()
        for first, last in function.ranges
        if code
    ]
    for frame in islice(earlier_within(view.frame, ranges), _MOST_ATTEMPTS):
        then = View(view.program, frame)
        datum = _located(die, declared.sized_in(then), module, then)
        if datum.missing.bit_count() < 8 * datum.type.size:
            return Recollection(datum, frame.time)
    return None


def _located(die: Die, its_type: Type, module: Module | None, view: View) -> Datum:
    code = _code_of(die, module, view.frame)
    if its_type.is_dynamic and its_type.plain.kind is Kind.ARRAY:
        return unknown(its_type, view)  # its length is
    if not code:
        return _constant(die, its_type, view) or unknown(its_type, view)
    try:
        pieces = evaluate(code, _FrameContext(view, module), die.unit)
    except Unavailable:
        return unknown(its_type, view)
    if pieces[0].kind == "memory" and pieces[0].bits is None:
        return Datum(its_type, view, pieces[0].number)
    return _assembled(pieces, its_type, module, view)


def _constant(die: Die, its_type: Type, view: View) -> Datum | None:
    constant, size = die.get("const_value"), its_type.size
    if isinstance(constant, str):
        constant = constant.encode(errors="surrogateescape")
    if size > LARGEST_READ or not isinstance(constant, int | bytes):
        return None
    if isinstance(constant, int):
        constant = (constant % 256**size).to_bytes(size, "little")
    return Datum(its_type, view, None, constant.ljust(size, b"\0")[:size])


def _assembled(pieces: list[Piece], its_type: Type, module: Module | None, view: View) -> Datum:
    datum = unknown(its_type, view)
    total = 8 * len(datum.data or b"")
    whole = position = 0
    implied = {}
    for piece in pieces:
        width = min(total if piece.bits is None else piece.bits, total - position)
        bits = _bits_of(piece, width, view)
        if bits is not None:
            mask = (1 << width) - 1
            whole |= (bits >> piece.bit_offset & mask) << position
            datum.missing &= ~(mask << position)
        elif piece.kind == "pointer" and piece.target:
            implied[position] = partial(_implied, piece.target, piece.number, module, view)
        position += width
    if its_type.plain.float_format == "x87" and not datum.missing & (1 << 80) - 1:
        datum.missing = 0  # the rest is padding
    datum.data, datum.implied = whole.to_bytes(total // 8, "little"), implied
    if 0 in implied and its_type.plain.kind in (Kind.POINTER, Kind.REFERENCE):
        datum.reason = SYNTHETIC
    register = view.frame.nub.arch.by_dwarf.get(pieces[0].number)
    if len(pieces) == 1 and pieces[0].kind == "register" and register and not datum.missing:
        datum.place = InRegister(register, 0, min(total, register.bits))
        if register.bits == 80 and its_type.plain.float_format in ("single", "double"):
            wide = floats.decode(
                "x87", (_register(view, pieces[0].number) or 0).to_bytes(10, "little")
            )
            datum.data, datum.place = encode(its_type.plain, wide), None
    return datum


def _bits_of(piece: Piece, width: int, view: View) -> int | None:
    if piece.kind == "register":
        view.note_register()
        return _register(view, piece.number)
    if piece.kind == "memory":
        return int.from_bytes(
            view.read(piece.number, (piece.bit_offset + width + 7) // 8), "little"
        )
    return piece.number if piece.kind == "value" else None


def _implied(target: Die, offset: int, module: Module | None, view: View, wanted: Type) -> Datum:
    """What a pointer that was optimised away would point to."""
    target = _concrete(target, view.frame)
    whole_type = view.program.types.of(target.type)
    if not target.type:
        whole_type = types.array_of(types.BOOL, max(offset, 0) + wanted.size)
    return _located(target, whole_type, module, view).part(wanted, 8 * offset)
