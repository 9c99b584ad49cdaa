"""Runs DWARF expressions, for variables and for unwinding."""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from rdb.emu.elf.cursor import BadDebugInfo, Cursor
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.symbols.dwarf.die import Die
    from rdb.replay.symbols.dwarf.unit import Unit

_MASK = 2**64 - 1
_MOST_STEPS = 10_000
_FLOAT, _SIGNED = 4, (5, 6)
_FLOAT_LAYOUTS = {4: "<f", 8: "<d"}


class Unavailable(Error):
    """An expression needs something that is not known in this frame."""


class Context:
    """What an expression may ask. Override what is known; the rest raises Unavailable."""

    bias = 0

    def register(self, number: int) -> int:
        raise Unavailable("a register was not saved")

    def read(self, address: int, size: int) -> bytes:
        raise Unavailable("there is no memory to read")

    def frame_base(self) -> int:
        raise Unavailable("the frame base is unknown")

    def cfa(self) -> int:
        raise Unavailable("the frame's address is unknown")

    def tls_address(self, offset: int) -> int:
        raise Unavailable("the thread's storage is unknown")

    def entry_value(self, expression: bytes) -> int:
        """What the expression, usually one register, gave when the function was entered."""
        raise Unavailable("the value at the function's entry is unknown")

    def dropped_parameter(self, parameter: Die | None) -> int:
        """What the caller would have passed for one that the compiler removed."""
        raise Unavailable("the parameter was removed")

    def object_address(self) -> int:
        raise Unavailable("the object has no address")


class Piece(NamedTuple):
    kind: Literal["memory", "register", "value", "pointer", "missing"]
    number: int = 0
    """An address; a DWARF register; a value's bits; or an offset into `target`."""
    bits: int | None = None
    """None if this is the whole object."""
    bit_offset: int = 0
    target: Die | None = None
    """The variable that a pointer which was optimised away would point to."""


class _Type(NamedTuple):
    size: int = 8
    encoding: int = 0
    """0 for the generic type."""

    def decode(self, bits: int, *, generic_is_signed: bool = True) -> int | float:
        if self.encoding == _FLOAT:
            return float(struct.unpack(self._layout, bits.to_bytes(self.size, "little"))[0])
        if self.encoding in _SIGNED or (generic_is_signed and not self.encoding):
            return bits - (bits >> 8 * self.size - 1 << 8 * self.size)
        return bits

    def encode(self, value: int | float) -> int:
        if self.encoding == _FLOAT:
            return int.from_bytes(struct.pack(self._layout, value), "little")
        return int(value) & (1 << 8 * self.size) - 1

    @property
    def _layout(self) -> str:
        if self.size not in _FLOAT_LAYOUTS:
            raise Unavailable("the value is computed in a floating-point type that rdb cannot use")
        return _FLOAT_LAYOUTS[self.size]


def _divide(left: float, right: float) -> float:
    if isinstance(left, float):
        return left / right
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


_GENERIC = _Type()
_UNARY: dict[int, Callable[..., float]] = {0x19: abs, 0x1F: operator.neg, 0x20: operator.invert}
_MODULO, _SHIFT_RIGHT = 0x1D, 0x25
_BINARY: dict[int, Callable[..., float]] = {
    0x1A: operator.and_,
    0x1B: _divide,
    0x1C: operator.sub,
    _MODULO: lambda left, right: left - right * _divide(left, right),
    0x1E: operator.mul,
    0x21: operator.or_,
    0x22: operator.add,
    0x24: lambda left, right: left << min(right & _MASK, 128),
    _SHIFT_RIGHT: lambda left, right: left >> min(right & _MASK, 128),
    0x26: lambda left, right: left >> min(right & _MASK, 128),
    0x27: operator.xor,
}
_COMPARISONS = dict(
    enumerate((operator.eq, operator.ge, operator.gt, operator.le, operator.lt, operator.ne), 0x29)
)


