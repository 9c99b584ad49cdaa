"""The calls that the trace saw, which need no debug information and no intact stack."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

from rdb._native import ffi, lib
from rdb.replay.coroutines import Coroutines
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.timeline import Timeline
from rdb.replay.whatif.branch import Branch
from rdb.trace import cache
from rdb.trace.lru import Lru
from rdb.trace.process import Epoch

_NOTHING = Query()
_NEVER = 2**63
_EPOCHS_STORED_AT_ONCE = 256


class Call(NamedTuple):
    """A call instruction's tick, or a signal's. The callee runs from the next time on."""

    time: int
    thread: int
    pc: int
    target: int
    caller_sp: int
    """What the stack pointer returns to, which DWARF calls the callee's CFA."""
    entry_sp: int
    is_signal: bool

    @classmethod
    def of(cls, span: Any, epoch: Epoch) -> Call:
        is_signal = span.kind != lib.TICK_CALL
        return cls(
            epoch.start + span.tick,
            span.thread,
            span.pc,
            span.target,
            span.caller_sp,
            span.entry_sp,
            is_signal,
        )


class Ending(NamedTuple):
    time: int
    """The first at which the call is over."""
    returned: bool
    """Rather than being left by longjmp or an exception."""


class EpochCalls(NamedTuple):
    """Arrays of calls.h's structures. A summary has only the calls that outlast the epoch."""

    calls: Any
    unwinds: Any

    @classmethod
    def load(cls, stored: cache.Cache, table: int, process: int, epoch: Epoch) -> EpochCalls | None:
        calls, unwinds = (stored.get(table, process, epoch.number, part) for part in (0, 1))
        if calls is None or unwinds is None:
            return None
        return cls(ffi.from_buffer("CallSpan[]", calls), ffi.from_buffer("Unwind[]", unwinds))

    def summary(self) -> EpochCalls:
        left = ffi.new("CallSpan[]", lib.calls_left_open(self.calls, len(self.calls), ffi.NULL))
        lib.calls_left_open(self.calls, len(self.calls), left)
        return EpochCalls(left, self.unwinds)

    def sampled(self, epoch: Epoch, stride: int, first: int = 0, last: int = _NEVER) -> EpochCalls:
        """A summary that also has the calls which are open at any multiple of `stride`."""
        arguments = self.calls, len(self.calls), epoch.start, stride, first, last
        kept = ffi.new("CallSpan[]", lib.calls_sampled(*arguments, ffi.NULL))
        lib.calls_sampled(*arguments, kept)
        return EpochCalls(kept, self.unwinds)

    def open_before(self, thread: int, tick: int) -> Iterator[Any]:
        index = lib.calls_innermost(self.calls, len(self.calls), thread, tick)
        while index != lib.NO_INDEX:
            yield self.calls[index]
            index = lib.calls_parent(self.calls, index)


