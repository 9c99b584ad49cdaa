"""The places in HotSpot's generated interpreter at which a call or a bytecode begins or ends."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from rdb.replay.languages.hotspot.layouts import Layouts
from rdb.replay.languages.hotspot.memory import Malformed
from rdb.replay.languages.hotspot.ports import Port
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_LARGEST = 1 << 22


class Prologue(NamedTuple):
    """The code that builds a frame. From `linked` on the frame pointer is the new frame's."""

    start: int
    linked: int
    last: int


class Interpreter:
    def __init__(self, layouts: Layouts, port: Port) -> None:
        self.prologues: list[Prologue] = []
        self.removals: dict[int, bool] = {}
        """The instructions that end a call, and whether they do so for an exception."""
        self.fetches: set[int] = set()
        """Those that load a bytecode which is about to run."""
        self.call_fetches: set[int] = set()
        """Of those, the ones that load a call's first."""
        self.handler_jump = 0
        self.unwinding = range(0)
        """Where that jump goes if the method has no handler for the exception."""
        self.lags: dict[int, int | None] = {}
        """Where the bytecode pointer is behind, by how much. None: by the port's `fetch_index`."""
        queue, final, at = (
            layouts.static_word("AbstractInterpreter::_code"),
            layouts.final,
            layouts.offsets,
        )
        start = final.word(queue + at["StubQueue::_stub_buffer"])
        size = final.integer(queue + at["StubQueue::_queue_end"])
        if not 0 < size < _LARGEST:
            raise Malformed("interpreter", start)
        self.code = range(start, start + size)
        self._gaps: list[tuple[int, int]] = []
        for name, address, code in self._codelets(layouts):
            self._study(port, name, address, code)
        self.between_frames = Spans(self._gaps)
        """Where no frame, or only part of one, is the running method's."""
        if not (self.prologues and self.removals and self.call_fetches and self.handler_jump):
            raise Error("this Java virtual machine's interpreter is not one that rdb knows")

    def _codelets(self, layouts: Layouts) -> Iterator[tuple[str, int, bytes]]:
        final, at, address = layouts.final, layouts.offsets, self.code.start
        while address < self.code.stop:
            size = final.integer(address + at["InterpreterCodelet::_size"])
            if not layouts.sizes["InterpreterCodelet"] <= size <= self.code.stop - address:
                raise Malformed("part of the interpreter", address)
            name = final.c_string(final.word(address + at["InterpreterCodelet::_description"]))
            yield name, address, final.read(address, size)
            address += size

    def _study(self, port: Port, name: str, address: int, code: bytes) -> None:
        is_entry, is_unwinding = name.startswith("method entry point"), name == "exception handling"
        if is_entry and (found := re.search(port.builds_frame, code, re.DOTALL)):
            self.prologues.append(
                Prologue(address, address + found.start("linked"), address + found.start("last"))
            )
            self._gaps.append((address, self.prologues[-1].last + 1))
        elif is_entry:
            self._gaps.append((address, address + len(code)))
        for found in re.finditer(port.removes_frame, code, re.DOTALL):
            self.removals[address + found.start()] = is_unwinding
            length = port.unwinding_bytes if is_unwinding else port.leaving_bytes
            self._gaps.append(
                (address + found.end(), address + min(found.end() + length, len(code)))
            )
        if is_unwinding and (found := re.search(port.enters_handler, code)):
            self.handler_jump = address + found.start("jump")
            self.unwinding = range(address, address + len(code))
        if name == "safepoint entry points":  # which load the same bytecode a second time
            return
        for found in re.finditer(port.fetches, code, re.DOTALL):
            fetch = address + found.start()
            self.fetches.add(fetch)
            if is_entry:
                self.call_fetches.add(fetch)
            if found["advance"]:
                lag = None if found["indexed"] else found["distance"][0]
                self.lags[fetch] = self.lags[address + found.start("advance")] = lag

    def prologue_at(self, pc: int) -> Prologue | None:
        return next((each for each in self.prologues if each.start <= pc <= each.last), None)
