"""The small kernel of a branch. It answers what needs nothing from outside, and stops at the rest.

A call either raises Stopped before it has changed anything, or completes."""

from __future__ import annotations

import random
import struct
from collections.abc import Callable
from errno import EAGAIN, EFAULT, EINVAL, ENOTTY, ESPIPE
from functools import cached_property
from typing import Any

from rdb._native import lib
from rdb.emu.signals import SignalInfo
from rdb.emu.system_calls import system_call_name
from rdb.replay.happenings import Happenings
from rdb.replay.timeline import Timeline
from rdb.replay.whatif.draft import Draft
from rdb.replay.whatif.memory_calls import MemoryCalls
from rdb.replay.whatif.stops import Stop, Stopped, exited, met_unknown, reached_outside, signalled
from rdb.trace.errors import UnreadableMemory

_MEMORY_CALLS = {"brk", "mmap", "munmap", "mprotect", "madvise", "mremap"}
_SUCCEED = {"sched_yield", "nanosleep", "clock_nanosleep", "set_robust_list", "membarrier"}
_LONGEST_TRANSFER = 16 << 20
_MOST_VECTORS = 1024
_FUTEX_WAITS, _FUTEX_WAKES, _FUTEX_OPERATION = (0, 9), (1, 3, 4, 10), 0x7F
_FUTEX_LOCKS = (6, 13)
_TERMINAL_MODE, _TERMINAL_DEVICE = 0o020620, 136 << 8
_CLAIMED_MEMORY = 16 << 30


def _int(argument: int) -> int:
    return (argument + 2**31) % 2**32 - 2**31


class Kernel:
    def __init__(self, parent: Timeline, origin: int) -> None:
        self._parent = parent
        self._origin = origin

    def play(self, draft: Draft, halt: Any) -> None:
        name = system_call_name(self._parent.arch, halt.number)
        handler: Callable[..., int] | None
        if name in _MEMORY_CALLS:
            handler = getattr(MemoryCalls(draft, lambda: self._heap), name)
        elif name in _SUCCEED:
            handler = lambda *_: 0  # noqa: E731
        else:
            handler = getattr(_Calls(draft, self._parent), f"sys_{name}", None)
        if not handler:
            raise Stopped(reached_outside(name))
        try:
            result = handler(*halt.arguments)
        except UnreadableMemory as error:
            if error.unknown:
                raise Stopped(met_unknown(error.address)) from None
            result = -EFAULT
        detail = struct.pack("<7Qq", halt.number, *halt.arguments, result)
        pc_slot = self._parent.arch.pc_slot
        draft.step(lib.EVENT_SYSCALL, pc_slot, draft.completed(halt, result), detail)

    @cached_property
    def _heap(self) -> tuple[int, int]:
        """Its start and the break at the origin, or zeros if the recording does not say."""
        parent, origin = self._parent, self._origin
        execs = parent.process.entry.exec_times
        first = max((time for time in execs if time <= origin), default=0)
        last = min((time for time in execs if time > origin), default=parent.end)
        heap = [m for m in parent.mappings(origin) if m.file and m.file.name == "[heap]"]
        if heap:
            return heap[0].start, heap[-1].end
        calls = Happenings(parent).system_calls(first, last)
        start = next((call.result for call in calls if call.name == "brk"), 0)
        return start, start


