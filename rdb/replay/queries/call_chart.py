"""Each thread's calls over time, at any zoom.

A view has the calls that are open at each multiple of its stride, a power of two. One sweep of the
recording keeps those of a coarse stride, and gives each epoch its depths. A finer view scans its
few epochs again.
"""

from __future__ import annotations

import contextlib
import os
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.replay.call_stack import CallStack, EpochCalls
from rdb.replay.engine.scanner import Scanner
from rdb.replay.symbols.names import Name
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace import cache
from rdb.trace.errors import Error
from rdb.trace.lru import Lru
from rdb.trace.process import Epoch

MOST_DEPTH = 200
_SKETCH_STRIDE = 1 << 14
_EPOCHS_STORED_AT_ONCE = 256
_OPEN = 2**63
_EVENTS = (lib.EVENT_SWITCH, lib.EVENT_OUTPUT, lib.EVENT_THREAD_EXIT, lib.EVENT_EXEC)
_COPY_SUFFIX = re.compile(r"@plt$|(\.(constprop|isra|lto_priv|part)\.\d+)+$")
_STANDARD = ("std::", "__gnu_cxx::", "core::", "alloc::")  # compiled into the program
_START, _END = attrgetter("start"), attrgetter("end")


@dataclass(slots=True)
class Bar:
    """A call, from its first instruction until it is over."""

    start: int
    end: int
    target: int
    is_signal: bool
    is_several: bool = False
    """Calls of one function that are too short to tell apart, with whatever lies between them."""


class Callee(NamedTuple):
    name: str
    module: str | None
    is_own: bool


class Gap(NamedTuple):
    """An epoch that cannot be replayed. No call is followed across it."""

    start: int
    end: int
    reason: str


class ChartView(NamedTuple):
    stride: int
    swept: int
    """Nothing is known yet from this time on."""
    rows: dict[int, dict[int, list[Bar]]]
    """By thread and depth, in order of time."""
    turns: list[tuple[int, int]]
    """From when each thread is the one that runs."""
    output: list[int]
    """The times of writes, at most one a stride."""


class _Sketch(NamedTuple):
    start: int
    epoch: Epoch
    calls: EpochCalls
    floors: dict[int, list[tuple[int, int]]]
    """For each thread: from which tick on, how many calls of earlier epochs are open."""


@dataclass
class _Thread:
    stack: list[tuple[Any, Bar]] = field(default_factory=list)
    rows: list[list[Bar]] = field(default_factory=list)
    """The calls that cross the edge of an epoch, by depth."""

    def push(self, span: Any, start: int) -> None:
        bar, depth = Bar(start, _OPEN, span.target, span.kind != lib.TICK_CALL), len(self.stack)
        self.stack.append((span, bar))
        if depth == len(self.rows) < MOST_DEPTH:
            self.rows.append([])
        if depth < MOST_DEPTH:
            self.rows[depth].append(bar)

    def end_all(self, time: int) -> None:
        while self.stack:
            self.stack.pop()[1].end = time


