"""Finds where extensions break the rules of the C API.

A call of the API is found by its reading of the function's address in the extension, so the
interpreter's own calls cost nothing.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import TYPE_CHECKING

from rdb.emu.arch.convention import convention_of
from rdb.emu.elf.file import PT_LOAD
from rdb.replay.checks.findings import Finding, Related, stack_at
from rdb.replay.languages.cpython.c_api import NOT_NULL
from rdb.replay.languages.cpython.entry_points import EntryPoint, EntryPoints, Result
from rdb.replay.languages.cpython.events import writes
from rdb.replay.languages.cpython.layouts import WORD
from rdb.replay.nub import Direction, Hit, Kind, Query
from rdb.replay.search import search_in_windows
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Module
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.cpython.runtime import CPython
    from rdb.replay.target import Place, Target

_MAKES_FUNCTION = ("PyCMethod_New", "PyCFunction_NewEx", "PyCFunction_New")
_MAKES_TYPE = (
    "PyType_FromSpec",
    "PyType_FromSpecWithBases",
    "PyType_FromModuleAndSpec",
    "PyType_FromMetaclass",
)
_TAKES_TYPE = {"PyType_Ready": 0, "PyModule_AddType": 1}  # as which argument
_DEFINERS = frozenset((*_MAKES_FUNCTION, *_MAKES_TYPE, *_TAKES_TYPE))
_WATCHED = _DEFINERS.union(NOT_NULL)
_FORWARD, _BACKWARD = Direction.FORWARD, Direction.BACKWARD


def findings(python: CPython, target: Target) -> Iterator[Finding]:
    """One for each place in the code."""
    found: dict[object, Finding] = {}
    for finding in Boundary(python, target).errors():
        key = finding.message, target.timeline.registers(finding.time).pc
        if first := found.get(key):
            found[key] = replace(first, count=first.count + 1)
        else:
            related = (it._replace(stack=_users_stack(target, it.time)) for it in finding.related)
            stack = stack_at(target, finding.time)
            found[key] = replace(finding, stack=stack, related=tuple(related))
    return iter(sorted(found.values(), key=lambda finding: finding.time))


def _users_stack(target: Target, time: int) -> tuple[Place, ...]:
    """Without the interpreter's frames that it starts with."""
    inner = sum(1 for _ in takewhile(lambda frame: frame.is_runtime, target.backtrace(time)))
    return stack_at(target, time)[inner:]


def _segments(module: Module, *, is_code: bool) -> list[tuple[int, int]]:
    return [
        (segment.address + module.bias, segment.address + module.bias + segment.size)
        for segment in module.image.elf.segments
        if segment.type == PT_LOAD and segment.is_code == is_code
    ]


