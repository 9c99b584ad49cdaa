"""A system call's arguments and result, in the notation of strace."""

from __future__ import annotations

import errno
import ipaddress
import os
import struct
from collections.abc import Callable

from rdb._native import lib
from rdb.emu.signals import signal_name
from rdb.emu.system_calls import Argument, system_calls
from rdb.replay.happenings import SystemCallMade
from rdb.replay.queries import kernel_names
from rdb.replay.queries.kernel_names import signed
from rdb.replay.queries.system_call_memory import CallMemory
from rdb.replay.timeline import Timeline
from rdb.trace.errors import UnreadableMemory
from rdb.trace.pages import PAGE_BYTES

_SHOWN_BYTES, _SHOWN_BINARY_BYTES = 64, 16
_LONGEST_PATH = 4096
_MOST_ITEMS = 32
_AT_FDCWD, _LAST_ERRNO, _CREATING = -100, 4095, 0o20000100
_ESCAPES = {9: "\\t", 10: "\\n", 13: "\\r", 34: '\\"', 92: "\\\\"}
_RETURNING_ADDRESSES = ("brk", "mmap", "mremap", "shmat")
_RETURNING_NOTHING = ("exit", "exit_group", "rt_sigreturn")
_RESTARTS = range(512, 517)


def quoted(data: bytes, *, is_cut: bool = False) -> str:
    text = "".join(
        _ESCAPES.get(byte) or (chr(byte) if 32 <= byte < 127 else f"\\x{byte:02x}") for byte in data
    )
    return f'"{text}"' + "..." * is_cut


def error_name(call: SystemCallMade) -> str | None:
    if not -_LAST_ERRNO <= call.result < 0 or call.name in _RETURNING_NOTHING:
        return None
    if -call.result in _RESTARTS:
        return "ERESTART"
    name = "EAGAIN" if call.result == -errno.EAGAIN else errno.errorcode.get(-call.result)
    return name or f"E{-call.result}"


def result_text(call: SystemCallMade) -> str:
    if call.name in _RETURNING_NOTHING:
        return "?"
    if name := error_name(call):
        is_restart = -call.result in _RESTARTS
        return "? (interrupted)" if is_restart else f"-1 {name} ({os.strerror(-call.result)})"
    return hex(call.result) if call.name in _RETURNING_ADDRESSES else str(call.result)


