"""The nub of a what-if: the recording up to a time, and from there a future of its own.

That future is recorded in memory as it is first run, and is then replayed like any trace."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from rdb._native import lib
from rdb.emu.disassembler import disassemble
from rdb.emu.signals import SignalInfo
from rdb.replay.engine.hits import Hits, native_query
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Hit, Mapping, Query, Tick
from rdb.replay.search import search_in_windows
from rdb.replay.state_reader import StateReader
from rdb.replay.states import Boundary, Interior
from rdb.replay.timeline import Timeline
from rdb.replay.whatif.draft import Draft
from rdb.replay.whatif.future import Future
from rdb.replay.whatif.kernel import Kernel
from rdb.replay.whatif.machines import machines_of
from rdb.replay.whatif.stops import Stop, Stopped, exited, met_unknown, signalled
from rdb.trace.address_map import AddressMap
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory
from rdb.trace.lru import Lru
from rdb.trace.process import Epoch

RUNAWAY_TICKS = 1_000_000_000
MOST_BYTES = 512 << 20

# About what each costs, so that a loop of system calls or of new pages is reported as soon.
_TICKS_PER_EVENT, _TICKS_PER_PAGE = 5000, 1500
_SHORTEST_EPOCH, _LONGEST_EPOCH = 2048, 1 << 20
_MOST_EVENTS, _MOST_EVENT_BYTES = 4096, 16 << 20  # in an epoch
_NEVER = 2**63
_NOTHING = Query()
_NATIVE_NOTHING = native_query(_NOTHING)
_EVERY_EVENT = range(1 << 16)


class CallStopped(Error):
    """A function did not return. The branch is left at its `stop`, where it can be looked at."""

    def __init__(self, stop: Stop) -> None:
        super().__init__(f"the call did not return: {stop.message}")
        self.stop = stop


class Branch(StateReader):
    """Only one thread runs: `thread`, or the one that is running at `time`."""

    def __init__(self, parent: Timeline, time: int, thread: int | None = None) -> None:
        super().__init__(parent.arch, parent.files)
        self.parent = parent
        self.stop: Stop | None = None
        """Why it can go no further than `end`, once that is known."""
        self.edits: list[int] = []
        """The ticks that are edits. Their kind is SWITCH, and their accesses OUTSIDE_WRITE."""
        self._machines = machines_of(parent)
        self._effort = 0
        self._start_at(time)
        self._chosen_thread = None if thread == parent.thread(time) else thread
        if self._chosen_thread is not None:
            self.edit(time)
        self._stay_exited()

    def _stay_exited(self) -> None:
        """What follows the call of exit must not run, unless an edit has moved the pc."""
        parent, pc = self.parent, self._future.last.epoch.registers[self.arch.pc_slot]
        has_exited = self.origin == parent.end and parent.process.entry.ending == "exit"
        if has_exited and pc == parent.registers(self.origin).pc:
            self.stop = exited(parent.process.entry.code)

    def _start_at(self, time: int) -> None:
        self._future = Future(self.parent, time)
        self._kernel = Kernel(self.parent, time)
        self._forget_states()

    def _forget_states(self) -> None:
        self._interiors: Lru[int, Interior] = Lru(3)
        self._boundaries: Lru[int, Boundary] = Lru(4)

    @property
    def origin(self) -> int:
        return self._future.origin

    @property
    def end(self) -> int:
        """As far as it has been run."""
        return self._future.last.epoch.end

    def reach(self, time: int) -> bool:
        """Runs on until that time exists. False if the branch stops before it."""
        while self.end < time and not self.stop:
            self._advance(_NOTHING)
        return time <= self.end

    def state(self, time: int) -> Boundary:
        if time <= self.origin:
            return self.parent.state(time)
        if not self.reach(time) and self.stop:
            raise Error(f"the what-if ends at time {self.end}: {self.stop.message}")
        number = self._future.number_at(time)
        if time > self._future.epoch(number - 1).end:
            return self.expand(self._future.epoch(number))
        return self._boundaries.get(number) or self._boundaries.put(
            number, Boundary(self._future, number)
        )

    def list_mappings(self, regions: AddressMap) -> Sequence[Mapping]:
        return self.parent.list_mappings(regions)

    def expand(self, epoch: Epoch) -> Interior:
        """One of `own_epochs`."""
        if known := self._interiors.get(epoch.number):
            return known
        expansion = self._machines.expander(self._future).expand(epoch)
        return self._interiors.put(epoch.number, Interior(self._future, epoch, expansion))

    @property
    def scanner(self) -> Scanner:
        """For `own_epochs`. All branches share it, so take its results at once."""
        return self._machines.scanner(self._future)

    def own_epochs(self, first: int, last: int, direction: Direction) -> Iterator[Epoch]:
        """Those after the origin with any of these ticks. They are run as they are asked for."""
        return (epoch for epoch, _ in self._walk(first, last, direction, _NOTHING))

    def _walk(
        self, first: int, last: int, direction: Direction, query: Query
    ) -> Iterator[tuple[Epoch, Hits | None]]:
        """An epoch that had yet to be run comes with its hits."""
        first = max(first, self.origin)
        if direction is Direction.BACKWARD:
            self.reach(last)
            time = min(last, self.end)
            while time > first:
                epoch = self._future.epoch(self._future.number_at(time - 1))
                self.parent.on_progress(epoch.start)
                yield epoch, None
                time = epoch.start
            return
        self.reach(first)
        while first < last:
            hits = self._advance(query) if first == self.end and not self.stop else None
            if first >= self.end:
                return
            epoch = self._future.epoch(self._future.number_at(first))
            self.parent.on_progress(epoch.start)
            yield epoch, hits
            first = epoch.end

    def ticks(
        self,
        start: int,
        direction: Direction,
        limit: int | None = None,
        *,
        passing: Spans | None = None,
        thread: int | None = None,
    ) -> Iterator[Tick]:
        first, last = _span(start, direction, limit)
        inherited = self.parent.ticks(
            *self._inherited(first, last, direction), passing=passing, thread=thread
        )
        own = (
            tick
            for epoch in self.own_epochs(first, last, direction)
            for tick in self.expand(epoch).ticks(first, last, direction, passing, thread)
        )
        for part in (inherited, own)[::direction]:
            yield from part

    def search(
        self, query: Query, start: int, direction: Direction, limit: int | None = None
    ) -> Iterator[Hit]:
        first, last = _span(start, direction, limit)
        inherited = self.parent.search(query, *self._inherited(first, last, direction))
        for part in (inherited, self._search_own(query, first, last, direction))[::direction]:
            yield from part

    def _inherited(self, first: int, last: int, direction: Direction) -> tuple[int, Direction, int]:
        start, limit = (first, min(last, self.origin))[::direction]
        return start, direction, limit

    def _search_own(
        self, query: Query, first: int, last: int, direction: Direction
    ) -> Iterator[Hit]:
        for epoch, hits in self._walk(first, last, direction, query):
            if interior := self._interiors.get(epoch.number):
                yield from search_in_windows(
                    interior.expansion, query, epoch, first, last, direction
                )
                continue
            if hits is None:
                self.scanner.scan(epoch, query)
                hits = self.scanner.hits()
            yield from hits.between(epoch.start, first, last, direction)

    def output(self, first: int, last: int) -> bytes:
        """What its own ticks in that range wrote to descriptors 1 and 2."""
        return b"".join(
            event.payload[16 : 16 + event.words(2)[1]]
            for epoch in self.own_epochs(first, min(last, self.end), Direction.FORWARD)
            for event in self._future.events(epoch, (lib.EVENT_OUTPUT,))
            if first <= event.time < last
        )

    def edit(
        self,
        time: int,
        *,
        memory: dict[int, bytes] | None = None,
        registers: Sequence[int] | None = None,
        thread: int | None = None,
    ) -> int:
        """Drops whatever follows `time`, takes a tick, and returns the new time. `thread` runs from
        then on, and the registers are its. Before the origin, an edit moves the origin."""
        if thread is None and time == self.origin:
            thread = self._chosen_thread
        present = self.registers(time, thread).slots
        after = present if registers is None else registers
        if len(after) != len(present) or not all(0 <= slot < 2**64 for slot in after):
            raise Error(f"registers are {len(present)} unsigned numbers of 64 bits")
        for address, data in (memory or {}).items():
            self.read(time, address, len(data))
        thread = self.thread(time) if thread is None else thread
        self._drop_after(time)
        draft = self._draft(1)
        for address, data in (memory or {}).items():
            draft.write(address, data, lib.WRITE_FROM_OUTSIDE)
        draft.step(lib.EVENT_SWITCH, self.arch.pc_slot, after, thread.to_bytes(8, "little"))
        draft.commit()
        self.edits.append(time)
        self._stay_exited()
        return self.end

    def call(
        self,
        time: int,
        registers: Sequence[int],
        memory: dict[int, bytes],
        return_address: int,
        thread: int | None = None,
    ) -> int:
        """Runs the function that this edit enters. Returns the time just after, or raises
        CallStopped. `return_address` need not be mapped, and costs least if it is not."""
        entered = self.edit(time, memory=memory, registers=registers, thread=thread)

        def has_returned(now: int) -> bool:
            found = self.registers(now)
            return found.pc == return_address and found.sp >= registers[self.arch.sp_slot]

        arrivals = Query(executed=Spans([(return_address, return_address + 1)]))
        for hit in self.search(arrivals, entered + 1, Direction.FORWARD):
            if has_returned(hit.time):
                return hit.time
        if self.stop and (self.end == entered or not has_returned(self.end)):
            raise CallStopped(self.stop)
        return self.end

    def _drop_after(self, time: int) -> None:
        self.stop, self._effort = None, 0
        self.edits = [edit for edit in self.edits if edit < time]
        future = self._future
        if time < self.origin:
            self._chosen_thread = None
            self._start_at(time)
        elif time < self.end:
            cut = future[future.number_at(time)]
            events = list(future.events(cut.epoch, _EVERY_EVENT))
            self._forget_states()
            future.drop_from(cut.epoch.number)
            if time > cut.epoch.start:
                draft = self._draft(cut.epoch.ticks)
                draft.repeat(events, cut.programs, time - cut.epoch.start)
                draft.commit()

    def _draft(self, most_ticks: int, query: Any = _NATIVE_NOTHING) -> Draft:
        scanner = self.scanner
        draft = Draft(scanner.machine, self._future, most_ticks)
        lib.scanner_start(scanner.native, query, 0)
        return draft

    def _advance(self, query: Query) -> Hits:
        """Runs one more epoch. They start short, since most calls and steps are."""
        self.parent.on_progress(self.end)
        since_edit = self.end - (self.edits[-1] if self.edits else self.origin)
        wanted = native_query(query)
        draft = self._draft(min(max(since_edit, _SHORTEST_EPOCH), _LONGEST_EPOCH), wanted)
        stop, rebuilt = None, self._future.pages_rebuilt
        try:
            self._run(draft)
        except Stopped as stopped:
            stop = stopped.stop
            if stop.reason in ("signal", "unknown", "unsupported"):
                # A faulting instruction may have half run, so the epoch is run again without it.
                spoiled, ticks = draft, draft.tick
                draft = self._draft(ticks, wanted)
                draft.repeat(spoiled.events, spoiled.programs, ticks)
        hits = self.scanner.hits()
        self._effort += draft.tick + _TICKS_PER_EVENT * len(draft.events)
        self._effort += _TICKS_PER_PAGE * (self._future.pages_rebuilt - rebuilt)
        if draft.tick:
            draft.commit()
        self.stop = stop or self._overrun()
        return hits

    def _run(self, draft: Draft) -> None:
        while len(draft.events) < _MOST_EVENTS and draft.event_bytes < _MOST_EVENT_BYTES:
            halt = draft.run()
            if halt.reason == lib.HALT_EPOCH_FULL or draft.tick == draft.epoch.ticks:
                return
            if halt.reason == lib.HALT_SYSCALL:
                self._kernel.play(draft, halt)
            elif halt.reason == lib.HALT_HOST_RESULT:
                draft.step(lib.EVENT_INSTRUCTION, self.arch.pc_slot, draft.completed(halt))
            elif halt.reason == lib.HALT_SIGNAL:
                raise Stopped(signalled(SignalInfo.of(halt.signal, halt.code, halt.address)))
            elif halt.reason == lib.HALT_UNKNOWN_MEMORY:
                raise Stopped(met_unknown(halt.address))
            else:
                raise Stopped(self._unsupported(draft))

    def _unsupported(self, draft: Draft) -> Stop:
        pc, code = draft.registers[self.arch.pc_slot], b""
        try:
            while len(code) < self.arch.longest_instruction:
                code += draft.read(pc + len(code), 1)
        except UnreadableMemory:
            pass  # the instruction is near the end of its mapping
        text = " ".join(disassemble(self.arch, code, pc).text.split())
        advice = self.arch.advice_on_unsupported(code).removesuffix(".")
        return Stop(
            "unsupported",
            f"rdb's emulator lacks the instruction `{text}` at {pc:#x}; this is rdb's limit, "
            f"not the program's bug. {advice}",
        )

    def _overrun(self) -> Stop | None:
        last = self._future.last
        ran = f"{self.end - (self.edits[-1] + 1 if self.edits else self.origin):,} instructions"
        if last.weight > MOST_BYTES:
            return Stop(
                "full",
                f"after {ran}, the program has written more than the {MOST_BYTES >> 20} MB "
                "that a what-if keeps",
            )
        if self._effort < RUNAWAY_TICKS:
            return None
        waiting = ", or be waiting for another thread, and only one runs in a what-if"
        return Stop(
            "runaway",
            f"the program is still running after {ran}: it may be in an endless loop"
            + (waiting if last.epoch.other_threads else ""),
        )


def _span(start: int, direction: Direction, limit: int | None) -> tuple[int, int]:
    if direction is Direction.FORWARD:
        return start, _NEVER if limit is None else limit
    return limit or 0, start