class Boundary:
    def __init__(self, python: CPython, target: Target) -> None:
        self._python = python
        self._target = target
        self._timeline = timeline = target.timeline
        convention = convention_of(timeline.arch)
        self._arguments = convention.arguments["integer"]
        self._result = convention.results["integer"][0]
        self._imports: dict[Module, dict[int, str]] = {}
        """For each extension, the watched functions by where it keeps their addresses."""
        for module in target.symbols.all_modules():
            names = dict(module.image.symbols.slot_names())
            if not python.owns(module) and any(re.match("_?Py", it) for it in names.values()):
                watched = {at + module.bias: it for at, it in names.items() if it in _WATCHED}
                self._imports[module] = watched
        self._code = Spans(it for module in self._imports for it in _segments(module, is_code=True))
        self._entries = EntryPoints(self._code)

    def errors(self) -> Iterator[Finding]:
        """Without their stacks. Each epoch in which an extension runs is replayed once."""
        timeline, python = self._timeline, self._python
        for module in self._imports:
            heap = python.heap(timeline, module.unloaded - 1 if module.unloaded else timeline.end)
            for start, end in _segments(module, is_code=False):
                self._entries.add_static_methods(heap, module, start, end - start)
        reads = Query(read=Spans((at, at + WORD) for it in self._imports.values() for at in it))
        last = python.module.unloaded or timeline.end
        for start, end in timeline.expanding(self._code, python.module.loaded, last):
            for hit in timeline.search(reads, start, _FORWARD, end):
                yield from self._api_call(hit)
            for hit in timeline.search(Query(executed=self._entries.spans), start, _FORWARD, end):
                with suppress(UnreadableMemory):
                    yield from self._entry(hit)

    def _api_call(self, read: Hit) -> Iterator[Finding]:
        timeline = self._timeline
        module = self._target.symbols.module_at(read.time, read.address)
        if not module or not (name := self._imports.get(module, {}).get(read.address)):
            return
        registers = timeline.registers(read.time)
        for place, parameter in NOT_NULL.get(name, {}).items():
            if not registers[self._arguments[place]] and (time := self._call_time(read.time)):
                message = f"{name} is given NULL as argument {place + 1} ({parameter})"
                yield Finding("null-argument", message, time, ())
        if name in _DEFINERS and self._call_time(read.time):
            self._define(name, read.time, [registers[it] for it in self._arguments])

    def _define(self, definer: str, time: int, arguments: list[int]) -> None:
        timeline, calls = self._timeline, self._target.calls
        heap = self._python.heap(timeline, time)
        if definer in _MAKES_FUNCTION:
            self._entries.add_function(heap, *arguments[:2])
        elif definer in _TAKES_TYPE:
            self._entries.add_type(heap, arguments[_TAKES_TYPE[definer]])
        elif (
            (call := calls.innermost(time + 1, timeline.thread(time)))
            and (ending := calls.ending(call))
            and ending.returned
        ):
            kind = timeline.registers(ending.time, call.thread)[self._result]
            self._entries.add_type(self._python.heap(timeline, ending.time), kind)

    def _call_time(self, read: int) -> int | None:
        """None if the address is read for something else."""
        timeline = self._timeline
        ticks = timeline.ticks(read + 1, _BACKWARD, thread=timeline.thread(read))
        for tick in ticks:
            if not self._target.symbols.is_in_plt(tick.time, tick.pc):
                is_call = tick.time < read or tick.kind in (Kind.CALL, Kind.INDIRECT)
                return tick.time if is_call else None
        return None

    def _return_time(self, callee: Frame, caller: Frame) -> int | None:
        """Most calls end in the epoch that is at hand, where looking beats matching all calls."""
        timeline, calls = self._timeline, self._target.calls
        back = Query(executed=Spans([(caller.pc, caller.pc + 1)]))
        epoch = timeline.epoch_at(callee.time)
        expansion = timeline.expand(epoch).expansion
        for hit in search_in_windows(expansion, back, epoch, callee.time, epoch.end, _FORWARD):
            if timeline.registers(hit.time).sp == caller.sp:
                return hit.time
        call = calls.innermost(callee.time, callee.thread)
        ending = calls.ending(call) if call else None
        return ending.time if ending and ending.returned else None

    def _is_interpreter(self, time: int, pc: int) -> bool:
        return self._target.symbols.module_at(time, pc) is self._python.module

    def _entry(self, hit: Hit) -> Iterator[Finding]:
        """Only the interpreter's calls count: an extension's own may follow other rules."""
        timeline, thread = self._timeline, self._timeline.thread(hit.time)
        arrival = next(timeline.ticks(hit.time, _BACKWARD, thread=thread), None)
        if not arrival or not self._is_interpreter(arrival.time, arrival.pc):
            return
        callee = self._target.native_frame(hit.time).skimming(itself=True)
        if (
            (caller := callee.caller)
            and self._is_interpreter(hit.time, caller.pc)
            and (returned := self._return_time(callee, caller))
        ):
            first_argument = timeline.registers(hit.time)[self._arguments[0]]
            if entry := self._entries.at(hit.address, first_argument):
                yield from self._judge(entry, hit, returned, thread)

    def _judge(self, entry: EntryPoint, hit: Hit, returned: int, thread: int) -> Iterator[Finding]:
        python, timeline = self._python, self._timeline
        heap = python.heap(timeline, returned)
        has_failed = entry.result.is_failure(timeline.registers(returned, thread)[self._result])
        exception = python.exception(heap, thread)
        if has_failed == bool(exception) or (has_failed and entry.result is Result.NEXT):
            return
        # One that was set before the call is somebody else's fault.
        state = python.threads.state(heap, thread)
        if not state or python.exception(python.heap(timeline, hit.time), thread):
            return
        related: list[Related] = []
        if exception:
            slot = writes(state + python.layout.thread_exception)
            if setting := next(timeline.search(slot, returned, _BACKWARD, hit.time), None):
                related.append(Related("exception set", setting.time, ()))
            is_class = exception.kind == "type"
            name = heap.type_name(exception.address) if is_class else exception.type_name
            message = f"{entry.name} returns a result with an exception set ({name})"
        else:
            failure = "NULL" if entry.result is Result.OBJECT else "-1"
            message = f"{entry.name} returns {failure} without setting an exception"
        time = self._last_own(returned, thread)
        yield Finding("pending-exception", message, time, (), tuple(related))

    def _last_own(self, returned: int, thread: int) -> int:
        """Its return, or its jump to the function that returns for it."""
        return next(
            tick.time
            for tick in self._timeline.ticks(returned, _BACKWARD, thread=thread)
            if tick.pc in self._code and not self._target.symbols.is_in_plt(tick.time, tick.pc)
        )