class CallStack:
    """For a recording or a what-if. Make one anew after a what-if is edited."""

    def __init__(self, nub: Timeline | Branch, inherited: CallStack | None = None) -> None:
        self._nub = nub
        self._timeline = nub.parent if isinstance(nub, Branch) else nub
        self._origin = nub.origin if isinstance(nub, Branch) else _NEVER
        self._inherited = inherited or self
        self._whole: Lru[int, EpochCalls] = Lru(4)
        self._summaries: Lru[int, EpochCalls] = Lru(1 << 20)  # calls
        self._coroutines = Coroutines(self._timeline)

    def of_epoch(self, epoch: Epoch) -> EpochCalls:
        """Every call that begins in it."""
        if known := self._whole.get(epoch.start):
            return known
        if isinstance(self._nub, Branch) and epoch.start >= self._origin:
            calls = self.match(self._nub.scanner, epoch, self._nub.thread(epoch.start))
        elif self._inherited is not self:
            return self._inherited.of_epoch(epoch)
        else:
            calls = self._timeline.scanners.run(lambda scanner: self.match(scanner, epoch))
        return self._whole.put(epoch.start, calls)

    def match(self, scanner: Scanner, epoch: Epoch, first_thread: int | None = None) -> EpochCalls:
        """Safe on any thread, with a scanner of its own."""
        scanner.scan(epoch, _NOTHING, lib.SCAN_TRANSFERS)
        thread = first_thread or self._timeline.process.epoch(epoch.number - 1).thread
        return EpochCalls(*scanner.calls(thread, self._nub.arch.call_pushes))

    def _recorded_summaries(self, epochs: Iterator[Epoch]) -> Iterator[tuple[Epoch, EpochCalls]]:
        stored, index = self._timeline.recording.cache, self._timeline.process.index
        made: dict[int, list[bytes]] = {}

        def known(epoch: Epoch) -> EpochCalls | None:
            return self._summaries.get(epoch.number) or EpochCalls.load(
                stored, cache.CALL_SUMMARIES, index, epoch
            )

        def make(scanner: Scanner, epoch: Epoch) -> EpochCalls:
            summary = (self._whole.get(epoch.start) or self.match(scanner, epoch)).summary()
            made[epoch.number] = [ffi.buffer(part)[:] for part in summary]
            return summary

        results = self._timeline.scanners.map(make, epochs, 16, known=known)
        try:
            for epoch, summary in results:
                self._timeline.on_progress(epoch.start)
                if len(made) >= _EPOCHS_STORED_AT_ONCE:
                    stored.offer(cache.CALL_SUMMARIES, index, {n: made.pop(n) for n in list(made)})
                weight = 16 + len(summary.calls) + len(summary.unwinds)
                yield epoch, self._summaries.put(epoch.number, summary, weight)
        finally:
            results.close()
            if len(made) > 1:
                stored.offer(cache.CALL_SUMMARIES, index, made)

    def summaries(
        self, first: int, last: int, direction: Direction, thread: int | None = None
    ) -> Iterator[tuple[Epoch, EpochCalls]]:
        """Of the recording's epochs with these ticks, but for any that `thread` never runs in."""
        timeline = self._timeline
        epochs = timeline.epochs(first, min(last, timeline.end), direction)
        return self._inherited._recorded_summaries(
            epoch for epoch in epochs if thread is None or timeline.may_run(thread, epoch)
        )

    def _pieces(
        self, first: int, last: int, direction: Direction, thread: int
    ) -> Iterator[tuple[Epoch, EpochCalls, int]]:
        """Epochs, each with how many of its ticks count. The first, and one that a what-if leaves
        halfway, come with all of their calls."""
        nub, origin = self._nub, self._origin

        def recorded() -> Iterator[tuple[Epoch, EpochCalls, int]]:
            low, high = first, min(last, origin, self._timeline.end)
            if low >= high:
                return
            near = self._timeline.epoch_at(low if direction > 0 else high - 1)
            yield near, self.of_epoch(near), min(high, near.end) - near.start
            low, high = (near.end, high) if direction > 0 else (low, near.start)
            for epoch, summary in self.summaries(low, high, direction, thread):
                yield (
                    epoch,
                    summary if epoch.end <= origin else self.of_epoch(epoch),
                    min(high, epoch.end) - epoch.start,
                )

        def own() -> Iterator[tuple[Epoch, EpochCalls, int]]:
            if isinstance(nub, Branch) and last > origin:
                for epoch in nub.own_epochs(first, last, direction):
                    yield epoch, self.of_epoch(epoch), min(last, epoch.end) - epoch.start

        for part in (recorded(), own())[::direction]:
            yield from part

    def open_at(self, time: int, thread: int) -> Iterator[Call]:
        """Innermost first. Each further one may take a search of the recording."""
        later: list[Any] = []  # the unwinds since, which have yet to meet a call that they end
        birth = self._timeline.program_start(min(time, self._origin))  # no call outlives an exec
        for position, (epoch, found, ticks) in enumerate(
            self._pieces(birth, time, Direction.BACKWARD, thread)
        ):
            is_whole = position == 0 or ticks < epoch.ticks
            outlasting = found.summary().calls  # its items do not keep it alive
            spans = (
                found.open_before(thread, ticks)
                if is_whole
                else (span for span in reversed(list(outlasting)) if span.thread == thread)
            )
            passed = 0
            for span in spans:
                while passed < len(later) and not lib.call_is_ended_by(
                    ffi.addressof(span), later[passed]
                ):
                    passed += 1
                if passed == len(later):
                    yield Call.of(span, epoch)
                elif later[passed].kind == lib.TICK_INDIRECT and later[passed].sp > span.caller_sp:
                    later[passed].ends_equal = True  # it passes over a call, so it is no tail call
            mine = [
                ffi.new("Unwind *", unwind)
                for unwind in found.unwinds
                if unwind.thread == thread and unwind.tick < ticks
            ]
            later = mine + later[passed:]

    def innermost(self, time: int, thread: int) -> Call | None:
        return next(self.open_at(time, thread), None)

    def follow(
        self, call: Call, since: int, limit: int | None = None
    ) -> Generator[int, None, Ending | None]:
        """Looks for the end of a call that is open at `since`, yielding the times that it is
        still open at. A call whose time is -1 is known only by its thread and `caller_sp`."""
        exec_times = self._timeline.process.entry.exec_times
        last = min(
            [start for start in exec_times if since < start < self._origin]
            + [_NEVER if limit is None else limit]
        )
        ending = yield from self._follow_on_one_stack(call, since, last)
        coroutines, suspects = self._coroutines, set()
        while (
            ending
            and not (ending.returned or call.is_signal or self._origin != _NEVER)
            and ending.time not in suspects
            and coroutines.switches_at(ending.time - 1, call.caller_sp)
        ):
            suspects.add(ending.time)
            found = yield from coroutines.follow(call.thread, call.caller_sp, since, last)
            ending = Ending(*found) if found else None
        return ending

    def _follow_on_one_stack(
        self, call: Call, since: int, last: int
    ) -> Generator[int, None, Ending | None]:
        kind = lib.TICK_SIGNAL if call.is_signal else lib.TICK_CALL
        # Handlers that are open within it come and go at its end.
        nested = [
            ffi.new(
                "CallSpan *", {"caller_sp": call.caller_sp, "entry_sp": call.entry_sp, "kind": kind}
            )
        ]
        for epoch, found, ticks in self._pieces(
            max(since - 1, 0), last, Direction.FORWARD, call.thread
        ):
            if (
                epoch.start < since
                and (ending := self._own_span(call, epoch, found, since)) is not None
            ):
                if ending.end_tick < ticks:
                    is_its = ending.kind != lib.TICK_CALL or ending.caller_sp == call.caller_sp
                    returned = is_its and ending.end_kind != lib.TICK_INDIRECT
                    return Ending(epoch.start + ending.end_tick + 1, returned)
            else:
                for index, unwind in enumerate(found.unwinds):
                    if (
                        unwind.thread != call.thread
                        or not since - epoch.start <= unwind.tick < ticks
                    ):
                        continue
                    while nested and lib.call_is_ended_by(nested[-1], found.unwinds + index):
                        nested.pop()
                    if not nested or self._lands_in_caller(call, epoch, unwind):
                        returned = unwind.kind != lib.TICK_INDIRECT and unwind.sp == call.caller_sp
                        return Ending(epoch.start + unwind.tick + 1, returned)
            has_signals = epoch.event_kinds >> lib.EVENT_SIGNAL & 1
            nested += [
                ffi.new("CallSpan *", span)
                for span in (found.summary().calls if has_signals else ())
                if span.kind != lib.TICK_CALL
                and span.thread == call.thread
                and epoch.start + span.tick >= since
            ]
            yield epoch.start + ticks
        return None

    def _lands_in_caller(self, call: Call, epoch: Epoch, unwind: Any) -> bool:
        """Where calls push nothing, an exception or a longjmp leaves the stack pointer as a tail
        call would. Only the calls that it passes over, here of earlier epochs, tell them apart."""
        if unwind.kind != lib.TICK_INDIRECT or unwind.sp != call.caller_sp:
            return False
        inner = self.innermost(epoch.start + unwind.tick, call.thread)
        return inner is not None and inner.caller_sp < unwind.sp

    @staticmethod
    def _own_span(call: Call, epoch: Epoch, found: EpochCalls, since: int) -> Any:
        """Its entry, if it began in the epoch."""
        for span in found.open_before(call.thread, since - epoch.start):
            if epoch.start + span.tick == call.time or (
                call.time < 0 and holds_frame(Call.of(span, epoch), call.caller_sp)
            ):
                return span
        return None

    def ending(
        self, call: Call, since: int | None = None, limit: int | None = None
    ) -> Ending | None:
        search = self.follow(call, call.time + 1 if since is None else since, limit)
        while True:
            try:
                next(search)
            except StopIteration as stop:
                ending: Ending | None = stop.value
                return ending


def holds_frame(call: Call, cfa: int) -> bool:
    """Whether this is the call that made the frame, or one further out."""
    return cfa <= call.entry_sp + 8 if call.is_signal else cfa <= call.caller_sp


def call_of_frame(thread: int, cfa: int) -> Call:
    """For `follow`, which need not know when the call began."""
    return Call(-1, thread, 0, 0, cfa, cfa, False)


def is_call(kind: Kind) -> bool:
    return kind in (Kind.CALL, Kind.FAULT, Kind.SIGNAL)
