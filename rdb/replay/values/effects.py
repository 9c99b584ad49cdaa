"""Assignments and calls. They happen in a what-if branch, never in the recording."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.values import types, undescribed
from rdb.replay.values.conversion import cast, decayed
from rdb.replay.values.datum import BitField, Datum, InRegister, View, base_path, from_number
from rdb.replay.values.overloads import is_text_for_string
from rdb.replay.values.passing import CallSetup, is_returned_in_memory, result_in_registers
from rdb.replay.values.registers import dwarf_number
from rdb.replay.values.type_names import name_of
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.whatif.branch import Branch

_RETURN_ADDRESS = 0x1000
"""Linux never maps it."""


class Run:
    """One evaluation of an expression. Its view moves on as the expression changes the program."""

    branch: Branch | None = None
    has_assigned = False

    def __init__(self, view: View, on_output: Callable[[bytes], None]) -> None:
        self.view = view
        self.on_output = on_output

    def _opened_branch(self) -> Branch:
        from rdb.replay.whatif.branch import Branch

        frame = self.view.frame
        if not self.branch:
            is_open = isinstance(frame.nub, Branch)
            self.branch = frame.nub if is_open else Branch(frame.nub, frame.time)  # type: ignore[assignment,arg-type]
        assert self.branch
        return self.branch

    def _edit(
        self, time: int, memory: dict[int, bytes], registers: Sequence[int] | None = None
    ) -> None:
        """The view moves to the same frame just after."""
        branch, old = self._opened_branch(), self.view
        time = branch.edit(time, memory=memory, registers=registers, thread=old.frame.thread)
        frame = innermost_frame(old.program.symbols, branch, time, old.frame.thread)
        while frame.level < old.frame.native_level and frame.caller:
            frame = frame.caller
        self.view = View(old.program, frame, old.reads)

    def assign(self, target: Datum, source: Datum) -> Datum:
        target = target.referent()
        if self.view.is_dry:
            return target
        if target.address is None and not target.place:
            if target.missing:
                target.contents()
            raise Error("Left operand of assignment is not an lvalue.")
        data = self._converted(source.referent(), target.type)
        place, time = target.place, self.view.frame.time
        if isinstance(place, InRegister):
            self._set_register(place, int.from_bytes(data, "little"))
        elif isinstance(place, BitField):
            self._set_bits(place, int.from_bytes(data, "little"))
        else:
            self._edit(time, {target.address or 0: data})
        self.has_assigned = True
        result = Datum(target.type, self.view, target.address, data)
        return result.part(target.type, 0, place.bits) if isinstance(place, BitField) else result

    def _converted(self, source: Datum, wanted: Type) -> bytes:
        plain, given = wanted.plain, source.type.plain
        if plain.kind is Kind.UNTYPED:
            raise Error(
                "The variable has unknown type; assign through a cast, as in {int}&name = 1."
            )
        if plain.kind is Kind.ARRAY and given.kind is Kind.ARRAY:
            if (given.length or 0) > (plain.length or 0):
                raise Error("Too many array elements.")
            elements = (cast(source.element(n), plain.target) for n in range(given.length or 0))
            return b"".join(element.contents() for element in elements).ljust(plain.size, b"\0")
        if plain.kind is Kind.POINTER and given.kind is Kind.ARRAY and source.address is None:
            source = self._on_heap(source)
        if plain.kind in (Kind.RECORD, Kind.ARRAY, Kind.FUNCTION) and not (
            given.kind is Kind.RECORD is plain.kind
            or (given.kind is Kind.ARRAY and given.size == plain.size)
        ):
            raise Error(f"Cannot assign {name_of(source.type)} to {name_of(wanted)}.")
        if given.kind is Kind.RECORD and given.name != plain.name and not base_path(given, plain):
            raise Error(f"Cannot assign {name_of(source.type)} to {name_of(wanted)}.")
        return cast(source, wanted).contents()

    def _on_heap(self, literal: Datum) -> Datum:
        view = self.view
        malloc = view.program.symbols.find_symbol(view.frame.time, "malloc")
        if not malloc:
            raise Error(
                'Evaluation of this expression requires the program to have a function "malloc".'
            )
        signature = types.function_of(types.VOID.pointer, [types.UNSIGNED_LONG])
        size = from_number(types.UNSIGNED_LONG, view, literal.type.size)
        address = self.call(Datum(signature, view, malloc.address), [size]).integer()
        self._edit(self.view.frame.time, {address: literal.contents()})
        return Datum(literal.type, self.view, address)

    def _set_bits(self, place: BitField, bits: int) -> None:
        size = (place.shift + place.bits + 7) // 8
        old = int.from_bytes(self.view.read(place.address, size), "little")
        new = _merged(old, place, bits).to_bytes(size, "little")
        self._edit(self.view.frame.time, {place.address: new})

    def _set_register(self, place: InRegister, bits: int) -> None:
        frame, register = self.view.frame, place.register
        number = dwarf_number(frame.nub.arch, register)
        saved_at = None if number is None else frame.register_address(number)
        if saved_at is not None:
            self._set_bits(BitField(saved_at, register.shift + place.shift, place.bits), bits)
            return
        slots = list(frame.nub.registers(frame.time, frame.thread).slots)
        is_live = number is None or frame.register(number) == frame.nub.arch.by_dwarf[number].read(
            slots
        )
        if frame.level and not is_live:
            raise Error(f"${register.name} is not stored anywhere for this frame; select frame 0.")
        if register.compute:
            raise Error(f"${register.name} is computed from other registers, and cannot be set.")
        register.write(slots, _merged(register.read(slots), place, bits))
        self._edit(frame.time, {}, slots)

    def call(self, function: Datum, arguments: Sequence[Datum]) -> Datum:
        from rdb.replay.whatif.branch import CallStopped

        signature, view = function.type.plain, self.view
        result, frame = signature.target, view.frame
        _check_count(signature, len(arguments))
        if view.is_dry:
            return Datum(result, view, 0)
        convention = view.program.convention
        before = frame.nub.registers(frame.time, frame.thread)
        setup = CallSetup(convention, before)
        in_memory = is_returned_in_memory(convention, result)
        result_address = setup.expect_in_memory(result) if in_memory else None
        for index, argument in enumerate(arguments):
            wanted = signature.parameters[index] if index < len(signature.parameters) else None
            is_variadic = wanted is None and signature.is_variadic
            setup.add(_as_argument(argument, wanted, setup), is_variadic)
        setup.enter(function.address or 0, _RETURN_ADDRESS)
        branch = self._opened_branch()
        try:
            after = branch.call(
                frame.time, setup.slots, setup.memory, _RETURN_ADDRESS, frame.thread
            )
        except CallStopped as stopped:
            self._report_output(frame.time, branch.end)
            where = innermost_frame(view.program.symbols, branch, branch.end)
            place = f" in {where.function.name}" if where.function else ""
            if where.source:
                place += f" at {where.source.file.rpartition('/')[2]}:{where.source.line}"
            self._edit(frame.time, {})
            if (signal := stopped.stop.signal) and signal.address == _RETURN_ADDRESS:
                # The unwinder has read the code that the call would return to.
                raise Error(
                    "The call threw an exception or left its stack, and was undone."
                ) from None
            raise Error(
                f"The call stopped{place}, and was undone: {stopped.stop.message}."
            ) from None
        self._report_output(frame.time, after)
        registers = branch.registers(after)
        self._edit(after, {}, before.slots)
        if in_memory:
            return Datum(result, self.view, result_address)
        if result.plain.kind is Kind.VOID:
            return Datum(result, self.view, None, b"")
        return result_in_registers(result, registers, self.view)

    def _report_output(self, first: int, last: int) -> None:
        if output := self._opened_branch().output(first, last):
            self.on_output(output)


def _merged(old: int, place: BitField | InRegister, bits: int) -> int:
    mask = (1 << place.bits) - 1 << place.shift
    return old & ~mask | bits << place.shift & mask


def _check_count(signature: Type, count: int) -> None:
    if count < len(signature.parameters):
        raise Error("Too few arguments in function call.")
    if count > len(signature.parameters) and signature.is_prototyped and not signature.is_variadic:
        raise Error("Too many arguments in function call.")


def _as_argument(argument: Datum, wanted: Type | None, setup: CallSetup) -> Datum:
    argument = argument.referent()

    def stored(datum: Datum) -> Datum:
        return (
            datum
            if datum.address is not None
            else datum.at(setup.reserve(datum.contents()), datum.type)
        )

    given = argument.type.plain
    if wanted and is_text_for_string(given, wanted):
        text = argument.contents().partition(b"\0")[0]
        name, address = str(wanted.plain.target.plain.name), setup.reserve(text + b"\0")
        string = undescribed.string_at(name, address, len(text))
        return from_number(wanted, argument.view, setup.reserve(string))
    if wanted and wanted.name == "&str" and given.kind is Kind.ARRAY and argument.address is None:
        text = argument.contents().removesuffix(b"\0")
        return Datum(
            wanted, argument.view, None, struct.pack("<2Q", setup.reserve(text), len(text))
        )
    if given.kind is Kind.ARRAY and not given.is_vector:
        argument = stored(argument)
    if not wanted:
        is_narrow = given.kind is Kind.FLOAT and given.size < 8
        return cast(argument, types.DOUBLE) if is_narrow else decayed(argument)
    is_reference = wanted.plain.kind is Kind.REFERENCE
    target = wanted.plain.target.plain if is_reference else wanted.plain
    if Kind.RECORD in (target.kind, given.kind) and not (
        target.kind is given.kind and (target.name == given.name or base_path(given, target))
    ):
        raise Error(f"Cannot pass {name_of(argument.type)} as {name_of(wanted)}.")
    if not is_reference:
        return cast(argument, wanted)
    if target.kind is not Kind.RECORD and (target.kind, target.size) != (given.kind, given.size):
        argument = cast(argument, target)
    return cast(stored(argument), wanted)