class _Calls:
    def __init__(self, draft: Draft, parent: Timeline) -> None:
        self._draft = draft
        self._pid = parent.process.entry.pid
        self._is_generic = parent.arch.generic_syscalls

    def _fill(self, address: int, data: bytes) -> int:
        self._draft.read(address, len(data))
        regions = self._draft.regions(address, address + len(data))
        if not all(region.protection & lib.MAY_WRITE for region in regions):
            return -EFAULT
        self._draft.write(address, data)
        return 0

    def _need_standard(self, call: str, descriptor: int, lowest: int = 0) -> None:
        if not lowest <= _int(descriptor) <= 2:
            raise Stopped(reached_outside(f"{call} on descriptor {_int(descriptor)}"))

    def _output(self, descriptor: int, extents: list[tuple[int, int]]) -> int:
        pieces, room = [], _LONGEST_TRANSFER
        for address, size in extents:
            pieces.append((address, self._draft.read(address, min(size, room))))
            room -= min(size, room)
        for address, data in pieces:
            payload = struct.pack("<QQ", address, len(data)) + data
            self._draft.add(lib.EVENT_OUTPUT, payload, _int(descriptor))
        return _LONGEST_TRANSFER - room

    def sys_write(self, descriptor: int, address: int, size: int, *_: int) -> int:
        self._need_standard("write", descriptor, 1)
        return self._output(descriptor, [(address, size)])

    def sys_writev(self, descriptor: int, address: int, count: int, *_: int) -> int:
        self._need_standard("writev", descriptor, 1)
        if count > _MOST_VECTORS:
            return -EINVAL
        vectors = self._draft.read(address, 16 * count)
        return self._output(descriptor, list(struct.iter_unpack("<QQ", vectors)))

    def sys_fstat(self, descriptor: int, address: int, *_: int) -> int:
        """A terminal's device, so that a stream first used here is flushed line by line."""
        self._need_standard("fstat", descriptor)
        if self._is_generic:
            status = struct.pack("<16xII8xQ16xi68x", _TERMINAL_MODE, 1, _TERMINAL_DEVICE, 1024)
        else:
            status = struct.pack("<16xQI12xQ8xq80x", 1, _TERMINAL_MODE, _TERMINAL_DEVICE, 1024)
        return self._fill(address, status)

    def sys_newfstatat(self, descriptor: int, path: int, address: int, *_: int) -> int:
        if path and self._draft.read(path, 1) != b"\0":
            raise Stopped(reached_outside("newfstatat"))
        return self.sys_fstat(descriptor, address)

    def sys_ioctl(self, descriptor: int, *_: int) -> int:
        self._need_standard("ioctl", descriptor)
        return -ENOTTY

    def sys_lseek(self, descriptor: int, *_: int) -> int:
        self._need_standard("lseek", descriptor)
        return -ESPIPE

    def sys_getpid(self, *_: int) -> int:
        return self._pid

    def sys_gettid(self, *_: int) -> int:
        return self._draft.thread

    sys_set_tid_address = sys_gettid

    def sys_getrandom(self, address: int, size: int, *_: int) -> int:
        """malloc asks for some. They depend only on the time, so a what-if can be repeated."""
        time = self._draft.epoch.start + self._draft.tick
        data = random.Random(time).randbytes(min(size, _LONGEST_TRANSFER))
        return self._fill(address, data) or len(data)

    def sys_sysinfo(self, address: int, *_: int) -> int:
        """qsort asks, to choose its method."""
        return self._fill(address, struct.pack("<32xQQ56xI4x", _CLAIMED_MEMORY, _CLAIMED_MEMORY, 1))

    def sys_rt_sigprocmask(self, _how: int, _new: int, old: int, *_: int) -> int:
        """No signal is delivered in a branch, so none is blocked and none has a handler."""
        return old and self._fill(old, bytes(8))

    def sys_rt_sigaction(self, _signal: int, _new: int, old: int, *_: int) -> int:
        return old and self._fill(old, bytes(24))

    def sys_sigaltstack(self, _new: int, old: int, *_: int) -> int:
        return old and self._fill(old, struct.pack("<QQQ", 0, 2, 0))  # SS_DISABLE

    def sys_futex(self, address: int, operation: int, expected: int, *_: int) -> int:
        operation &= _FUTEX_OPERATION
        if operation in _FUTEX_WAKES:
            return 0
        if operation in _FUTEX_WAITS:
            if int.from_bytes(self._draft.read(address, 4), "little") != expected % 2**32:
                return -EAGAIN
        elif operation not in _FUTEX_LOCKS:
            raise Stopped(reached_outside("futex"))
        raise Stopped(
            Stop(
                "deadlock",
                f"thread {self._draft.thread} would wait for another (on the futex at "
                f"{address:#x}) for ever, since only one thread runs in a what-if",
            )
        )

    def sys_exit_group(self, status: int, *_: int) -> int:
        raise Stopped(exited(status & 0xFF))

    def sys_exit(self, status: int, *_: int) -> int:
        if self._draft.epoch.other_threads:
            raise Stopped(exited(status & 0xFF, f"thread {self._draft.thread}"))
        return self.sys_exit_group(status)

    def _signal(self, call: str, is_own: bool, number: int) -> int:
        if not is_own:
            raise Stopped(reached_outside(call))
        if not 0 < _int(number) <= 64:
            return _int(number) and -EINVAL
        raise Stopped(signalled(SignalInfo(_int(number), 0, None)))

    def sys_kill(self, pid: int, number: int, *_: int) -> int:
        return self._signal("kill", _int(pid) == self._pid, number)

    def sys_tkill(self, thread: int, number: int, *_: int) -> int:
        return self._signal("tkill", _int(thread) == self._draft.thread, number)

    def sys_tgkill(self, _pid: int, thread: int, number: int, *_: int) -> int:
        return self._signal("tgkill", _int(thread) == self._draft.thread, number)
