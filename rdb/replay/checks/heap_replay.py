"""Runs one program of a process under the heap checker, from where its heap began."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from rdb._native import ffi, lib
from rdb.emu.arch.convention import convention_of
from rdb.replay.checks.c_library import CLibrary
from rdb.replay.engine.machine import Machine
from rdb.replay.lineage import Stretch
from rdb.trace.epoch_index import Spans
from rdb.trace.pages import PAGE_BYTES


class HeapReplay:
    def __init__(self, line: list[Stretch], library: CLibrary) -> None:
        self._timeline = line[-1].target.timeline
        oldest = line[0].target.timeline
        self._machine = Machine(oldest.process, lib.heap_create)
        self.native = self._machine.native
        setup, self._kept = library.setup()
        born = line[0].birth
        lib.heap_start_program(self.native, setup, oldest.thread(born), oldest.registers(born).sp)
        for stretch in line:
            process = stretch.target.timeline.process
            if stretch is not line[0]:
                self._machine.adopt(process)
                lib.heap_fork(self.native, process.entry.pid)
            for epoch in stretch.epochs():
                self._timeline.on_progress(epoch.start if stretch is line[-1] else 0)
                lib.heap_start_epoch(self.native, epoch.start)
                self._machine.replay(epoch)

    def incidents(self) -> tuple[list[Any], bool]:
        """In order of time, and whether there were more than could be kept."""
        count, has_more = ffi.new("size_t *"), ffi.new("bool *")
        incidents = lib.heap_incidents(self.native, count, has_more)
        return [incidents[index] for index in range(count[0])], has_more[0]

    def _register_roots(self) -> Iterator[tuple[int, int]]:
        """Of the thread that exits, only what a caller of `exit` could still have been holding."""
        timeline, end = self._timeline, self._timeline.end
        arch, exit_time = timeline.arch, lib.heap_exit_time(self.native)
        for thread in timeline.threads(end):
            registers = timeline.registers(end, thread)
            lib.heap_set_stack_pointer(self.native, thread, registers.sp)
            since = exit_time if thread == timeline.thread(end) else 0
            yield from ((value, since) for value in registers.slots)
            yield registers[convention_of(arch).thread_pointer], 0
        if exit_time:
            slots = timeline.registers(exit_time).slots
            kept = (arch.by_dwarf.get(number) for number in arch.unwinding.preserved)
            yield from ((slots[register.slot], 0) for register in kept if register)

    def losses(self) -> list[Any]:
        """At the end of the process, largest first."""
        process = self._timeline.process
        after = process.entry.last_epoch + 1
        written = Spans(
            (page, page + PAGE_BYTES)
            for region in process.map_before(after)
            for page in process.pages.changed_pages(region, after)
        )
        roots, count = ffi.new("Root[]", list(self._register_roots())), ffi.new("size_t *")
        self._machine.begin(after, 0)
        found = lib.heap_losses(self.native, roots, len(roots), written.native, len(written), count)
        last = process.epoch(after - 1)
        self._machine.check(last, lib.machine_finish(self.native))
        losses = (found[index] for index in range(count[0]))
        return sorted(
            losses, key=lambda loss: (-loss.bytes - loss.indirect_bytes, loss.first.allocated.time)
        )
