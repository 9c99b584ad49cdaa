"""Finds the ticks at which a trail may take a new step, and skips the rest by the index."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from rdb._native import ffi, lib
from rdb.replay.nub import Direction, Kind, Tick
from rdb.replay.queries.own_code import is_system_function, is_system_source, without
from rdb.replay.symbols.model import Function, SourceLine
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.pages import PAGE_BYTES
from rdb.trace.process import Epoch

Grain = Literal["line", "function", "instruction"]

_KINDS = tuple(Kind)
_NOWHERE = Spans()
_MOST_SPOTS = 1 << 16


class Spot(NamedTuple):
    """What an address is to a trail."""

    functions: tuple[Function, ...]
    """Innermost first, without the system's that are inlined into the user's."""
    source: SourceLine | None
    key: object
    """Equal for all the code of one step."""
    begins_step: bool
    alike: Spans
    """Code around it that is the same in all this."""


class ShownCode:
    """The code that a trail covers. It shrinks as the system's functions are found within it."""

    def __init__(self, target: Target, by: Grain, spans: Spans, *, libraries: bool) -> None:
        self._symbols = target.symbols
        self.has_libraries = libraries
        self._spots: dict[int, Spot] = {}
        self._modules: object = None
        self.by = by
        self.spans = spans
        self.passable: dict[object, Spans] = {}
        """By a step's key, the code that has been found not to end it."""

    def spot(self, time: int, pc: int) -> Spot | None:
        """None for code that is not shown."""
        modules = self._symbols.modules(time)
        if modules is not self._modules or len(self._spots) > _MOST_SPOTS:
            self._modules, self._spots, self.passable = modules, {}, {}
        if known := self._spots.get(pc):
            return known
        functions = self._symbols.functions_at(time, pc)
        if not self.has_libraries and self.by != "instruction":
            if functions and functions[-1].module.is_own and is_system_function(functions[-1]):
                self.spans = without(self.spans, functions[-1].ranges)
                return None
            module = self._symbols.module_at(time, pc)
            if self._symbols.is_in_plt(time, pc):
                self.spans = without(self.spans, [(pc, pc + 1)])
                return None
            if module and not module.is_own:
                return None
        return self._spots.setdefault(pc, self._describe(time, pc, functions))

    def _describe(self, time: int, pc: int, functions: Sequence[Function]) -> Spot:
        row = self._symbols.line_at(time, pc)
        source = row.source if row else None
        if self.by == "instruction":
            return Spot(tuple(functions), source, pc, True, _NOWHERE)
        while not self.has_libraries and len(functions) > 1 and is_system_function(functions[0]):
            source, functions = functions[0].call_site, functions[1:]
        functions = functions[_owner_of(source, functions) :]
        shown = tuple(it for it in functions if self.has_libraries or not is_system_function(it))
        shown = shown or tuple(functions)
        whole = shown[0].ranges if shown else [(pc, pc + 1)]
        alike = Spans([(row.start, row.end)] if row else whole)
        key = (shown, source[:2] if source and self.by == "line" else None)
        # An optimiser leaves stray lines of the system's headers in the code that calls them.
        is_stray = not self.has_libraries and source is not None and is_system_source(source.file)
        return Spot(shown, source, key, not row or (row.is_statement and not is_stray), alike)


def _owner_of(source: SourceLine | None, functions: Sequence[Function]) -> int:
    """An optimiser may put a caller's line at an address within the code that is inlined there."""
    starts = [
        (-each.declared.line, index)
        for index, each in enumerate(functions)
        if source
        and each.declared
        and each.declared.file == source.file
        and each.declared.line <= source.line
    ]
    return min(starts, default=(0, 0))[1]