class CallChart:
    """`sweep` may run on one thread while another takes views, and a third uses the timeline."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._calls = CallStack(timeline)
        # A target's know which modules are a runtime's. Its timeline is apart from the sweep's.
        self._symbols = Target(Timeline(timeline.recording, timeline.process)).symbols
        self._sketches: list[_Sketch] = []
        self._threads: dict[int, _Thread] = defaultdict(_Thread)
        self._turns: list[tuple[int, int]] = []
        self._output: list[int] = []
        self._whole: Lru[int, EpochCalls] = Lru(32)
        self._callees: Lru[tuple[object, int], Callee] = Lru(1 << 16)
        self.swept = 0
        self.gaps: list[Gap] = []

    def sweep(self, before_scan: Callable[[], None] = lambda: None) -> None:
        """`before_scan` may wait, to leave the cores to others, or raise Error to give up."""
        timeline, process = self._timeline, self._timeline.process
        stored, made = timeline.recording.cache, {}

        def known(epoch: Epoch) -> EpochCalls | Gap | None:
            return EpochCalls.load(stored, cache.CALL_SKETCHES, process.index, epoch)

        def make(scanner: Scanner, epoch: Epoch) -> EpochCalls | Gap:
            before_scan()
            try:
                calls = self._calls.match(scanner, epoch).sampled(epoch, _SKETCH_STRIDE)
            except Error as error:
                return Gap(epoch.start, epoch.end, str(error))
            made[epoch.number] = [ffi.buffer(part)[:] for part in calls]
            return calls

        try:
            self._turns.append((0, process.epoch(process.entry.first_epoch).thread))
            for epoch, found in timeline.scanners.map(make, self._epochs(), 16, known=known):
                self._add(epoch, found)
                if len(made) >= _EPOCHS_STORED_AT_ONCE or (made and epoch.end == timeline.end):
                    batch = {number: made.pop(number) for number in list(made)}
                    stored.offer(cache.CALL_SKETCHES, process.index, batch)
                self.swept = epoch.end
        except Error as error:
            self._break_off(Gap(self.swept, timeline.end, str(error)))
        finally:
            self.swept = timeline.end

    def _epochs(self) -> Iterator[Epoch]:
        process = self._timeline.process
        for number in range(process.entry.first_epoch, process.entry.last_epoch + 1):
            with contextlib.suppress(Error):  # `_add` notices what is missing
                if (epoch := process.epoch(number)).ticks:
                    yield epoch

    def _break_off(self, gap: Gap) -> None:
        self.gaps.append(gap)
        for thread in self._threads.values():
            thread.end_all(gap.start)

    def _add(self, epoch: Epoch, found: EpochCalls | Gap) -> None:
        if epoch.start > self.swept:
            self._break_off(Gap(self.swept, epoch.start, "the trace is damaged here"))
        if isinstance(found, Gap):
            self._break_off(found)
            self._turns.append((epoch.end, epoch.thread))
            return
        floors = {number: [(0, len(thread.stack))] for number, thread in self._threads.items()}
        for index, unwind in enumerate(found.unwinds):
            stack = self._threads[unwind.thread].stack
            while stack and lib.call_is_ended_by(stack[-1][0], found.unwinds + index):
                stack.pop()[1].end = epoch.start + unwind.tick + 1
            floors.setdefault(unwind.thread, [(0, 0)]).append((unwind.tick, len(stack)))
        for index, span in enumerate(found.calls):
            if span.end_tick == lib.NO_INDEX:
                self._threads[span.thread].push(found.calls + index, epoch.start + span.tick + 1)
        self._sketches.append(_Sketch(epoch.start, epoch, found, floors))
        for event in self._timeline.process.events(epoch, _EVENTS):
            if event.kind == lib.EVENT_SWITCH:
                self._turns.append((event.time + 1, event.words(1, event.detail_offset)[0]))
            elif event.kind == lib.EVENT_OUTPUT:
                self._output.append(event.time)
            else:
                for number, thread in self._threads.items():
                    if event.kind == lib.EVENT_EXEC or number == event.thread:
                        thread.end_all(event.time + 1)

    def views(
        self, first: int, last: int, columns: int, on_progress: Callable[[], None] = lambda: None
    ) -> Iterator[ChartView]:
        """With between `columns` and half as many strides. A rough one may come first."""
        stride = 1 << (max(last - first - 1, 0) // columns).bit_length()
        swept = self.swept
        last = min(last, swept)
        low = max(bisect_right(self._sketches, first, key=_START) - 1, 0)
        sketches = self._sketches[low : bisect_left(self._sketches, last, key=_START)]
        if stride < _SKETCH_STRIDE:
            if sum(not self._whole.get(each.epoch.number) for each in sketches) > 2:
                yield self._view(first, last, _SKETCH_STRIDE, swept, sketches)
            sketches = list(self._in_full(sketches, on_progress))
        yield self._view(first, last, stride, swept, sketches)

    def _in_full(
        self, sketches: list[_Sketch], on_progress: Callable[[], None]
    ) -> Iterator[_Sketch]:
        scans = self._timeline.scanners.map(
            self._calls.match,
            (each.epoch for each in sketches),
            4,
            known=lambda epoch: self._whole.get(epoch.number),
        )
        with contextlib.closing(scans):
            for sketch, (epoch, calls) in zip(sketches, scans, strict=True):
                yield sketch._replace(calls=self._whole.put(epoch.number, calls))
                on_progress()

    def _view(
        self, first: int, last: int, stride: int, swept: int, sketches: list[_Sketch]
    ) -> ChartView:
        rows: dict[int, dict[int, list[Bar]]] = defaultdict(lambda: defaultdict(list))
        for number, thread in list(self._threads.items()):
            for depth, row in enumerate(thread.rows):
                for bar in _sampled(row, first, last, stride):
                    end = min(bar.end, swept)
                    rows[number][depth].append(Bar(bar.start, end, bar.target, bar.is_signal))
        for sketch in sketches:
            if (sketch.start - 1) // stride != sketch.epoch.end // stride:
                for number, depth, bar in _bars_within(sketch, first, last, stride):
                    rows[number][depth].append(bar)
        return ChartView(
            stride,
            swept,
            {
                number: {depth: _merged(row, stride) for depth, row in by_depth.items()}
                for number, by_depth in rows.items()
            },
            self._turns_in(first, last, stride),
            self._output_in(first, last, stride),
        )

    def _turns_in(self, first: int, last: int, stride: int) -> list[tuple[int, int]]:
        turns: list[tuple[int, int]] = []
        for time in range(first // stride * stride, last + 1, stride) if self._turns else ():
            start, thread = self._turns[bisect_right(self._turns, (time, _OPEN)) - 1]
            if not turns or turns[-1][1] != thread:
                turns.append((start, thread))
        return turns

    def _output_in(self, first: int, last: int, stride: int) -> list[int]:
        times, index = [], bisect_left(self._output, first)
        while index < len(self._output) and self._output[index] < last:
            times.append(self._output[index])
            index = bisect_left(self._output, times[-1] + stride, index)
        return times

    def callee(self, bar: Bar) -> Callee:
        """From the ELF symbols alone, which is quick. A template has no arguments."""
        module = self._symbols.module_at(bar.start, bar.target)
        if known := self._callees.get((module, bar.target)):
            return known
        symbol = self._symbols.symbol_at(bar.start, bar.target)
        file = os.path.basename(module.name) if module else None
        is_stub = self._symbols.is_in_plt(bar.start, bar.target)
        if symbol:
            parts = Name.parse(_COPY_SUFFIX.sub("", symbol.name)).parts
            name = "::".join(part.name for part in parts)
            if (offset := bar.target - symbol.address) and not is_stub:
                name += f"+{offset}"
        else:
            stem = file and file.partition(".so")[0]
            name = f"{stem}+{bar.target - module.bias:#x}" if module else hex(bar.target)
        is_own = bool(module and module.is_own and not is_stub and not name.startswith(_STANDARD))
        callee = Callee(name, None if is_stub else file, is_own)
        return self._callees.put((module, bar.target), callee)


def _sampled(row: Sequence[Bar], first: int, last: int, stride: int) -> Iterator[Bar]:
    time, index = first // stride * stride, 0
    while time <= last and (index := bisect_right(row, time, index, key=_END)) < len(row):
        bar = row[index]
        if bar.start <= time:
            yield bar
        time = -(-(bar.end if bar.start <= time else bar.start) // stride) * stride


def _bars_within(
    sketch: _Sketch, first: int, last: int, stride: int
) -> Iterator[tuple[int, int, Bar]]:
    """The calls that end in their own epoch, with thread and depth."""
    origin = sketch.start + 1
    for span in sketch.calls.sampled(sketch.epoch, stride, first, last).calls:
        if span.end_tick != lib.NO_INDEX:
            floors = sketch.floors.get(span.thread) or [(0, 0)]
            depth = floors[bisect_right(floors, span.tick, key=lambda floor: floor[0]) - 1][1]
            if (depth := depth + span.depth) < MOST_DEPTH:
                is_signal = span.kind != lib.TICK_CALL
                bar = Bar(origin + span.tick, origin + span.end_tick, span.target, is_signal)
                yield span.thread, depth, bar


def _merged(row: list[Bar], stride: int) -> list[Bar]:
    merged: list[Bar] = []
    for bar in sorted(row, key=_START):
        last = merged[-1] if merged else None
        if (
            last
            and last.target == bar.target
            and bar.end - bar.start < 2 * stride
            and (last.is_several or last.end - last.start < 2 * stride)
            and (bar.start - 1) // stride == (last.end - 1) // stride
        ):
            last.end, last.is_several = bar.end, True
        else:
            merged.append(bar)
    return merged
