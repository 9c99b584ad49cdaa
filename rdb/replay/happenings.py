"""What passed between the program and the kernel, read from the recording without replaying it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

from rdb._native import lib
from rdb.emu.signals import SignalInfo
from rdb.emu.system_calls import system_call_name
from rdb.replay.nub import Direction
from rdb.replay.timeline import Timeline
from rdb.trace.events import Event

_EXTENT_BYTES = 16


class SystemCallMade(NamedTuple):
    time: int
    thread: int
    number: int
    name: str
    arguments: tuple[int, ...]
    result: int
    """Signed: an error is -errno."""


class SignalHandled(NamedTuple):
    time: int
    thread: int
    info: SignalInfo


class Output(NamedTuple):
    time: int
    thread: int
    descriptor: int
    address: int
    size: int
    kept: bytes | None
    """The bytes, where the recording has them at hand."""


class ThreadLife(NamedTuple):
    id: int
    number: int
    """From 1, in the order that they started."""
    start: int
    end: int | None


class Happenings:
    """Each iterator covers the ticks from `first` up to `last`."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline

    def events(
        self,
        kinds: Collection[int],
        first: int,
        last: int,
        direction: Direction = Direction.FORWARD,
    ) -> Iterator[Event]:
        timeline = self._timeline
        for epoch in timeline.epochs(max(first, 0), min(last, timeline.end), direction):
            events = [
                event
                for event in timeline.process.events(epoch, kinds)
                if first <= event.time < last
            ]
            yield from events[::direction]

    def system_calls(
        self, first: int, last: int, direction: Direction = Direction.FORWARD
    ) -> Iterator[SystemCallMade]:
        return map(self.system_call_of, self.events((lib.EVENT_SYSCALL,), first, last, direction))

    def system_call_of(self, event: Event) -> SystemCallMade:
        number, *arguments, result = event.words(8, event.detail_offset)
        name = system_call_name(self._timeline.arch, number)
        signed = result - (result >> 63 << 64)
        return SystemCallMade(event.time, event.thread, number, name, tuple(arguments), signed)

    @cached_property
    def all_signals(self) -> list[SignalHandled]:
        """A fatal one is not among them, since no handler takes it."""
        return [
            SignalHandled(
                event.time, event.thread, SignalInfo.parse(event.payload[event.detail_offset :])
            )
            for event in self.events((lib.EVENT_SIGNAL,), 0, self._timeline.end)
        ]

    def signals_between(self, first: int, last: int) -> list[SignalHandled]:
        signals = self.all_signals
        return signals[bisect_left(signals, (first,)) : bisect_left(signals, (last,))]

    def raw_signal(self, time: int) -> bytes | None:
        """The siginfo_t of the one that this tick delivers."""
        event = next(self.events((lib.EVENT_SIGNAL,), time, time + 1), None)
        return event.payload[event.detail_offset :] if event else None

    def handler_returns(self, signal: SignalHandled) -> bool:
        """Rather than jumping away or ending the process."""
        depth, kinds = 0, (lib.EVENT_SIGNAL, lib.EVENT_SYSCALL)
        for event in self.events(kinds, signal.time, self._timeline.end):
            if event.thread != signal.thread:
                continue
            if event.kind == lib.EVENT_SIGNAL:
                depth += 1
            else:
                (number,) = event.words(1, event.detail_offset)
                depth -= system_call_name(self._timeline.arch, number) == "rt_sigreturn"
            if not depth:
                return True
        return False

    def output(
        self, first: int, last: int, direction: Direction = Direction.FORWARD
    ) -> Iterator[Output]:
        """To descriptors 1 and 2."""
        return map(self.output_of, self.events((lib.EVENT_OUTPUT,), first, last, direction))

    @staticmethod
    def output_of(event: Event) -> Output:
        address, size = event.words(2)
        kept = event.payload[_EXTENT_BYTES : _EXTENT_BYTES + size]
        whole = kept if len(kept) == size else None
        return Output(event.time, event.thread, event.flags, address, size, whole)

    def bytes_of(self, output: Output, most: int | None = None) -> bytes:
        size = output.size if most is None else min(output.size, most)
        return (
            self._timeline.read(output.time, output.address, size)
            if output.kept is None
            else output.kept[:size]
        )

    @cached_property
    def _thread_events(self) -> list[Event]:
        process = self._timeline.process
        kinds = (
            lib.EVENT_THREAD_START,
            lib.EVENT_THREAD_EXIT,
            lib.EVENT_THREAD_NAME,
            lib.EVENT_EXEC,
        )
        numbers = range(process.entry.first_epoch, process.entry.last_epoch + 1)
        return [
            event for number in numbers for event in process.events(process.epoch(number), kinds)
        ]

    @cached_property
    def threads(self) -> dict[int, ThreadLife]:
        """Every thread that the process ever had, by id."""
        pid = self._timeline.process.entry.pid
        lives = {pid: ThreadLife(pid, 1, 0, None)}
        for event in self._thread_events:
            if event.kind == lib.EVENT_THREAD_START:
                thread = event.named_thread()
                lives.setdefault(thread, ThreadLife(thread, len(lives) + 1, event.time + 1, None))
            elif event.kind == lib.EVENT_THREAD_EXIT and event.thread in lives:
                lives[event.thread] = lives[event.thread]._replace(end=event.time + 1)
            elif event.kind == lib.EVENT_EXEC:
                for life in list(lives.values()):
                    lives[life.id] = life._replace(
                        end=None if life.id == pid else life.end or event.time + 1
                    )
        return lives

    @cached_property
    def _names(self) -> dict[int, list[tuple[int, str]]]:
        names: dict[int, list[tuple[int, str]]] = {}
        for event in self._thread_events:
            if event.kind == lib.EVENT_THREAD_NAME:
                name = event.payload[8:24].partition(b"\0")[0].decode(errors="backslashreplace")
                names.setdefault(event.words(1)[0], []).append((event.time, name))
            elif event.kind == lib.EVENT_THREAD_START:
                names.setdefault(event.words(1)[0], []).extend(names.get(event.thread, [])[-1:])
        return names

    def thread_name(self, thread: int, time: int) -> str:
        """As the thread last named itself, or else as it inherited."""
        names = self._names.get(thread, [(0, "")])
        return (
            names[max(bisect_right(names, time, key=lambda named: named[0]) - 1, 0)][1]
            if names
            else ""
        )