class Decoder:
    def __init__(self, timeline: Timeline) -> None:
        self._arch = timeline.arch
        self._memory = CallMemory(timeline)
        self._open_flags = kernel_names.open_flags(timeline.arch.open_flags)
        self._structures: dict[tuple[str, int], Callable[[SystemCallMade, int], str]] = {
            ("execve", 1): self._strings,
            ("execveat", 2): self._strings,
            ("pipe", 0): self._pair,
            ("pipe2", 0): self._pair,
            ("socketpair", 3): self._pair,
            ("bind", 1): self._socket_address,
            ("connect", 1): self._socket_address,
            ("sendto", 4): self._socket_address,
            ("nanosleep", 0): self._duration,
            ("clock_nanosleep", 2): self._duration,
            ("clock_gettime", 1): self._duration,
            ("wait4", 1): self._status,
            ("getcwd", 0): self._folder,
        }

    def arguments(self, call: SystemCallMade) -> list[str]:
        known = system_calls(self._arch).get(call.number)
        if not known:
            return [hex(value) for value in call.arguments]
        texts = []
        for index, argument in enumerate(known.arguments):
            try:
                texts.append(self._argument(call, index, argument))
            except UnreadableMemory:
                texts.append(hex(call.arguments[index]))
        if call.name in ("open", "openat") and not call.arguments[len(texts) - 2] & _CREATING:
            texts.pop()
        return texts

    def _argument(self, call: SystemCallMade, index: int, argument: Argument) -> str:
        value, kind = call.arguments[index], argument.kind
        if namer := kernel_names.NAMERS.get(call.name, {}).get(index):
            return namer(value)
        if kind == lib.ARGUMENT_NUMBER:
            return str(signed(value)) if abs(signed(value)) < 2**32 else hex(value)
        if kind == lib.ARGUMENT_DESCRIPTOR:
            return "AT_FDCWD" if signed(value, 32) == _AT_FDCWD else str(signed(value, 32))
        if kind == lib.ARGUMENT_OPEN_FLAGS:
            return self._open_flags(value)
        if not value:
            return "NULL"
        if kind in (lib.ARGUMENT_PATH, lib.ARGUMENT_TEXT):
            return self._string(call.time, value)
        is_input = kind in (lib.ARGUMENT_IN, lib.ARGUMENT_VECTOR_IN, lib.ARGUMENT_ADDRESS)
        if call.result < 0 and not is_input:
            return hex(value)
        if structure := self._structures.get((call.name, index)):
            return structure(call, index)
        count = 0 if argument.count_at is None else call.arguments[argument.count_at]
        if kind in (lib.ARGUMENT_VECTOR_IN, lib.ARGUMENT_VECTOR_FILLED):
            return self._vector(call, value, count, after=not is_input)
        is_bytes = argument.size == 1 and kind in (lib.ARGUMENT_IN, lib.ARGUMENT_FILLED)
        if is_bytes and not call.name.startswith("getdents"):
            size = count if is_input else min(call.result, count)
            return self._bytes(call, value, size, after=not is_input)
        return self._stat(call, value) if kind == lib.ARGUMENT_STAT else hex(value)

    def _string(self, time: int, address: int) -> str:
        text = b""
        while len(text) < _LONGEST_PATH and b"\0" not in text:
            at = address + len(text)
            text += self._memory.read(time, at, min(256, PAGE_BYTES - at % PAGE_BYTES))
        return quoted(text.partition(b"\0")[0], is_cut=b"\0" not in text)

    def _bytes(self, call: SystemCallMade, address: int, size: int, *, after: bool) -> str:
        data = (
            self._memory.read(call.time, address, min(size, _SHOWN_BYTES), after=after)
            if size
            else b""
        )
        data = data[:_SHOWN_BINARY_BYTES] if b"\0" in data else data
        return quoted(data, is_cut=size > len(data))

    def _unpacked(
        self, call: SystemCallMade, layout: str, address: int, *, after: bool = False
    ) -> tuple[int, ...]:
        data = self._memory.read(call.time, address, struct.calcsize(layout), after=after)
        return struct.unpack(layout, data)

    def _vector(self, call: SystemCallMade, address: int, count: int, *, after: bool) -> str:
        parts, left = [], call.result
        for index in range(min(count, _MOST_ITEMS)):
            base, size = self._unpacked(call, "<QQ", address + 16 * index)
            used = min(size, left) if after else size
            left -= used
            parts.append(
                f"{{iov_base={self._bytes(call, base, used, after=after)}, iov_len={size}}}"
            )
        return f"[{', '.join(parts + ['...'] * (count > _MOST_ITEMS))}]"

    def _strings(self, call: SystemCallMade, index: int) -> str:
        parts: list[str] = []
        while pointer := self._unpacked(call, "<Q", call.arguments[index] + 8 * len(parts))[0]:
            if len(parts) == _MOST_ITEMS:
                parts.append("...")
                break
            parts.append(self._string(call.time, pointer))
        return f"[{', '.join(parts)}]"

    def _pair(self, call: SystemCallMade, index: int) -> str:
        return str(list(self._unpacked(call, "<ii", call.arguments[index], after=True)))

    def _folder(self, call: SystemCallMade, index: int) -> str:
        size = min(max(call.result - 1, 0), _LONGEST_PATH)
        return quoted(self._memory.read(call.time, call.arguments[index], size, after=True))

    def _duration(self, call: SystemCallMade, index: int) -> str:
        after = call.name == "clock_gettime"
        seconds, rest = self._unpacked(call, "<qq", call.arguments[index], after=after)
        return f"{{tv_sec={seconds}, tv_nsec={rest}}}"

    def _status(self, call: SystemCallMade, index: int) -> str:
        if not call.result:
            return hex(call.arguments[index])
        (status,) = self._unpacked(call, "<i", call.arguments[index], after=True)
        if os.WIFEXITED(status):
            return f"[exited with {os.WEXITSTATUS(status)}]"
        if os.WIFSIGNALED(status):
            return f"[killed by {signal_name(os.WTERMSIG(status))}]"
        return f"[{status:#x}]"

    def _stat(self, call: SystemCallMade, address: int) -> str:
        layout = "<16xI28xq" if self._arch.generic_syscalls else "<24xI20xq"
        mode, size = self._unpacked(call, layout, address, after=True)
        kind, rights = kernel_names.FILE_TYPE(mode & ~0o7777), kernel_names.mode(mode & 0o7777)
        return f"{{st_mode={kind}|{rights}, st_size={size}, ...}}"

    def _socket_address(self, call: SystemCallMade, index: int) -> str:
        address, size = call.arguments[index], min(call.arguments[index + 1] % 2**32, 128)
        data = self._memory.read(call.time, address, size).ljust(24, b"\0")
        family, port = kernel_names.FAMILY(data[0] | data[1] << 8), int.from_bytes(data[2:4])
        if family == "AF_INET":
            return f"{{AF_INET, {ipaddress.IPv4Address(data[4:8])}:{port}}}"
        if family == "AF_INET6":
            return f"{{AF_INET6, [{ipaddress.IPv6Address(data[8:24])}]:{port}}}"
        if family == "AF_UNIX":
            path = quoted(data[2:].partition(b"\0")[0]) if data[2] else f"@{quoted(data[3:size])}"
            return f"{{AF_UNIX, {path}}}"
        return f"{{{family}, ...}}"
