"""What passed between a process and the system, in order."""

from __future__ import annotations

import heapq
import shlex
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from rdb._native import lib
from rdb.emu.signals import SignalInfo, signal_name
from rdb.emu.system_calls import system_calls
from rdb.replay.happenings import Output
from rdb.replay.nub import Direction
from rdb.replay.queries.printing import printings
from rdb.replay.queries.selection import ALWAYS, Window
from rdb.replay.queries.system_call_text import Decoder, error_name, quoted, result_text
from rdb.replay.target import Place, Target
from rdb.replay.timeline import Timeline
from rdb.trace.errors import Error
from rdb.trace.events import Event as Recorded

KINDS = ("syscall", "output", "signal", "thread", "library", "process")
_MOST_OUTPUT_BYTES = 4096


class Event(NamedTuple):
    place: Place
    pid: int
    kind: str
    """One of KINDS."""
    name: str
    """The system call's or signal's; `stdout` or `stderr`; or what happened: `start` and `exit`
    of a thread, `load` and `unload` of a library, `fork`, `exec` and `end` of a process."""
    text: str
    arguments: Sequence[str] = ()
    result: int | None = None
    """A system call's, as the kernel gives it: a failure is minus the error's number."""
    error: str | None = None
    data: bytes | None = None
    """What was output, up to 4 kB."""
    child: int | None = None
    """The place of a forked process in the recording's table."""


