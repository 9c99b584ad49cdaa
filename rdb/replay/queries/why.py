"""Where a value came from, as steps in the source, newest first."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from rdb.replay.queries.homes import find_home
from rdb.replay.queries.origins.allocations import HEAP_FUNCTIONS, Allocation, allocation_by
from rdb.replay.queries.origins.chain import chain
from rdb.replay.queries.origins.context import Context, context_of
from rdb.replay.queries.origins.hops import WORD, Hop, Hops, StepKind, is_stack_register
from rdb.replay.queries.origins.leftovers import until_uninitialised
from rdb.replay.queries.origins.naming import (
    name_of,
    raw_expression,
    register_at,
    significant_bytes,
)
from rdb.replay.queries.origins.question import Question, question_of, spot_of
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Place, Target
from rdb.replay.values.datum import Datum
from rdb.replay.values.native import NativeValue
from rdb.replay.values.types import Kind
from rdb.trace.errors import Error, TraceError

_HOPS_TO_A_NAME = 4
_RAW = r"\*\(\w+ \*\)0x.*"


class Lead(NamedTuple):
    """Something else that went into a value. `why` takes the expression at that time."""

    expression: str
    time: int
    value: str


@dataclass(frozen=True)
class Step:
    place: Place
    kind: StepKind
    value: str
    destination: str
    """Where the value went: a variable, or else a register or an address."""
    source: str | None = None
    """Where it was before, if that has a name."""
    library: str | None = None
    """The library function in which it happened, on behalf of `caller`."""
    caller: Place | None = None
    syscall: str | None = None
    allocation: Allocation | None = None
    note: str | None = None
    leads: tuple[Lead, ...] = ()
    hops: tuple[Hop, ...] = field(default=(), repr=False)


def why(target: Target, expression: str, frame: Frame) -> Iterator[Step]:
    """Raises Error at once for an expression that names no bytes. The steps are found lazily.

    The names are looked up in `frame`, or failing that in the nearest place that has them."""
    if frame.nub is not target.timeline:
        raise Error("`why` follows the recording, not a what-if; leave the what-if first")
    return steps(target, question_of(target, expression, find_home(target, expression, frame)))


def steps(target: Target, question: Question) -> Iterator[Step]:
    return _Narrator(target, question).steps()


class _Seen(NamedTuple):
    hop: Hop
    context: Context

    @property
    def statement(self) -> object:
        frame, library = self.context
        line = frame.source[:2] if frame.source else None
        return frame.thread, frame.function, line, frame.cfa, library and library[-1].function


def _line(step: Step) -> object:
    place = step.caller or step.place
    return place.function, place.file, place.line


class _Narrator:
    """Folds the hops of one statement, or of one library call, into a step."""

    def __init__(self, target: Target, question: Question) -> None:
        self._target = target
        self._question = question
        self._hops = Hops(target)
        self._first: Hop | None = None

    def steps(self) -> Iterator[Step]:
        group: list[_Seen] = []
        is_first = True
        question = self._question
        asked_in = context_of(self._target.native_frame(*question.spot[:2]))
        hops = chain(self._hops, question.spot, is_pointer=question.is_pointer)
        for hop in until_uninitialised(self._hops, question.spot, hops):
            self._first = self._first or hop
            seen = _Seen(hop, context_of(self._target.native_frame(hop.time, hop.thread)))
            allocated = self._allocated(seen, group[-1].context if group else asked_in)
            if group and (allocated or self._begins_step(seen, group)):
                step = self._step(group)
                if (
                    allocated
                    and step.kind == "copy"
                    and not step.source
                    and _line(step) == _line(allocated)
                ):
                    allocated = replace(allocated, destination=step.destination)
                elif is_first or not self._is_plumbing(step, group[0].context):
                    yield step
                group, is_first = [], False
            if allocated:
                yield allocated
                return
            group.append(seen)
        yield self._step(group)

    def _begins_step(self, seen: _Seen, group: list[_Seen]) -> bool:
        hop, (frame, library) = seen
        if hop.kind == "constant" and not (
            hop.cell.in_memory or library or group[0].context.library
        ):
            # An optimiser loads a literal wherever it suits, often for several statements.
            user = group[0].context.frame
            is_same_call = (frame.real_function, frame.cfa) == (user.real_function, user.cfa)
            if is_same_call and not self._name(
                Spot(hop.time + 1, hop.thread, hop.cell), seen.context
            ):
                return False
        if hop.kind in ("syscall", "initial", "unknown") or seen.statement != group[0].statement:
            return True
        if group[-1].hop.others and group[-1].hop.kind == "copy":
            return True
        # A step shows the value that it stores, which is not the one that was computed from that.
        is_spent = any(each.hop.cell.in_memory or each.hop.kind == "computed" for each in group)
        return hop.cell.in_memory and is_spent and not seen.context.library

    def _is_plumbing(self, step: Step, context: Context) -> bool:
        """A move between registers and spill slots that no variable is known to be in."""
        if step.kind != "copy" or step.source or step.leads or step.note:
            return False
        if not step.destination.startswith("$") and not re.fullmatch(_RAW, step.destination):
            return False
        could_be_named = context.library or context.frame.source
        return all(
            (
                could_be_named
                and hop.reference
                and is_stack_register(self._target, hop.reference.base)
            )
            or not (hop.cell.in_memory or (hop.source and hop.source.cell.in_memory))
            for hop in step.hops
        )

    def _allocated(self, seen: _Seen, later: Context) -> Step | None:
        if not (allocation := allocation_by(seen.hop, seen.context, later)):
            return None
        step = self._step([seen._replace(hop=replace(seen.hop, source=None, others=(), note=None))])
        library = step.library or allocation.function
        return replace(step, kind="computed", allocation=allocation, library=library)

    def _step(self, group: list[_Seen]) -> Step:
        target, hops = self._target, [each.hop for each in group]
        shown = next((each for each in group if each.hop.cell.in_memory), group[0])
        hop, context, oldest = shown.hop, shown.context, hops[-1]
        is_computed = any(each.kind == "computed" for each in hops)
        is_unmoved = hop.kind in ("initial", "unknown")
        written = Spot(hop.time + (not is_unmoved), hop.thread, hop.cell)
        if hop.reader:
            name = self._name(hop.reader, context_of(target.native_frame(hop.reader.time)))
        else:
            name = self._name(written, context)
        asked = self._question
        if not name and hop.cell.in_memory and hop.cell == asked.spot.cell and hop is self._first:
            name = asked.expression
        notes = [each.note for each in hops if each.note]
        others = [spot for each in hops for spot in each.others]
        if (
            context.within(HEAP_FUNCTIONS)
            and oldest.kind in ("computed", "constant")
            and hop.cell.in_memory
            and context.called != "calloc"
        ):
            notes, others = ["the allocator's own bookkeeping"], []
        if hop.kind == "initial" and not hop.syscall:
            context = Context(context.innermost, ())
        leads = map(self._lead, others)
        return Step(
            Place.of(context.innermost),
            "computed" if is_computed else oldest.kind,
            self._text(hop.data),
            name or raw_expression(target, written),
            oldest.source and self._name(oldest.source, group[-1].context),
            context.called,
            Place.of(context.frame) if context.library else None,
            next((each.syscall for each in hops if each.syscall), None),
            None,
            notes[0] if notes else None,
            tuple({lead.expression: lead for lead in leads}.values()),
            tuple(hops),
        )

    def _name(self, spot: Spot, context: Context) -> str | None:
        if not spot.cell.in_memory:
            return name_of(
                self._target, self._target.native_frame(spot.time, spot.thread), spot.cell
            )
        # An allocator's blocks are unrelated to the pointers on the line that calls it.
        is_passed = bool(context.called) and not context.within(HEAP_FUNCTIONS)
        return name_of(self._target, context.frame, spot.cell, is_passed=is_passed)

    def _lead(self, spot: Spot) -> Lead:
        """By a variable's name if it has just been loaded from one."""
        target, data = self._target, b""
        try:
            data, earlier = self._hops.writes.read(spot), spot
            for _ in range(_HOPS_TO_A_NAME):
                if named := self._named_lead(earlier):
                    return named
                hop = None if earlier.cell.in_memory else self._hops.before(earlier)
                if not hop or not hop.source or hop.kind != "copy":
                    break
                earlier = hop.source
        except TraceError:
            raise
        except Error:
            pass
        datum = self._question.datum
        is_float = datum and datum.type.plain.kind is Kind.FLOAT and not spot.cell.in_memory
        is_alike = is_float and register_at(target, spot).group in ("float", "vector")
        text = self._text(data) if is_alike else self._plain_text(data)
        return Lead(raw_expression(target, spot), spot.time, text)

    def _named_lead(self, spot: Spot) -> Lead | None:
        """Only by a name that leads `why` to the same bytes."""
        target = self._target
        frame = target.native_frame(spot.time)
        # Looking a bare symbol up would read the debug information of every library.
        has_names = frame.thread == spot.thread and frame.module and frame.module.has_debug_info
        name = name_of(target, frame, spot.cell) if has_names else None
        try:
            value = target.evaluator.evaluate(name, frame) if name else None
            found = spot_of(value.datum) if isinstance(value, NativeValue) else None
        except Error:
            return None
        if not name or not found or (spot.cell.in_memory and found.cell != spot.cell):
            return None
        is_plain = isinstance(value, NativeValue) and value.datum.type.plain.kind is Kind.POINTER
        if value and value.number is not None and not is_plain:
            return Lead(name, spot.time, value.text)
        return Lead(name, spot.time, self._plain_text(self._hops.writes.read(spot)))

    def _text(self, data: bytes) -> str:
        datum, is_pointer = self._question.datum, self._question.is_pointer
        if is_pointer and len(data) == WORD:
            return self._address_text(int.from_bytes(data, "little"))
        if datum and len(data) == significant_bytes(datum):
            padded = data.ljust(datum.type.size, b"\0")
            return NativeValue(Datum(datum.type, datum.view, None, padded), "").text
        return self._plain_text(data)

    def _address_text(self, address: int) -> str:
        symbol = self._target.symbols.symbol_at(self._question.spot.time, address)
        if not symbol:
            return hex(address)
        offset = address - symbol.address
        return f"{address:#x} <{symbol.name}{f'+{offset}' if offset else ''}>"

    def _plain_text(self, data: bytes) -> str:
        if not data or len(data) > WORD or len(data).bit_count() > 1:
            return f"{{{data[:32].hex(' ')}{' ...' * (len(data) > 32)}}}" if data else "<unknown>"
        number = int.from_bytes(data, "little", signed=len(data) > 1)
        is_small = abs(number) < 2**31
        return str(number) if is_small else self._address_text(number % 2**64)
