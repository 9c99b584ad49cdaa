"""Finds where extensions break the rules of the C API."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from rdb.emu.arch.convention import convention_of
from rdb.emu.elf.file import PT_LOAD
from rdb.replay.checks.findings import Finding, Related, stack_at
from rdb.replay.languages.cpython.c_api import NOT_NULL
from rdb.replay.languages.cpython.events import writes
from rdb.replay.languages.cpython.layouts import WORD
from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.symbols.model import Module
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.call_stack import Call
    from rdb.replay.languages.cpython.runtime import CPython
    from rdb.replay.target import Target

_CONVENTIONS = frozenset((0x1, 0x3, 0x4, 0x8, 0x80, 0x82, 0x282))
_BINDINGS = 0x70
"""The flags of a PyMethodDef: one way to pass arguments, and any of the ways to bind it."""
_LARGEST_DATA = 16 << 20
_FORWARD, _BACKWARD = Direction.FORWARD, Direction.BACKWARD


def findings(python: CPython, target: Target) -> Iterator[Finding]:
    """One for each place in the code."""
    found: dict[object, Finding] = {}
    for module in target.symbols.all_modules():
        imports = dict(module.image.symbols.slot_names())
        if python.owns(module) or not any(re.match("_?Py", name) for name in imports.values()):
            continue
        extension = _Extension(python, target, module)
        for finding in (*extension.null_arguments(imports), *extension.wrong_returns()):
            key = finding.message, target.timeline.registers(finding.time).pc
            first = found.get(key)
            found[key] = (
                replace(first, count=first.count + 1)
                if first
                else replace(finding, stack=stack_at(target, finding.time))
            )
    return iter(sorted(found.values(), key=lambda finding: finding.time))


class _Extension:
    def __init__(self, python: CPython, target: Target, module: Module) -> None:
        self._python = python
        self._target = target
        self._timeline = target.timeline
        self._module = module
        self._convention = convention_of(target.timeline.arch)

    def null_arguments(self, imports: dict[int, str]) -> Iterator[Finding]:
        """A call is found by its reading of the function's address, so the interpreter's own
        calls cost nothing."""
        timeline, module = self._timeline, self._module
        slots = {at + module.bias: name for at, name in imports.items() if name in NOT_NULL}
        query = Query(read=Spans((slot, slot + WORD) for slot in slots))
        for hit in timeline.search(query, module.loaded, _FORWARD, module.unloaded):
            registers, name = timeline.registers(hit.time), slots.get(hit.address, "")
            for place, parameter in NOT_NULL.get(name, {}).items():
                passed = registers[self._convention.arguments["integer"][place]]
                if not passed and (time := self._call_time(hit.time)) is not None:
                    message = f"{name} is given NULL as argument {place + 1} ({parameter})"
                    yield Finding("null-argument", message, time, ())

    def _call_time(self, read: int) -> int | None:
        """None if the address is read for something else."""
        timeline = self._timeline
        ticks = timeline.ticks(read + 1, _BACKWARD, thread=timeline.thread(read))
        for tick in ticks:
            if not self._target.symbols.is_in_plt(tick.time, tick.pc):
                is_call = tick.time < read or tick.kind in (Kind.CALL, Kind.INDIRECT)
                return tick.time if is_call else None
        return None

    def _methods(self) -> dict[int, str]:
        """The functions that its data offers to Python, each of which returns an object."""
        module, methods = self._module, {}
        last = module.unloaded - 1 if module.unloaded else self._timeline.end
        heap = self._python.heap(self._timeline, last)
        loads = [segment for segment in module.image.elf.segments if segment.type == PT_LOAD]
        code = Spans(
            (it.address + module.bias, it.address + module.bias + it.size)
            for it in loads
            if it.is_code
        )
        for segment in loads:
            start = (segment.address + module.bias) // WORD * WORD
            count = 0 if segment.is_code else min(segment.size, _LARGEST_DATA) // WORD
            with suppress(UnreadableMemory):
                words = heap.words(start, count)
                for name, function, flags in zip(words, words[1:], words[2:], strict=False):
                    if (
                        flags & ~_BINDINGS in _CONVENTIONS
                        and module.start <= name < module.end
                        and function in code
                        and (text := heap.c_string(name)).isidentifier()
                    ):
                        methods[function] = text
        return methods

    def wrong_returns(self) -> Iterator[Finding]:
        timeline, module, target = self._timeline, self._module, self._target
        methods = self._methods()
        query = Query(executed=Spans((entry, entry + 1) for entry in methods))
        for hit in timeline.search(query, module.loaded, _FORWARD, module.unloaded):
            call = target.calls.innermost(hit.time, timeline.thread(hit.time))
            if (
                call
                and target.symbols.module_at(call.time, call.pc) is self._python.module
                and (call.target == hit.address or self._is_jumped_to(call, hit.time))
                and (ending := target.calls.ending(call))
                and ending.returned
            ):
                with suppress(UnreadableMemory):
                    yield from self._judge(methods[hit.address], hit.time, ending.time, call.thread)

    def _is_jumped_to(self, call: Call, entered: int) -> bool:
        """By the interpreter, rather than by a tail call of the extension's own."""
        tick = next(self._timeline.ticks(entered, _BACKWARD, thread=call.thread))
        return self._target.symbols.module_at(tick.time, tick.pc) is self._python.module

    def _judge(self, name: str, entered: int, ended: int, thread: int) -> Iterator[Finding]:
        python, timeline = self._python, self._timeline
        heap = python.heap(timeline, ended)
        result = timeline.registers(ended, thread)[self._convention.results["integer"][0]]
        exception, state = python.exception(heap, thread), python.threads.state(heap, thread)
        if not state or bool(result) != bool(exception):
            return
        related: tuple[Related, ...] = ()
        if exception:
            slot = writes(state + python.layout.thread_exception)
            if not (setting := next(timeline.search(slot, ended, _BACKWARD, entered), None)):
                return  # it was set before the call, which is somebody else's fault
            related = (
                Related("exception set", setting.time, stack_at(self._target, setting.time)),
            )
            kind = (
                exception.address if exception.kind == "type" else heap.type_of(exception.address)
            )
            message = f"{name} returns a result with an exception set ({heap.type_name(kind)})"
        else:
            message = f"{name} returns NULL without setting an exception"
        yield Finding("pending-exception", message, self._last_own(ended, thread), (), related)

    def _last_own(self, ended: int, thread: int) -> int:
        """Its return, or its jump to the function that returns for it."""
        module, symbols = self._module, self._target.symbols
        ticks = self._timeline.ticks(ended, _BACKWARD, thread=thread)
        return next(
            tick.time
            for tick in ticks
            if module.start <= tick.pc < module.end and not symbols.is_in_plt(tick.time, tick.pc)
        )