class Events:
    """`kinds` may also name system calls and signals. Output is left out beside the system calls
    that make it, unless it is asked for. With `output`, they are the printings of that text."""

    def __init__(
        self,
        target: Target,
        kinds: Collection[str] = (),
        *,
        failed: bool = False,
        output: bytes | None = None,
    ) -> None:
        self._target = target
        self._timeline = target.timeline
        self._pid = target.summary.pid
        self._asked = kinds
        self._failed = failed
        self._output = output
        calls = {call.name for call in system_calls(self._timeline.arch).values()}
        signals = {signal_name(number) for number in range(1, 65)}
        if unknown := sorted(set(kinds) - calls - signals - set(KINDS)):
            raise Error(
                f"no event is called `{unknown[0]}`; name a system call, a signal, or one of "
                + ", ".join(KINDS)
            )
        if output is not None and (kinds or failed):
            raise Error("a search for output takes no other filter; ask for one or the other")
        self._wanted = set(kinds) or ({"syscall"} if failed else set(KINDS) - {"output"})
        self._has_calls = bool(self._wanted & {"syscall", *calls})

    def _is_wanted(self, kind: str, name: str) -> bool:
        return kind in self._wanted or (kind in ("syscall", "signal") and name in self._wanted)

    def events(
        self, direction: Direction = Direction.FORWARD, window: Window = ALWAYS
    ) -> Iterator[Event]:
        if self._output is not None:
            found = printings(self._target, self._output, direction, window)
            return (self._printed(*each) for each in found)
        streams = [self._recorded(window, direction), self._catalogued(window, direction)]
        return heapq.merge(
            *streams[::direction], key=lambda event: event.place.time, reverse=direction < 0
        )

    def with_children(
        self, direction: Direction = Direction.FORWARD, window: Window = ALWAYS
    ) -> Iterator[Event]:
        """Processes share no clock, so all of a child's events come just after its fork."""
        forks = Events(self._target, ["process"]).events(direction, window)
        tagged = [
            ((event, False) for event in self.events(direction, window)),
            ((event, True) for event in forks if event.child is not None),
        ]
        recording = self._timeline.recording
        for event, is_fork in heapq.merge(
            *tagged[::direction], key=lambda each: each[0].place.time, reverse=direction < 0
        ):
            if not is_fork:
                yield event
            elif event.child is not None:
                child = Target(Timeline(recording, recording.processes[event.child]))
                yield from Events(
                    child, self._asked, failed=self._failed, output=self._output
                ).with_children(direction)

    def _recorded(self, window: Window, direction: Direction) -> Iterator[Event]:
        timeline, decoder = self._timeline, Decoder(self._timeline)
        kinds = [lib.EVENT_SYSCALL, lib.EVENT_SIGNAL, lib.EVENT_THREAD_START, lib.EVENT_THREAD_EXIT]
        kinds += [lib.EVENT_OUTPUT] * ("output" in self._wanted)
        for epoch in timeline.epochs(*timeline.span(*window.edges(direction)), direction):
            timeline.on_progress(epoch.start)
            recorded = list(timeline.process.events(epoch, kinds))
            pcs = {each.time: each.pc for each in recorded if each.kind <= lib.EVENT_SWITCH}
            # A tick's own event comes before what it causes.
            recorded.sort(key=lambda each: (each.time, each.kind > lib.EVENT_SWITCH))
            for each in recorded[::direction]:
                if window.first <= each.time < window.last and (
                    described := self._describe(each, decoder)
                ):
                    pc = pcs.get(each.time) or timeline.registers(each.time).pc
                    place = self._target.place_at(each.time, each.thread, pc)
                    yield described._replace(place=place)

    def _describe(self, event: Recorded, decoder: Decoder) -> Event | None:
        happenings, place = (
            self._target.happenings,
            Place(event.time, event.thread, 0, None, None, None),
        )
        if event.kind == lib.EVENT_SYSCALL:
            call = happenings.system_call_of(event) if self._has_calls else None
            if not call or not self._is_wanted("syscall", call.name):
                return None
            error, result = error_name(call), result_text(call)
            if self._failed and not error:
                return None
            arguments = decoder.arguments(call)
            text = f"{call.name}({', '.join(arguments)}) = {result}"
            number = None if result.startswith("?") else call.result
            return Event(place, self._pid, "syscall", call.name, text, arguments, number, error)
        if event.kind == lib.EVENT_OUTPUT:
            output = happenings.output_of(event)
            data = happenings.bytes_of(output, _MOST_OUTPUT_BYTES)
            return self._printed(place, output, data, is_cut=len(data) < output.size)
        if event.kind == lib.EVENT_SIGNAL:
            info = SignalInfo.parse(event.payload[event.detail_offset :])
            found = self._signal(place, info, "is handled")
        elif event.kind == lib.EVENT_THREAD_START:
            found = Event(place, self._pid, "thread", "start", f"thread {event.words(1)[0]} starts")
        else:
            found = Event(place, self._pid, "thread", "exit", f"thread {event.thread} exits")
        return found if self._is_wanted(found.kind, found.name) else None

    def _printed(self, place: Place, output: Output, data: bytes, *, is_cut: bool = False) -> Event:
        name = "stdout" if output.descriptor == 1 else "stderr"
        text = f"{name} {quoted(data, is_cut=is_cut)}"
        return Event(place, self._pid, "output", name, text, data=data)

    def _signal(self, place: Place, info: SignalInfo, fate: str) -> Event:
        where = "" if info.address is None else f", at address {info.address:#x}"
        return Event(place, self._pid, "signal", signal_name(info.number), f"{info}{where}, {fate}")

    def _catalogued(self, window: Window, direction: Direction) -> Iterator[Event]:
        """Those that the trace lists apart from the epochs."""
        target, timeline = self._target, self._timeline
        entry, found = timeline.process.entry, []

        def add(time: int, kind: str, name: str, text: str, child: int | None = None) -> None:
            if self._is_wanted(kind, name) and window.first <= time < window.last:
                found.append((time, kind, name, text, child))

        for start, arguments in list(zip(entry.exec_times, entry.arguments, strict=True))[1:]:
            add(max(start - 1, 0), "process", "exec", f"runs {shlex.join(arguments)}")
        for index, process in enumerate(timeline.recording.processes):
            if process.parent and process.parent.index == timeline.process.index:
                time = min(process.entry.fork_time, timeline.end)
                add(time, "process", "fork", f"process {process.entry.pid} starts", index)
        for module in target.symbols.all_modules() if "library" in self._wanted else ():
            if module.is_executable:
                continue
            text = f"loaded {module.name} at {module.start:#x}"
            add(max(module.loaded - 1, 0), "library", "load", text)
            if module.unloaded and module.unloaded not in entry.exec_times:
                add(module.unloaded - 1, "library", "unload", f"unloaded {module.name}")
        if fatal := target.summary.fatal_signal:
            killing = self._signal(Place(0, 0, 0, None, None, None), fatal, "is fatal")
            add(timeline.end, "signal", killing.name, killing.text)
        outcome = target.summary.outcome
        add(timeline.end, "process", "end", f"process {self._pid}: {outcome}")
        for time, kind, name, text, child in sorted(found, key=lambda each: each[0])[::direction]:
            yield Event(self._place(time), self._pid, kind, name, text, child=child)

    def _place(self, time: int) -> Place:
        for event in self._target.happenings.events((lib.EVENT_SYSCALL,), time, time + 1):
            return self._target.place_at(time, event.thread, event.pc)
        return self._target.place(time)
