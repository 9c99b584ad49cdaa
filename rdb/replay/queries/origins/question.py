"""From an expression to the bytes whose origin is asked for."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from rdb.emu.arch.dataflow import Cell
from rdb.replay.queries.origins.hops import WORD, Hops, mapping_at
from rdb.replay.queries.origins.naming import (
    register_cell,
    significant_bytes,
)
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.replay.values.datum import Datum, InRegister
from rdb.replay.values.earlier import at_start
from rdb.replay.values.native import NativeValue
from rdb.replay.values.registers import dwarf_number
from rdb.replay.values.types import Kind
from rdb.trace.errors import Error

_LARGEST_VALUE = 1 << 16


class Question(NamedTuple):
    spot: Spot
    datum: Datum | None = None
    """Gives the type in which values are shown."""
    is_pointer: bool = False
    expression: str | None = None


def question_of(target: Target, expression: str, frame: Frame) -> Question:
    value = target.evaluator.evaluate(expression, frame)
    if not isinstance(value, NativeValue) and value.extent:
        raise Error(f"`why` follows native values only; `history {expression}` shows who set it")
    if not isinstance(value, NativeValue):
        raise Error(f"`{expression}` is not a value in the program's memory or registers")
    datum = value.datum
    is_pc = (
        isinstance(datum.place, InRegister) and datum.place.register.slot == frame.nub.arch.pc_slot
    )
    if is_pc or datum.type.plain.kind is Kind.FUNCTION:
        raise Error(f"`{expression}` is code, and `why` follows data; `trail` shows what ran")
    if datum.missing and (last := datum.recall and datum.recall()):
        datum = last.datum
    spot = spot_of(datum)
    if not spot and not datum.missing and (start := at_start(frame)):
        # An argument that is known only as the value that it had on entry.
        with suppress(Error):
            first = target.evaluator.evaluate(expression, start)
            if isinstance(first, NativeValue) and first.text == value.text:
                spot = spot_of(first.datum)
    if not spot:
        raise Error(
            f"`{expression}` is {value.text}, but is not kept in memory or a register here; "
            "ask about a variable that it is made from, or at another time"
        )
    if not 0 < spot.cell.size <= _LARGEST_VALUE:
        raise Error(f"`{expression}` takes {spot.cell.size} bytes; ask about one member or element")
    data = Hops(target).writes.read(spot)
    # A register has no type to say that it holds an address.
    is_address = (
        expression.startswith("$")
        and len(data) == WORD
        and bool(mapping_at(target, spot.time, int.from_bytes(data, "little")))
    )
    return Question(spot, datum, is_address or datum.type.plain.kind is Kind.POINTER, expression)


def spot_of(datum: Datum) -> Spot | None:
    value, frame = NativeValue(datum, ""), datum.view.frame
    if extent := value.extent:
        return Spot(
            frame.time, frame.thread, Cell.at(extent[0], min(extent[1], significant_bytes(datum)))
        )
    if not isinstance(datum.place, InRegister) or not (cell := register_cell(value)):
        return None
    arch, register = frame.nub.arch, datum.place.register
    number = dwarf_number(arch, register)
    if frame.level and number is not None and (saved := frame.register_address(number)):
        cell = Cell.at(saved + cell.start - 8 * register.slot, cell.size)
    elif frame.level and number is not None and frame.register(number) is None:
        then = datum.view.program.call_by(frame, None)
        return Spot(then.time, frame.thread, cell) if then else None
    return Spot(frame.time, frame.thread, cell)
