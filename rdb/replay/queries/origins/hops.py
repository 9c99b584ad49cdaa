"""One hop back: the tick that put some bytes where they are, and what it made them from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from rdb.emu.arch.dataflow import Cell, Flow, Reference
from rdb.emu.signals import signal_name
from rdb.replay.nub import Access, Direction, Kind, Mapping, Query, Tick
from rdb.replay.queries.origins.machine_code import effect_at
from rdb.replay.queries.origins.writes import MemoryWrite, Spot, Writes
from rdb.replay.target import Place, Target
from rdb.trace.epoch_index import Spans

StepKind = Literal["copy", "computed", "constant", "syscall", "initial", "unknown"]

WORD = 8
_DEEPEST_CONSTANT = 7  # instructions that build one
_WIDEST_LITERAL = 1 << 11  # that fits one instruction everywhere
_LARGEST_FRAME = 1 << 20
_SIGNALS_SEARCHED = 64


@dataclass(frozen=True)
class Hop:
    time: int
    thread: int
    cell: Cell
    data: bytes
    kind: StepKind
    source: Spot | None = None
    """Where the chain goes on."""
    others: tuple[Spot, ...] = ()
    """What else went into the value."""
    reference: Reference | None = None
    """The instruction's access to `cell`, or else to the source."""
    syscall: str | None = None
    note: str | None = None
    is_plumbing: bool = False
    reader: Spot | None = None
    """Where an uninitialised local was read, which is when it has a name."""

    @property
    def number(self) -> int:
        return int.from_bytes(self.data, "little")


def mapping_at(target: Target, time: int, address: int) -> Mapping | None:
    mappings = target.timeline.mappings(time)
    return next((each for each in mappings if each.start <= address < each.end), None)


def is_stack_register(target: Target, cell: Cell | None) -> bool:
    """The frame pointer counts, though optimised code may put it to other uses."""
    return any(cell == Cell.of(target.timeline.arch.by_name[name]) for name in ("sp", "fp"))


