"""Evaluates expressions in a frame, and lists its variables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from rdb.replay.nub import Direction, Nub, Query
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Function, Module
from rdb.replay.symbols.table import Symbols
from rdb.replay.values import types
from rdb.replay.values.compiler import Code, Compiler, Surroundings, dry, snapshot
from rdb.replay.values.conversion import untyped
from rdb.replay.values.datum import IN_REGISTER, Datum, HurriedView, View, from_number, unknown
from rdb.replay.values.display import Style
from rdb.replay.values.effects import Run
from rdb.replay.values.formatting import text_of, trouble
from rdb.replay.values.native import NativeValue, as_value
from rdb.replay.values.passing import UnknownConvention, is_returned_in_memory, result_in_registers
from rdb.replay.values.printers import presentation_of
from rdb.replay.values.program import Program
from rdb.replay.values.syntax import parse
from rdb.replay.values.thread_locals import storage_of
from rdb.replay.values.type_names import definition_of, layout_of, name_of
from rdb.replay.values.types import Kind
from rdb.replay.values.value import Leaf, Value, Variable
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.whatif.branch import Branch

_MOST_PLACES = 4096
_MOST_ENTRIES = 10_000
_NO_CALL = 3


class Watched(NamedTuple):
    value: Value
    extents: tuple[tuple[int, int], ...]
    """The address and size of all the memory that it depends on."""
    is_local: bool
    uses_registers: bool = False
    """Then it can change without a write to its extents."""


class Evaluator:
    def __init__(self, symbols: Symbols) -> None:
        self._program = Program(symbols)
        self.surroundings = Surroundings()
        """Its `foreign` is given the text of what follows a backtick, and the frame."""
        self.convenience = self.surroundings.convenience
        """By name, without the `$`."""
        self.history = self.surroundings.history
        self.on_change: Callable[[Branch, int], None] | None = None
        """Told the new time, when an expression has changed the what-if that its frame is in."""
        self.on_output: Callable[[bytes], None] = lambda output: None
        """Told what a called function printed."""
        self.on_discard: Callable[[], None] = lambda: None
        """Told that an assignment was made in a throwaway branch, and so will not last."""

    def evaluate(self, expression: str, frame: Frame) -> Value:
        return self._run(self._compile(expression, frame), expression, frame)

    def compile(self, expression: str) -> Callable[[Frame], Value]:
        """Raises Error now for bad syntax. Names are resolved once for each place in the code."""
        parse(expression, None)
        compiled: dict[Hashable, Code] = {}

        def evaluate(frame: Frame) -> Value:
            place = frame.lookup_pc, frame.function
            code = compiled.get(place)
            if not code:
                if len(compiled) > _MOST_PLACES:
                    compiled.clear()
                code = compiled[place] = self._compile(expression, frame)
            return self._run(code, expression, frame)

        return evaluate

    def check(self, expression: str, frame: Frame) -> None:
        """Raises Error for a name that is not in scope. It evaluates nothing."""
        self._compile(expression, frame)

    def _compile(self, expression: str, frame: Frame) -> Code:
        scope = self._program.scope(frame)
        return Compiler(scope, self.surroundings).compile(parse(expression, scope))

    def _run(
        self, code: Code, expression: str, frame: Frame, reads: list[tuple[int, int]] | None = None
    ) -> Value:
        run = Run(View(self._program, frame, reads), self.on_output)
        try:
            datum = code(run)
        finally:
            if run.branch:
                self._report_change(run, frame)
        if datum.type.kind is Kind.UNTYPED:
            raise untyped(datum)
        return datum.foreign or NativeValue(datum, expression)

    def _report_change(self, run: Run, frame: Frame) -> None:
        if run.branch is not frame.nub:
            if run.has_assigned:
                self.on_discard()
        elif self.on_change and run.branch and run.view.frame is not frame:
            self.on_change(run.branch, run.view.frame.time)

    def arguments(self, frame: Frame) -> list[Variable]:
        """`show(value, brief=True)` suits a backtrace: it searches nothing that is far back."""
        scope = self._program.scope(frame)
        return self._variables(
            scope.parameters(), frame, Counter(die.name for die in scope.locals())
        )

    def locals(self, frame: Frame) -> list[Variable]:
        """The innermost block's first. One that is hidden has the same name as what hides it."""
        return self._variables(self._program.scope(frame).locals(), frame, Counter())

    def _variables(
        self, dies: list[Die], frame: Frame, seen: Counter[str | None]
    ) -> list[Variable]:
        view, variables = HurriedView(self._program, frame), []
        for die in dies:
            name = str(die.name)
            expression = f'$_hidden("{name}", {seen[name]})' if seen[name] else name
            seen[name] += 1
            value: Value
            try:
                binding = self._program.variable(die, frame.module, frame)
                datum = binding(view)
                if datum.missing:
                    datum.retry = cache(partial(binding, View(self._program, frame)))
                value = NativeValue(datum, expression)
            except Error as error:
                value = Leaf(trouble(error), is_known=False)
            variables.append(Variable(name, value))
        return variables

    def watch(self, expression: str, frame: Frame, home: Frame | None = None) -> Watched:
        """`home` is where it was first watched, since other blocks may lack or reuse its names."""
        scope = self._program.scope(frame, home)
        code = Compiler(scope, self.surroundings).compile(parse(expression, scope))
        reads: list[tuple[int, int]] = []
        value = self._run(code, expression, frame, reads)
        if extent := value.extent:
            reads.append(extent)
        if isinstance(value, NativeValue):
            if value.datum.type.plain.kind is Kind.FUNCTION:
                reads.clear()
            value.datum.recall = None
            with suppress(Error):
                if presentation_of(value.datum.referent()):
                    text_of(value.datum, Style(recalls=False))
        extents = tuple(dict.fromkeys(each for each in reads if each[1] and each != IN_REGISTER))
        return Watched(snapshot(value), extents, scope.has_used_locals, IN_REGISTER in reads)

    def pin(self, value: Value) -> str:
        """An expression for whatever is in the value's memory, at any time and in any frame."""
        if not isinstance(value, NativeValue) or not value.extent:
            raise Error("Attempt to take address of value not located in memory.")
        self.surroundings.pinned.append(value.datum.referent())
        return f"$_pinned({len(self.surroundings.pinned) - 1})"

    def thread_storage(self, module: Module, frame: Frame) -> int:
        """Where the frame's thread has the module's thread-local variables."""
        return storage_of(module, View(self._program, frame))

    def returned(self, function: Function, nub: Nub, time: int) -> Value | None:
        """`time` is just after the return. None if there is no value, or its type is unknown."""
        program = self._program
        if not function.die or function.is_inlined:
            return None
        result = program.types.of(function.die.type)
        if result.plain.kind is Kind.VOID:
            return None
        view = View(program, innermost_frame(program.symbols, nub, time))
        try:
            return snapshot(NativeValue(self._result(function, result, view), "$"))
        except UnknownConvention:
            return NativeValue(unknown(result, view, "<unavailable>"), "$")

    def _result(self, function: Function, result: types.Type, view: View) -> Datum:
        nub, time = view.frame.nub, view.frame.time
        if reason := _unconventional(function, result):
            return unknown(result, view, reason)
        if not is_returned_in_memory(self._program.convention, result):
            return result_in_registers(result, nub.registers(time), view)
        if (address := self._result_address(function, nub, time)) is None:
            return unknown(result, view, "<unavailable>")
        return Datum(result, view, address)

    def _result_address(self, function: Function, nub: Nub, time: int) -> int | None:
        """Where no register keeps it, the recording still has the one that passed it."""
        convention, after = self._program.convention, nub.registers(time)
        is_rust = function.die and function.die.unit.language == "rust"
        if convention.returned_pointer and not is_rust:
            return after[convention.returned_pointer]
        entries = Query(executed=Spans([(function.entry, function.entry + 1)]))
        for hit in islice(nub.search(entries, time, Direction.BACKWARD), _MOST_ENTRIES):
            before = nub.registers(hit.time)
            if before.sp + nub.arch.call_pushes == after.sp:
                return before[convention.result_pointer or convention.arguments["integer"][0]]
        return None

    def _typed(self, text: str, frame: Frame) -> tuple[Datum, bool]:
        """With whether the text is itself a type."""
        scope = self._program.scope(frame)
        node = parse(text, scope)
        code = Compiler(scope, self.surroundings).compile(node)
        return code(dry(Run(View(self._program, frame), self.on_output))), node.kind == "type"

    def whatis(self, text: str, frame: Frame) -> str:
        """What follows `type = `. A typedef's own name is unrolled once."""
        datum, is_type = self._typed(text, frame)
        if datum.foreign:
            return datum.foreign.type_name or "unknown"
        if is_type and datum.type.kind is Kind.TYPEDEF:
            return name_of(datum.type.target)
        return name_of(datum.type)

    def ptype(self, text: str, frame: Frame) -> str:
        datum, _ = self._typed(text, frame)
        if datum.foreign:
            return datum.foreign.type_name or "unknown"
        return definition_of(datum.type, lambda method: self._program.types.of(method.die))

    def layout(self, text: str, frame: Frame) -> str:
        """For `ptype/o`."""
        return layout_of(self._typed(text, frame)[0].type) or f"type = {self.ptype(text, frame)}"

    def remember(self, value: Value) -> int:
        """Returns the N of its `$N`."""
        if isinstance(value, NativeValue):
            value = NativeValue(value.datum, f"${len(self.history) + 1}")
        self.history.append(snapshot(value))
        return len(self.history)

    def number(self, number: int, frame: Frame, *, is_address: bool = False) -> Value:
        """For setting a convenience variable, such as `$_` or `$bpnum`."""
        kind = (
            types.VOID.pointer if is_address else types.INT if abs(number) < 2**31 else types.LONG
        )
        return as_value(from_number(kind, View(self._program, frame), number), str(number))


def _unconventional(function: Function, result: types.Type) -> str | None:
    """Why the registers cannot be trusted to hold the result, if they cannot."""
    die = function.die
    symbol = function.module.image.symbols.at(function.entry - function.module.bias)
    # gcc may drop the result from such a clone, and only its name says so.
    is_clone = symbol and any(mark in symbol.raw_name for mark in (".isra.", ".part."))
    if is_clone or (die and die.number("calling_convention") == _NO_CALL):
        return "<optimized out>"
    is_aggregate = result.plain.kind in (Kind.RECORD, Kind.ARRAY)
    # An unmangled Rust function follows C's convention, or its own, and nothing says which.
    is_unsure = die and die.unit.language == "rust" and is_aggregate and not die.linkage_name
    if is_unsure or (die and die.unit.language == "go"):
        return "<unavailable>"
    return None
