"""What a blocked thread is waiting for, and which threads stand in its way."""

from __future__ import annotations

import contextlib
import errno
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.emu.system_calls import system_call_name
from rdb.replay.nub import Direction, Query
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

_WAIT, _LOCK_PI, _WAIT_BITSET, _LOCK_PI2 = 0, 6, 9, 13
_OPERATION_MASK, _THREAD_MASK = 0x7F, 0x3FFFFFFF
_JOINING = re.compile(r"pthread_\w*join|thrd_join")
_READING_OR_WRITING = re.compile(r"pthread_rwlock_")
_LOCKING = re.compile(r"mutex_\w*lock|mtx_\w*lock|lll_lock_wait|Mutex::lock")
_RWLOCK_CALLS = [
    f"pthread_rwlock_{how}{what}"
    for how in ("", "try", "timed", "clock")
    for what in ("rdlock", "wrlock")
]
_FRAMES_READ = 8
_MOST_LOOKED_AT = 100_000
_DESCRIPTOR_BYTES = 4096  # a thread's is this near to its thread pointer
_GLIBC_OWNER, _MUSL_LOCK_WORD = 8, 4  # offsets in a mutex


class Holder(NamedTuple):
    thread: int
    time: int | None = None
    """When it took the lock, if that was in this process."""


class Wait(NamedTuple):
    kind: str
    """`mutex`, `rwlock`, `join`, or `other` for one that no particular thread must end."""
    address: int
    holders: tuple[Holder, ...] = ()


class Waits:
    """At the end of the recording."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._timeline = target.timeline
        self._end = target.timeline.end
        self._birth = target.timeline.process.entry.exec_times[-1]
        self._convention = convention_of(target.timeline.arch)

    def _word(self, time: int, address: int) -> int:
        return int.from_bytes(self._timeline.read(time, address, 4), "little")

    def _futex_arguments(self, thread: int) -> tuple[int, ...] | None:
        """A blocked thread is still at its system call, unless the fatal signal has ended that."""
        for call in self._target.happenings.system_calls(self._end - 1, self._end):
            if (call.thread, call.name, call.result) == (thread, "futex", -errno.EINTR):
                return call.arguments
        registers, instruction = (
            self._timeline.registers(self._end, thread),
            self._convention.system_call,
        )
        number, *arguments = (registers[name] for name in self._convention.system_call_registers)
        is_there = self._timeline.read(self._end, registers.pc, len(instruction)) == instruction
        is_futex = system_call_name(self._timeline.arch, number) == "futex"
        return tuple(arguments) if is_there and is_futex else None

    def of(self, thread: int) -> Wait | None:
        """None if it is running, or will give up in time."""
        with contextlib.suppress(UnreadableMemory):
            if arguments := self._futex_arguments(thread):
                address, operation, expected, timeout = arguments[:4]
                operation &= _OPERATION_MASK
                is_waiting = operation in (_LOCK_PI, _LOCK_PI2) or (
                    operation in (_WAIT, _WAIT_BITSET)
                    and self._word(self._end, address) == expected % 2**32
                )
                if is_waiting and not timeout:
                    return self._explain(thread, address)
        return None

    def _explain(self, thread: int, address: int) -> Wait:
        frames = islice(self._target.backtrace(self._end, thread), _FRAMES_READ)
        names = " ".join(frame.function.name for frame in frames if frame.function)
        word, threads = self._word(self._end, address), self._target.happenings.threads
        if _READING_OR_WRITING.search(names):
            return self._rwlock(thread, address)
        # Where there are no names, glibc's ways show: a mutex names its owner, and joining waits
        # for the kernel to clear the other thread's id.
        if _LOCKING.search(names) or (
            word == 2 and self._word(self._end, address + _GLIBC_OWNER) in threads
        ):
            return self._mutex(address, word)
        if word in threads and self._is_descriptor_of(word, address):
            return Wait("join", address, (Holder(word),))
        if _JOINING.search(names):
            others = self._timeline.threads(self._end)
            joined = [it for it in others if it != thread and self._is_descriptor_of(it, address)]
            return Wait("join", address, tuple(map(Holder, joined[:1])))
        return Wait("other", address)

    def _is_descriptor_of(self, thread: int, address: int) -> bool:
        if thread not in self._timeline.threads(self._end):
            return False
        pointer = self._timeline.registers(self._end, thread)[self._convention.thread_pointer]
        return abs(pointer - address) < _DESCRIPTOR_BYTES

    def _mutex(self, address: int, word: int) -> Wait:
        """Its holder is whoever last changed the word from 0, which every kind of mutex does."""
        timeline = self._timeline
        is_musl = (
            word >> 31 and self._target.symbols.find_symbol(self._end, "__libc_malloc") is None
        )
        lock = address - _MUSL_LOCK_WORD if is_musl else address
        query = Query(written=Spans([(address, address + 4)]))
        hits = timeline.search(query, self._end, Direction.BACKWARD, self._birth)
        for hit in islice(hits, _MOST_LOOKED_AT):
            if not self._word(hit.time, address):
                return Wait("mutex", lock, (Holder(timeline.thread(hit.time), hit.time),))
        owner = word & _THREAD_MASK
        if owner not in self._target.happenings.threads:
            owner = self._word(self._end, address + _GLIBC_OWNER)
        is_inherited = timeline.process.parent is not None and not self._birth
        is_known = owner in self._target.happenings.threads or is_inherited
        return Wait("mutex", lock, (Holder(owner),) if is_known else ())

    def _rwlock_calls(self) -> Iterator[tuple[int, int, int, bool]]:
        """Latest first: the time, the thread, the lock, and whether it unlocks."""
        timeline, entries = self._timeline, {}
        for name in (*_RWLOCK_CALLS, "pthread_rwlock_unlock"):
            if symbol := self._target.symbols.find_symbol(self._end, name):
                entries[symbol.address] = name not in _RWLOCK_CALLS
        query = Query(executed=Spans((entry, entry + 1) for entry in entries))
        hits = timeline.search(query, self._end, Direction.BACKWARD, self._birth)
        for hit in islice(hits, _MOST_LOOKED_AT):
            lock = timeline.registers(hit.time)[self._convention.arguments["integer"][0]]
            yield hit.time, timeline.thread(hit.time), lock, entries[hit.address]

    def _success_time(self, time: int, thread: int) -> int | None:
        call = self._target.calls.innermost(time, thread)
        ending = self._target.calls.ending(call, time) if call else None
        result = self._timeline.arch.unwinding.result
        has_succeeded = ending and not self._timeline.registers(ending.time, thread)[result] % 2**32
        return ending.time if ending and has_succeeded else None

    def _rwlock(self, waiter: int, address: int) -> Wait:
        """Readers leave no names in the lock, so the calls are paired off, back to when it was
        last free."""
        wanted = next(
            (it for _, thread, it, _ in self._rwlock_calls() if thread == waiter), address
        )
        holders: list[Holder] = []
        unlocks: dict[int, int] = {}
        latest: dict[int, int] = {}
        for time, thread, lock, is_unlock in self._rwlock_calls():
            if lock != wanted:
                continue
            if is_unlock:
                unlocks[thread] = unlocks.get(thread, 0) + 1
            # musl's locking functions call each other, and the innermost has been counted.
            elif (done := self._success_time(time, thread)) and done <= latest.get(thread, done):
                latest[thread] = time
                if unlocks.get(thread):
                    unlocks[thread] -= 1
                else:
                    holders.append(Holder(thread, time))
            if holders and not self._word(time, lock):
                break
        return Wait("rwlock", wanted, tuple(holders))