class Hops:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.writes = Writes(target)
        self._timeline = target.timeline

    def before(self, spot: Spot, *, is_pointer: bool = False) -> Hop:
        """Its cell is a part of the spot's, if the last write was to that part alone."""
        data = self.writes.read(spot)
        if spot.cell.in_memory:
            write = self.writes.to_memory(spot)
            hop = self._stored(spot, write, is_pointer) if write else self._untouched(spot, data)
        elif tick := self.writes.to_register(spot):
            hop = self._set(tick, spot.cell, is_pointer)
        else:
            hop = self._inherited(spot, data)
        if hop.data != data[hop.cell.start - spot.cell.start :][: hop.cell.size]:
            note = "it changed by some means that rdb cannot follow, such as a second mapping"
            return Hop(spot.time, spot.thread, spot.cell, data, "unknown", note=note)
        return hop

    def number(self, spot: Spot, *, signed: bool = False) -> int:
        return int.from_bytes(self.writes.read(spot), "little", signed=signed)

    def _blank(self, time: int, thread: int, cell: Cell) -> Hop:
        return Hop(time, thread, cell, self.writes.read(Spot(time + 1, thread, cell)), "unknown")

    def _copied(self, hop: Hop, source: Spot) -> Hop | None:
        """Unless the values say otherwise."""
        if self.writes.read(source) != hop.data[: source.cell.size]:
            return None
        return replace(hop, kind="copy", source=source)

    def _untouched(self, spot: Spot, data: bytes) -> Hop:
        time, process = self._timeline.program_start(spot.time), self._timeline.process
        if not time and process.parent:
            note = (
                f"inherited from process {process.parent.entry.pid}, which forked at its time "
                f"{process.entry.fork_time}; ask there with -p and --at"
            )
        elif spot.cell.in_memory:
            note = self._first_contents(spot, data)
        else:
            note = "as the program started"
        return Hop(time, self._timeline.thread(time), spot.cell, data, "initial", note=note)

    def _first_contents(self, spot: Spot, data: bytes) -> str:
        mapping = mapping_at(self.target, spot.time, spot.cell.start)
        if not any(data):
            return "zero from the start, and never written"
        if mapping and mapping.file and not mapping.file.name.startswith("["):
            offset = mapping.offset + spot.cell.start - mapping.start
            return f"from {mapping.file.name}, at offset {offset:#x}"
        return "put there as the program started, like its arguments and environment"

    def _inherited(self, spot: Spot, data: bytes) -> Hop:
        born = self.writes.thread_start(spot)
        if born == self._timeline.program_start(spot.time):
            return self._untouched(spot, data)
        parent = self._timeline.thread(born - 1)
        call = self.writes.system_call(born - 1)
        hop = Hop(born - 1, parent, spot.cell, data, "syscall", syscall=call and call.name)
        copied = self._copied(hop, Spot(born - 1, parent, spot.cell))
        return replace(copied, is_plumbing=True) if copied else hop

    def _stored(self, spot: Spot, write: MemoryWrite, is_pointer: bool) -> Hop:
        tick = next(self._timeline.ticks(write.time, Direction.FORWARD))
        if call := write.mapped_by:
            data = self.writes.read(spot._replace(cell=write.cell))
            hop = Hop(tick.time, tick.thread, write.cell, data, "initial", syscall=call.name)
            offset = write.cell.start - call.result
            if call.name == "mremap" and offset < call.arguments[1]:
                old = Cell.at(call.arguments[0] + offset, write.cell.size)
                return self._copied(hop, Spot(tick.time, tick.thread, old)) or hop
            return replace(hop, note=self._first_contents(spot, data))
        hop = self._blank(tick.time, tick.thread, write.cell)
        if write.access is Access.OUTSIDE_WRITE:
            return replace(hop, note="another process wrote it to shared memory, by this time")
        if write.access is Access.KERNEL_WRITE:
            return self._saved_by_signal(tick, hop) or self._by_kernel(tick, hop)
        return self._by_instruction(hop, is_pointer)

    def _set(self, tick: Tick, cell: Cell, is_pointer: bool) -> Hop:
        hop = self._blank(tick.time, tick.thread, cell)
        if tick.kind is Kind.SYSCALL and self.writes.leaves_handler(tick):
            return self._restored(tick, hop) or self._by_kernel(tick, hop)
        if tick.kind in (Kind.SYSCALL, Kind.SIGNAL, Kind.FAULT):
            return self._by_kernel(tick, hop)
        return self._by_instruction(hop, is_pointer)

    def _by_kernel(self, tick: Tick, hop: Hop) -> Hop:
        if call := self.writes.system_call(tick.time):
            return replace(hop, kind="syscall", syscall=call.name)
        for signal in self.target.happenings.signals_between(tick.time, tick.time + 1):
            note = f"as it delivered {signal_name(signal.info.number)}"
            return replace(hop, kind="syscall", note=note)
        return replace(hop, kind="syscall")

    def _signal_frame(self, sp: int) -> dict[Cell, Cell]:
        """Where each register is saved, given the stack pointer as the handler returns."""
        arch = self._timeline.arch
        return {
            Cell.of(register): Cell.at(sp + offset, WORD)
            for number, offset in arch.unwinding.signal_frame.items()
            if (register := arch.by_dwarf.get(number)) and register.bits == 8 * WORD
        }

    def _saved_by_signal(self, tick: Tick, hop: Hop) -> Hop | None:
        if tick.kind not in (Kind.SIGNAL, Kind.FAULT):
            return None
        sp = self._timeline.registers(tick.time + 1).sp + self._timeline.arch.call_pushes
        for register, slot in self._signal_frame(sp).items():
            if slot.holds(hop.cell):
                part = register.part(hop.cell.start - slot.start, hop.cell.size)
                copied = self._copied(hop, Spot(tick.time, tick.thread, part))
                return copied and replace(copied, note="saved as a signal was delivered")
        return None

    def _restored(self, tick: Tick, hop: Hop) -> Hop | None:
        """From the frame, which the handler may have changed, or else from before the signal."""
        timeline, sp = self._timeline, self._timeline.registers(tick.time).sp
        for register, slot in self._signal_frame(sp).items():
            if register.holds(hop.cell):
                part = slot.part(hop.cell.start - register.start, hop.cell.size)
                copied = self._copied(hop, Spot(tick.time, tick.thread, part))
                return copied and replace(copied, syscall="rt_sigreturn")
        signals = self.target.happenings.signals_between(0, tick.time)[-_SIGNALS_SEARCHED:]
        for time, thread, _ in reversed(signals):
            entry_sp = sp - timeline.arch.call_pushes
            if thread == tick.thread and timeline.registers(time + 1).sp == entry_sp:
                copied = self._copied(hop, Spot(time, thread, hop.cell))
                return copied and replace(copied, is_plumbing=True)
        return None

    def _by_instruction(self, hop: Hop, is_pointer: bool) -> Hop:
        effect, wanted = effect_at(self._timeline, hop.time), hop.cell
        flows = [
            each for each in effect.flows if each.how != "kept" and each.target.overlap(wanted)
        ]
        flow = next((each for each in flows if each.target.holds(wanted)), None)
        if flows and not flow:
            flow = _joined(flows)
            part = flow.target.overlap(wanted) or wanted
            hop = self._blank(hop.time, hop.thread, part)
        if not flow or not self._were_read(hop.time, flow.sources):
            return replace(hop, note="rdb does not know how this instruction makes it")
        accesses = (
            reference
            for cell in (hop.cell, *flow.sources)
            for reference in effect.references
            if reference.cell.overlap(cell)
        )
        hop = replace(hop, reference=next(accesses, None))
        if flow.how == "constant":
            return replace(hop, kind="constant")
        if flow.how == "copy":
            return self._moved(hop, flow)
        inputs = tuple(Spot(hop.time, hop.thread, cell) for cell in flow.sources)
        if flow.how == "merge" and (merged := self._merged(hop, flow, inputs)):
            return merged
        if flow.how == "offset" and hop.cell == flow.target and hop.cell.size == WORD:
            return self._offset(hop, inputs, is_pointer)
        return replace(hop, kind="computed", others=inputs)

    def _were_read(self, time: int, sources: tuple[Cell, ...]) -> bool:
        queries = (Query(read=Spans([(c.start, c.end)])) for c in sources if c.in_memory)
        return all(
            any(self._timeline.search(q, time, Direction.FORWARD, time + 1)) for q in queries
        )

    def _moved(self, hop: Hop, flow: Flow) -> Hop:
        (source,), offset = flow.sources, hop.cell.start - flow.target.start
        whole = Spot(hop.time, hop.thread, source)
        if offset >= source.size:
            return replace(hop, kind="computed", others=(whole,), note="only its extension")
        part = source.part(offset, min(hop.cell.size, source.size - offset))
        copied = self._copied(hop, whole._replace(cell=part))
        return copied or replace(hop, note="it is not what this instruction seems to copy")

    def _merged(self, hop: Hop, flow: Flow, inputs: tuple[Spot, ...]) -> Hop | None:
        """Compilers pack a small struct this way, and memcpy joins words that are not aligned."""
        if len(inputs) != 2 or any(each.cell.size != flow.target.size for each in inputs):
            return None
        offset, size = hop.cell.start - flow.target.start, hop.cell.size
        gaps = [self._cleared_by_shift(each) for each in inputs]
        covers_all = sum(gap.size for gap in gaps if gap) >= flow.target.size
        for gap, other in zip(gaps, reversed(inputs), strict=True):
            part = gap and gap.overlap(gap._replace(start=offset, size=size))
            if part and (part.size == size or covers_all):
                piece = self._blank(hop.time, hop.thread, flow.target.part(part.start, part.size))
                return self._copied(
                    piece, other._replace(cell=other.cell.part(part.start, part.size))
                )
        parts = [each._replace(cell=each.cell.part(offset, size)) for each in inputs]
        filled = [each for each in parts if self.number(each)]
        return (
            self._copied(hop, filled[0])
            if any(gaps) and size < flow.target.size and len(filled) == 1
            else None
        )

    def _cleared_by_shift(self, spot: Spot) -> Cell | None:
        """The bytes, counted from the register's first."""
        tick = None if spot.cell.in_memory else self.writes.to_register(spot)
        for target, how, _ in effect_at(self._timeline, tick.time).flows if tick else ():
            if how == "constant" and spot.cell.holds(target) and target != spot.cell:
                return target._replace(start=target.start - spot.cell.start)
        return None

    def _offset(self, hop: Hop, inputs: tuple[Spot, ...], is_pointer: bool) -> Hop:
        computed = replace(hop, kind="computed", others=inputs)
        if any(self.is_frame_base(each) for each in inputs):
            return replace(computed, others=(), note="an address on the stack")
        words = {each: self.number(each) for each in inputs if each.cell.size == WORD}
        pointers = [each for each, word in words.items() if mapping_at(self.target, hop.time, word)]
        if len(pointers) == 1 and not is_pointer:
            pointers *= bool(mapping_at(self.target, hop.time, hop.number))
        elif is_pointer and not pointers:
            wide = [each for each, word in words.items() if 2**32 <= word < 2**64 - 2**32]
            pointers = wide or [
                each for each, word in words.items() if not word or len(inputs) == 1
            ]
        if len(pointers) != 1:
            return computed
        rest = tuple(each for each in inputs if each != pointers[0])
        return replace(computed, source=pointers[0], others=rest)

    def is_frame_base(self, spot: Spot) -> bool:
        if not is_stack_register(self.target, spot.cell):
            return False
        return 0 <= self.number(spot) - self._timeline.registers(spot.time).sp < _LARGEST_FRAME

    def is_constant(self, hop: Hop, depth: int = _DEEPEST_CONSTANT) -> bool:
        """Whether a few instructions build it together, as a wide literal or an address is."""
        if hop.kind == "constant":
            return True
        inputs = [*hop.others, *filter(None, [hop.source])]
        if hop.kind != "computed" or len(inputs) != 1 or inputs[0].cell.in_memory or not depth:
            return False
        earlier = self.before(inputs[0])
        here, there = (Place.of(self.target.native_frame(each.time)) for each in (hop, earlier))
        is_literal = here.line == there.line or (
            here.function == there.function and hop.number >= _WIDEST_LITERAL
        )
        return is_literal and there.pc < here.pc and self.is_constant(earlier, depth - 1)


def _joined(flows: list[Flow]) -> Flow:
    """The first, with those that only carry on its copy."""
    first = flows[0]
    for flow in flows[1:]:
        if first.how != "copy" or flow.how != "copy":
            break
        (low,), (high,) = first.sources, flow.sources
        if (flow.target.start, high.start, low.size) != (
            first.target.end,
            low.end,
            first.target.size,
        ):
            break
        size = low.size + high.size
        first = Flow(first.target.part(0, size), "copy", (low.part(0, size),))
    return first