class Walk:
    """Between ticks, its user says which code may be passed."""

    def __init__(self, target: Target, code: ShownCode, thread: int | None) -> None:
        self._timeline = target.timeline
        self._code = code
        self._thread = thread
        self._filter: Any = ffi.new("TrailFilter *")
        self._resting: Spot | None = None
        self._passing = _NOWHERE
        self._columns: tuple[int, int, Any, Any, object] = (0, 0, None, None, None)
        self._blocks: tuple[Spans, Spans, Any] | None = None
        fatal = target.summary.fatal_signal
        # The instruction that a process dies at is reached, though it never takes its tick.
        self._end = self._timeline.end + bool(fatal and fatal.is_fault)

    def rest_at(self, spot: Spot | None) -> None:
        self._resting = spot
        self._passing = self._code.passable.get(spot.key, spot.alike) if spot else _NOWHERE
        self._filter.entry = spot.functions[-1].entry if spot and spot.functions else 0

    def pass_also(self, pc: int, spot: Spot) -> None:
        if pc not in self._passing:
            self._passing = Spans([*self._passing.ranges, *spot.alike.ranges])
            resting = self._resting
            if resting and resting.functions and resting.functions[-1:] == spot.functions[-1:]:
                self._code.passable[resting.key] = self._passing
            else:
                self._resting = None

    def _may_matter(self, epoch: Epoch) -> bool:
        timeline, shown, passing = self._timeline, self._code.spans, self._passing
        if self._thread is not None and not timeline.may_run(self._thread, epoch):
            return False
        if passing:
            # A recursion can unwind for a whole epoch and never leave the passing code.
            sp, before = timeline.arch.sp_slot, timeline.process.epoch(epoch.number - 1)
            is_one_stack = before.thread == epoch.thread
            if is_one_stack and abs(before.registers[sp] - epoch.registers[sp]) > 4 * PAGE_BYTES:
                passing = _NOWHERE
        if not self._blocks or self._blocks[0] is not shown or self._blocks[1] is not passing:
            entry = [(self._filter.entry, self._filter.entry + 1)] * bool(passing)
            wanted = Spans([*without(shown, passing.ranges).ranges, *entry])
            self._blocks = shown, passing, timeline.index.blocks_within(wanted)
        return timeline.index.ran_any(epoch.number, self._blocks[2])

    def ticks(self, first: int, last: int, direction: Direction) -> Iterator[tuple[Tick, Spot]]:
        timeline, last = self._timeline, min(last, self._end)
        low = min(first, timeline.end - 1)
        for epoch in timeline.epochs(max(low, 0), min(last, timeline.end), direction):
            timeline.on_progress(epoch.start)
            is_final = epoch.end == timeline.end and last > epoch.end
            if is_final or timeline.expanded(epoch) or self._may_matter(epoch):
                high = last if is_final else min(last, epoch.end)
                yield from self._within(epoch, max(first, epoch.start), high, direction)

    def _within(
        self, epoch: Epoch, first: int, last: int, direction: Direction
    ) -> Iterator[tuple[Tick, Spot]]:
        interior = self._timeline.expand(epoch)
        expansion, wanted = interior.expansion, self._filter
        pcs, kinds = expansion.pcs(), expansion.kinds()
        low, high = first - epoch.start, last - epoch.start
        tick, stop = (low, high) if direction > 0 else (high - 1, low - 1)
        while low <= tick < high:
            thread = interior.thread(epoch.start + tick)
            shown = self._code.spans if self._thread in (None, thread) else _NOWHERE
            wanted.shown, wanted.shown_count = shown.native, len(shown)
            wanted.passing, wanted.passing_count = self._passing.native, len(self._passing)
            tick = lib.trail_next(expansion.native, tick, stop, direction, wanted)
            if tick == stop:
                return
            time, kind = epoch.start + tick, _KINDS[kinds[tick] % len(_KINDS)]
            if kind is Kind.SWITCH:
                if self._thread is None:
                    self.rest_at(None)
            elif spot := self._code.spot(time, pcs[tick]):
                yield Tick(time, thread, pcs[tick], kind), spot
            tick += direction

    def tick_before(self, time: int) -> tuple[int, Kind] | None:
        """Its pc and kind, if it is in the same epoch."""
        if not self._columns[0] <= time < self._columns[1]:
            epoch = self._timeline.epoch_at(min(time, self._timeline.end - 1))
            expansion = self._timeline.expand(epoch).expansion
            self._columns = epoch.start, epoch.end, expansion.pcs(), expansion.kinds(), expansion
        start, _, pcs, kinds, _ = self._columns
        tick = time - 1 - start
        return (pcs[tick], _KINDS[kinds[tick] % len(_KINDS)]) if tick >= 0 else None
