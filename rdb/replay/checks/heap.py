"""Bad accesses to the heap, bad frees and leaks, from what the C checker saw."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import dropwhile
from typing import Any

from rdb._native import lib
from rdb.emu.arch.convention import convention_of
from rdb.emu.system_calls import system_call_name
from rdb.replay.checks.c_library import CLibrary, routine_name
from rdb.replay.checks.findings import Finding, Related, Unchecked, merged, site_of, stack_at
from rdb.replay.checks.heap_replay import HeapReplay
from rdb.replay.checks.reuse import Suspects
from rdb.replay.lineage import Stretch, lineage, programs_of
from rdb.replay.target import Place, Target
from rdb.replay.wording import counted

_MOST_LEAKS = 200

_VECTOR_BYTES = 16
_PAGE_BYTES = lib.PAGE_BYTES


def check_heap(target: Target) -> Iterator[Finding | Unchecked]:
    for program, path in zip(programs_of(target), target.timeline.process.entry.paths, strict=True):
        name = os.path.basename(path)
        modules = [
            module
            for module in target.symbols.all_modules()
            if module.loaded <= program.end
            and (module.unloaded is None or module.unloaded > program.birth)
        ]
        if not (library := CLibrary.among(target.timeline.arch, modules)):
            yield Unchecked(
                f"the heap of {name}, which shows no malloc of glibc's or musl's: it is linked "
                "statically and stripped, has an allocator of its own, or allocates nothing"
            )
            continue
        for rival in library.rivals():
            yield Unchecked(
                f"the blocks that come from the allocator in {os.path.basename(rival.name)}, "
                "unless it passes each request on to the C library"
            )
        yield from _HeapReport(program, library).results()


def _position(address: int, block: Any) -> str:
    kind = (
        f"a {'freed ' * (block.state == lib.ALLOCATION_FREED)}block of "
        f"{counted(block.size, 'byte')}"
    )
    offset = address - block.address
    if offset < 0:
        return f"{counted(-offset, 'byte')} before {kind}"
    if offset >= max(block.usable, block.state == lib.ALLOCATION_FREED):
        return f"{counted(offset - block.size, 'byte')} after {kind}"
    return f"{counted(offset, 'byte')} into {kind}"


def _stack_in(target: Target, time: int, routine: str) -> tuple[Place, ...]:
    """A routine goes by its public name: `malloc` rather than `__GI___libc_malloc`, or nothing."""
    stack = stack_at(target, time)
    if not routine:
        return stack
    inlined = max(len(target.symbols.functions_at(time, stack[0].pc)) - 1, 0)
    entry, *callers = stack[inlined:] or stack
    return entry._replace(function=routine), *callers


def _deed(incident: Any) -> str:
    verb = "write" if incident.deed == lib.DEED_WRITE else "read"
    return f"{verb} of {counted(incident.size, 'byte')}"


def _freed_again(routine: str, address: int, size: int) -> str:
    return f"{routine} of {address:#x}, a block of {counted(size, 'byte')} that was already freed"


def _access_kind(block: Any) -> str:
    return "use-after-free" if block.state == lib.ALLOCATION_FREED else "heap-overflow"


class _HeapReport:
    def __init__(self, program: Stretch, library: CLibrary) -> None:
        self._program = program
        self._target = program.target
        self._library = library
        self._line = lineage(program)
        self._suspects = Suspects(self._target)
        self._replay = HeapReplay(self._line, library)

    def results(self) -> Iterator[Finding | Unchecked]:
        incidents, has_more = self._replay.incidents()
        errors = (
            self._after_reuse(it) if it.doubt == lib.DOUBT_STALE else self._finding(it)
            for it in incidents
            if not self._is_deliberate(it) and not self._is_runtimes_suspect(it)
        )
        yield from merged(filter(None, errors), self._site)
        suspected = [it.time for it in incidents if it.doubt == lib.DOUBT_STALE]
        last_kept = suspected[-1] if len(suspected) >= lib.MOST_INCIDENTS else None
        if since := self._suspects.given_up_at or last_kept:
            yield Unchecked(f"uses of freed memory that was allocated again, from time {since} on")
        if has_more:
            yield Unchecked(f"heap errors after those at the first {lib.MOST_INCIDENTS} sites")
        has_unseen = lib.heap_has_unseen_blocks(self._replay.native)
        if has_unseen:
            yield Unchecked("leaks and older blocks, since the child of a vfork used the heap")
        if self._program.end != self._target.timeline.end:
            return
        yield from self._fatal_access()
        if self._target.summary.exit_code is None:
            yield Unchecked("leaks, since the process did not reach its exit")
        elif not has_unseen:
            yield from self._leaks()

    def _site(self, finding: Finding) -> Hashable:
        """All that one call of the C library does to one block is one error."""
        outside = dropwhile(self._library.has, finding.stack)
        allocation = finding.related[-1].stack if finding.related else ()
        return site_of(tuple(outside) or finding.stack), site_of(allocation)

    def _is_runtimes_suspect(self, incident: Any) -> bool:
        """An interpreter's arenas raise so many false ones that tracing would give up at them."""
        module = self._target.symbols.module_at(incident.time, incident.pc)
        return incident.doubt == lib.DOUBT_STALE and self._target.runtimes.owns(module)

    def _is_deliberate(self, incident: Any) -> bool:
        if incident.doubt != lib.DOUBT_READ_AHEAD or self._starts_in_freed_block(incident):
            return False
        module = self._target.symbols.module_at(incident.time, incident.pc)
        return self._library.reads_ahead(module, incident.pc)

    def _starts_in_freed_block(self, incident: Any) -> bool:
        """Whether it is the first read of a function that was handed a freed string."""
        timeline, block = self._target.timeline, incident.block
        if block.state != lib.ALLOCATION_FREED:
            return False
        call = self._target.calls.innermost(incident.time, timeline.thread(incident.time))
        register = convention_of(timeline.arch).arguments["integer"][0]
        string = timeline.registers(call.time + 1)[register] if call else 0
        is_freed: bool = block.address <= string < block.address + block.size
        return is_freed and abs(string - incident.address) < _VECTOR_BYTES

    def _related(self, label: str, stamp: Any) -> Related:
        target = self._line[stamp.generation].target
        pid = None if target is self._target else target.summary.pid
        return Related(
            label, stamp.time, _stack_in(target, stamp.time, routine_name(stamp.label)), pid
        )

    def _history(self, block: Any) -> tuple[Related, ...]:
        if not block.state:
            return ()
        allocated = self._related("allocated", block.allocated)
        if block.state == lib.ALLOCATION_FREED:
            return self._related("freed", block.freed), allocated
        return (allocated,)

    def _finding(self, incident: Any) -> Finding:
        routine, block = routine_name(incident.label), incident.block
        stack = _stack_in(self._target, incident.time, routine)
        if incident.deed == lib.DEED_FREE:
            kind, message, is_related = self._bad_free(routine, incident.address, block)
        else:
            kind, message, is_related = _access_kind(block), self._bad_access(incident), True
        related = self._history(block) if is_related else ()
        return Finding(kind, message, incident.time, stack, related, incident.count)

    def _after_reuse(self, incident: Any) -> Finding | None:
        """If the suspect's pointer was indeed made for a block that has been freed."""
        target, time, address = self._target, incident.time, incident.address
        block = self._suspects.freed_block_of(incident)
        if not block or not block.release:
            return None
        offset, size = address - block.address, block.size or 0
        routine = routine_name(incident.label)
        if incident.deed == lib.DEED_FREE:
            kind, message = "double-free", _freed_again(routine, address, size)
        else:
            where = f"{counted(offset, 'byte')} into a freed block of {counted(size, 'byte')}"
            kind, message = "use-after-free", f"{_deed(incident)} at {address:#x}, {where}"
        freed, allocated = block.release, block.allocation
        related = (
            Related("freed", freed.time, _stack_in(target, freed.time, freed.function)),
            Related(
                "allocated", allocated.time, _stack_in(target, allocated.time, allocated.function)
            ),
        )
        stack = _stack_in(target, time, routine)
        return Finding(kind, f"{message}; another block is there now", time, stack, related)

    def _bad_access(self, incident: Any) -> str:
        address, size, block = incident.address, incident.size, incident.block
        deed = _deed(incident)
        if incident.system_call >= 0:
            call = system_call_name(self._target.timeline.arch, incident.system_call)
            deed += f" by the system call {call}"
        if not block.state:
            return f"{deed} at {address:#x}, in the heap but near no block"
        excess = address + size - block.address - block.size
        starts_inside = block.state == lib.ALLOCATION_LIVE and 0 < excess < size
        beyond = f", running {counted(excess, 'byte')} past its end" * starts_inside
        return f"{deed} at {address:#x}, {_position(address, block)}{beyond}"

    def _bad_free(self, routine: str, address: int, block: Any) -> tuple[str, str, bool]:
        """The kind, the message, and whether the block has anything to do with it."""
        deed = f"{routine} of {address:#x}"
        if block.state and block.address == address:
            return "double-free", _freed_again(routine, address, block.size), True
        if block.state and -_PAGE_BYTES < address - block.address < block.size + _PAGE_BYTES:
            return "invalid-free", f"{deed}, which is {_position(address, block)}", True
        return "invalid-free", f"{deed}, which did not come from the allocator", False

    def _fatal_access(self) -> Iterator[Finding]:
        """A large block is unmapped when it is freed, so the access itself never happens.
        A routine has been judged already, on entry."""
        fatal, end = self._target.summary.fatal_signal, self._target.timeline.end
        address = fatal.address if fatal else None
        if address is None or not lib.heap_is_off_limits(self._replay.native, address):
            return
        block = lib.heap_block_near(self._replay.native, address)
        if block.state and not lib.heap_is_in_routine(self._replay.native):
            message = f"fatal access at {address:#x}, {_position(address, block)}"
            stack = stack_at(self._target, end)
            yield Finding(_access_kind(block), message, end, stack, self._history(block))

    def _leaks(self) -> Iterator[Finding | Unchecked]:
        losses = self._replay.losses()

        shown, rest = losses[:_MOST_LEAKS], losses[_MOST_LEAKS:]
        # In order of time, so that each epoch is expanded once.
        order = sorted(range(len(shown)), key=lambda index: shown[index].first.allocated.time)
        findings = {index: self._leak(shown[index]) for index in order}
        for _, finding in sorted(findings.items()):
            # musl lets go of its list of exit handlers as it runs them.
            if not any(place.function == "__cxa_atexit" for place in finding.stack[:3]):
                yield finding
        if rest:
            size = sum(loss.bytes + loss.indirect_bytes for loss in rest)
            yield Unchecked(
                f"the stacks of {counted(len(rest), 'smaller leak')}, of {counted(size, 'byte')} "
                "in all"
            )

    def _leak(self, loss: Any) -> Finding:
        message = f"{counted(loss.bytes, 'byte')} in {counted(loss.blocks, 'block')} lost"
        related: tuple[Related, ...] = ()
        if loss.indirect_blocks:
            message += (
                f", and through {'it' if loss.blocks == 1 else 'them'} "
                f"{counted(loss.indirect_bytes, 'byte')} in "
                f"{counted(loss.indirect_blocks, 'block')}"
            )
            related = (self._related("lost indirectly: allocated", loss.first_indirect.allocated),)
        first = self._related("allocated", loss.first.allocated)
        finding = Finding("leak", message, first.time, first.stack, related, loss.blocks)
        if first.pid is None:
            return finding
        message += f", allocated by process {first.pid} before the fork"
        return replace(finding, message=message, time=0, related=(first, *related))
