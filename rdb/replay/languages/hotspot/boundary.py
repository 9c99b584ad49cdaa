"""Finds where native code breaks the rules of JNI."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile, islice
from typing import TYPE_CHECKING

from rdb.emu.arch.convention import convention_of
from rdb.replay.checks.findings import Finding, Related, stack_at
from rdb.replay.languages.hotspot.jni import FUNCTIONS, RESERVED_SLOTS, JniFunction
from rdb.replay.languages.hotspot.memory import WORD, Memory
from rdb.replay.languages.hotspot.naming import Naming
from rdb.replay.languages.hotspot.objects import JavaObject
from rdb.replay.languages.hotspot.stack import is_wrapper
from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import Frame
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.hotspot.runtime import HotSpot

_MOST_SETTINGS = 64


def _executed(*addresses: int) -> Query:
    return Query(executed=Spans((address, address + 1) for address in addresses))


class Boundary:
    def __init__(self, runtime: HotSpot) -> None:
        self._runtime, self._module = runtime, runtime.module
        self._layouts, self._target = runtime.program.layouts, runtime.program.target
        self._timeline = self._target.timeline
        self._arguments = convention_of(self._timeline.arch).arguments["integer"]

    def _is_runtime(self, address: int) -> bool:
        return self._module.start <= address < self._module.end

    def _environment(self) -> tuple[int, int] | None:
        """A JNIEnv's offset in its thread, and the table that it points to. Neither is exported,
        so they are looked for in the first thread that runs Java."""
        returned = _executed(self._runtime.code_cache.call_stub_return)
        for hit in self._timeline.search(returned, self._module.loaded, Direction.FORWARD):
            thread = self._timeline.registers(hit.time)[self._runtime.port.thread]
            memory = Memory(self._timeline, hit.time)
            for offset in range(0, self._layouts.sizes["JavaThread"], WORD):
                table = memory.word(thread + offset)
                if self._is_runtime(table) and self._is_table(memory, table):
                    return offset, table
            raise Error("this Java virtual machine's table of JNI functions cannot be found")
        return None

    def _is_table(self, memory: Memory, table: int) -> bool:
        with suppress(UnreadableMemory):
            words = [memory.word(table + WORD * slot) for slot in range(4 * RESERVED_SLOTS)]
            reserved, functions = words[:RESERVED_SLOTS], words[RESERVED_SLOTS:]
            return not any(reserved) and all(map(self._is_runtime, functions))
        return False

    def findings(self) -> Iterator[Finding]:
        """One for each place in the code."""
        if not (environment := self._environment()):
            return
        offset, table = environment
        final, timeline = self._layouts.final, self._timeline
        entries = {
            final.word(table + WORD * slot): function
            for slot, function in enumerate(FUNCTIONS, RESERVED_SLOTS)
            if function.required or not function.allows_exception
        }
        found: dict[object, Finding] = {}
        calls = _executed(*entries)
        for hit in timeline.search(calls, self._module.loaded, Direction.FORWARD, final.time):
            function = entries[hit.address]
            for kind, message, slot in self._errors(function, hit.time, offset):
                caller = self._caller(hit.time)
                if self._is_runtime(caller.pc):
                    continue
                key = (kind, function, caller.pc)
                if first := found.get(key):
                    found[key] = replace(first, count=first.count + 1)
                else:
                    time = caller.time
                    stack = dropwhile(
                        lambda it: is_wrapper(it.function), stack_at(self._target, time)
                    )
                    found[key] = Finding(
                        kind, message, time, tuple(stack), self._raising(slot, time)
                    )
        yield from found.values()

    def _caller(self, entered: int) -> Frame:
        """At the call as the programmer wrote it."""
        target, thread = self._target, self._timeline.thread(entered)
        time = next(self._timeline.ticks(entered, Direction.BACKWARD, thread=thread)).time
        frame = target.native_frame(time)
        is_called_wrapper = (
            frame.function and is_wrapper(frame.function.name) and frame.kind == "normal"
        )
        if is_called_wrapper and (call := target.calls.innermost(time, thread)):
            return target.native_frame(call.time)
        return frame

    def _errors(
        self, function: JniFunction, time: int, offset: int
    ) -> Iterator[tuple[str, str, int | None]]:
        """Each one's kind and message, and where the thread keeps its exception."""
        registers, memory = self._timeline.registers(time), Memory(self._timeline, time)
        arguments = [registers[name] for name in self._arguments]
        for position, name, length in function.required:
            if not arguments[position] and (length is None or arguments[length] % 2**32):
                message = f"{function.name} is given NULL as argument {position + 1} ({name})"
                yield "null-argument", message, None
                break
        slot = arguments[0] - offset + self._layouts.offsets["ThreadShadow::_pending_exception"]
        with suppress(UnreadableMemory):
            if not function.allows_exception and (oop := memory.word(slot)):
                exception = JavaObject(self._runtime.heap(memory), oop, Naming("")).text
                message = f"{function.name} is called with an exception pending ({exception})"
                yield "pending-exception", message, slot

    def _raising(self, slot: int | None, before: int) -> tuple[Related, ...]:
        """Where the exception was first set: many calls put it aside and then set it again."""
        if slot is None:
            return ()
        timeline, raised = self._timeline, None
        exception, thread = Memory(timeline, before).word(slot), timeline.thread(before)
        writes = timeline.search(
            Query(written=Spans([(slot, slot + WORD)])), before, Direction.BACKWARD
        )
        for hit in islice(writes, _MOST_SETTINGS):
            stored = Memory(timeline, hit.time + 1).word(slot)
            if timeline.thread(hit.time) != thread:  # the collector has moved it
                exception = Memory(timeline, hit.time).word(slot)
            elif stored == exception:
                raised = hit.time
            elif stored:
                break
        if raised is None:
            return ()
        return (Related("exception raised", raised, stack_at(self._target, raised)),)