class _Machine:
    """The stack holds bits with their type."""

    def __init__(self, code: bytes, context: Context, unit: Unit | None) -> None:
        self.cursor = Cursor(code)
        self.context = context
        self._unit = unit
        self.stack: list[tuple[int, _Type]] = []
        self.pieces: list[Piece] = []
        self.place: Piece | None = None

    @property
    def unit(self) -> Unit:
        if not self._unit:
            raise BadDebugInfo("an expression refers to a unit that it does not have")
        return self._unit

    def push(self, bits: int, kind: _Type = _GENERIC) -> None:
        self.stack.append((bits & (1 << 8 * kind.size) - 1, kind))

    def pop(self) -> int:
        return self.stack.pop()[0]

    def load(self, size: int) -> int:
        return int.from_bytes(self.context.read(self.pop(), size), "little")

    def take_type(self) -> _Type:
        if not (offset := self.cursor.uleb()):
            return _GENERIC
        die = self.unit.die_at(self.unit.header.start + offset)
        if not die or not 0 < (size := die.number("byte_size") or 0) <= 64:
            raise BadDebugInfo("an expression names no type")
        return _Type(size, die.number("encoding") or 0)

    def take_place(self) -> Piece:
        place, self.place = self.place, None
        return place or (Piece("memory", self.pop()) if self.stack else Piece("missing"))

    def run(self) -> list[Piece]:
        cursor = self.cursor
        for _ in range(_MOST_STEPS):
            if cursor.at >= len(cursor.data):
                return self.pieces or [self.take_place()]
            code = cursor.byte()
            if not (self.produce(code) or self.locate(code) or self.compute(code)):
                raise Unavailable(f"rdb does not know the DWARF operation {code:#x}")
        raise BadDebugInfo("an expression does not end")

    def produce(self, code: int) -> bool:
        cursor, context, push = self.cursor, self.context, self.push
        match code:
            case 0x91:  # fbreg
                push(context.frame_base() + cursor.sleb())
            case 0x9C:  # call_frame_cfa
                push(context.cfa())
            case 0x03:  # addr
                push(cursor.unsigned(8) + context.bias)
            case _ if 0x70 <= code < 0x90:  # breg0 to breg31
                push(context.register(code - 0x70) + cursor.sleb())
            case _ if 0x30 <= code < 0x50:  # lit0 to lit31
                push(code - 0x30)
            case _ if 0x08 <= code < 0x10:  # const1u to const8s
                push((cursor.signed if code & 1 else cursor.unsigned)(1 << (code - 8 >> 1)))
            case 0x10 | 0x11:  # constu, consts
                push(cursor.sleb() if code & 1 else cursor.uleb())
            case 0x92:  # bregx
                push(context.register(cursor.uleb()) + cursor.sleb())
            case 0x06 | 0x94:  # deref, deref_size
                push(self.load(8 if code == 0x06 else cursor.byte()))
            case 0x97:  # push_object_address
                push(context.object_address())
            case 0x9B | 0xE0:  # form_tls_address
                push(context.tls_address(self.pop()))
            case 0xA1 | 0xFB:  # addrx
                push(self.unit.address(cursor.uleb()) + context.bias)
            case 0xA2 | 0xFC:  # constx
                push(self.unit.address(cursor.uleb()))
            case 0xA3 | 0xF3:  # entry_value
                inner = cursor.take(cursor.uleb())
                kind = _GENERIC
                if inner[:1] in (b"\xa5", b"\xf5"):
                    typed = _Machine(inner[1:], context, self._unit)
                    typed.cursor.uleb()
                    inner, kind = b"\x90" + inner[1 : 1 + typed.cursor.at], typed.take_type()
                push(context.entry_value(inner), kind)
            case 0xFA:  # GNU_parameter_ref
                offset = self.unit.header.start + cursor.unsigned(4)
                push(context.dropped_parameter(self.unit.die_at(offset)))
            case 0xA4 | 0xF4:  # const_type
                kind = self.take_type()
                push(cursor.unsigned(cursor.byte()), kind)
            case 0xA5 | 0xF5:  # regval_type
                push(context.register(cursor.uleb()), self.take_type())
            case 0xA6 | 0xF6:  # deref_type
                push(self.load(cursor.byte()), self.take_type())
            case _:
                return False
        return True

    def locate(self, code: int) -> bool:
        cursor = self.cursor
        match code:
            case _ if 0x50 <= code < 0x70:  # reg0 to reg31
                self.place = Piece("register", code - 0x50)
            case 0x90:  # regx
                self.place = Piece("register", cursor.uleb())
            case 0x9F:  # stack_value
                self.place = Piece("value", self.pop())
            case 0x9E:  # implicit_value
                self.place = Piece("value", cursor.unsigned(cursor.uleb()))
            case 0xA0 | 0xF2:  # implicit_pointer
                target = self.unit.dwarf.die_at(cursor.unsigned(self.unit.header.offset_size))
                self.place = Piece("pointer", cursor.sleb(), target=target)
            case 0x93:  # piece
                self.pieces.append(self.take_place()._replace(bits=8 * cursor.uleb()))
            case 0x9D:  # bit_piece
                place = self.take_place()
                self.pieces.append(place._replace(bits=cursor.uleb(), bit_offset=cursor.uleb()))
            case 0xF0:  # GNU_uninit
                pass
            case _:
                return False
        return True

    def compute(self, code: int) -> bool:
        cursor, stack = self.cursor, self.stack
        match code:
            case 0x23:  # plus_uconst
                bits, kind = stack.pop()
                self.push(bits + cursor.uleb(), kind)
            case _ if code in _BINARY or code in _COMPARISONS:
                (right, right_kind), (left, kind) = stack.pop(), stack.pop()
                signed = code != _MODULO
                first = (
                    left if code == _SHIFT_RIGHT else kind.decode(left, generic_is_signed=signed)
                )
                second = right_kind.decode(right, generic_is_signed=signed)
                if code in _COMPARISONS:
                    self.push(_COMPARISONS[code](first, second))
                else:
                    self.push(kind.encode(_BINARY[code](first, second)), kind)
            case _ if code in _UNARY:
                bits, kind = stack.pop()
                self.push(kind.encode(_UNARY[code](kind.decode(bits))), kind)
            case 0x12 | 0x14 | 0x15:  # dup, over, pick
                stack.append(stack[-1 - (cursor.byte() if code == 0x15 else code == 0x14)])
            case 0x13:  # drop
                stack.pop()
            case 0x16:  # swap
                stack[-2:] = stack[-1], stack[-2]
            case 0x17:  # rot
                stack[-3:] = stack[-1], stack[-3], stack[-2]
            case 0x28 | 0x2F:  # bra, skip
                distance = cursor.signed(2)
                if code == 0x2F or self.pop():
                    cursor.at += distance
            case 0xA8 | 0xF7:  # convert
                (bits, old), kind = stack.pop(), self.take_type()
                self.push(kind.encode(old.decode(bits, generic_is_signed=False)), kind)
            case 0xA9 | 0xF9:  # reinterpret
                self.push(self.pop(), self.take_type())
            case 0x96:  # nop
                pass
            case _:
                return False
        return True


def evaluate(
    code: bytes, context: Context, unit: Unit | None = None, stack: Sequence[int] = ()
) -> list[Piece]:
    """Where an object is. Raises Unavailable, BadDebugInfo, or whatever the context raises."""
    machine = _Machine(code, context, unit)
    for value in stack:
        machine.push(value)
    try:
        return machine.run()
    except (IndexError, TypeError):
        raise BadDebugInfo("an expression lacks its operands") from None
    except (ArithmeticError, ValueError):
        raise Unavailable("the expression for the value has no result") from None


def evaluate_number(
    code: bytes, context: Context, unit: Unit | None = None, stack: Sequence[int] = ()
) -> int:
    """For an expression that computes an address or a number, such as a frame base or a bound."""
    piece = evaluate(code, context, unit, stack)[0]
    if piece.kind == "register":
        return context.register(piece.number)
    if piece.kind in ("memory", "value"):
        return piece.number
    raise Unavailable("the value was optimised out")
