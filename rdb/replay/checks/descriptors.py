"""Descriptors that the program opened and never closed."""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Iterator
from typing import NamedTuple

from rdb._native import lib
from rdb.emu.system_calls import system_call_name
from rdb.replay.checks.findings import Finding, Unchecked, merged, stack_at
from rdb.replay.target import Target
from rdb.replay.wording import counted
from rdb.trace.errors import UnreadableMemory

_PATH_ARGUMENTS = {
    "open": 0,
    "creat": 0,
    "openat": 1,
    "openat2": 1,
    "memfd_create": 0,
    "mq_open": 0,
}
_OPENERS = {
    *_PATH_ARGUMENTS, "open_by_handle_at", "dup", "dup2", "dup3", "socket", "accept", "accept4",
    "eventfd", "eventfd2", "epoll_create", "epoll_create1", "inotify_init", "inotify_init1",
    "fanotify_init", "timerfd_create", "pidfd_open", "pidfd_getfd",
}  # fmt: skip
_PAIR_OPENERS = ("pipe", "pipe2", "socketpair")
_DUPLICATING = (0, 1030)  # F_DUPFD and F_DUPFD_CLOEXEC
_CLOSE_RANGE_CLOEXEC = 4
_STANDARD_STREAMS = 3
_LONGEST_PATH = 4096
_MOST_STACKS = 2000
_INT = 2**32


class _Opening(NamedTuple):
    time: int
    call: str
    path: int | None
    """Its address."""


def _opened_by(call: str, arguments: list[int], result: int, written: bytes) -> tuple[int, ...]:
    if call in _PAIR_OPENERS:
        return struct.unpack("<2i", written) if len(written) == 8 else ()
    is_new = (
        (call in _OPENERS and not (call == "dup2" and result == arguments[0] % _INT))
        or (call == "fcntl" and arguments[1] % _INT in _DUPLICATING)
        or (call.startswith("signalfd") and arguments[0] % _INT == _INT - 1)
    )
    return (result,) if is_new else ()


def _left_open(target: Target) -> dict[int, _Opening]:
    """By the last program of the process, to which the earlier ones' are inherited."""
    timeline = target.timeline
    opened: dict[int, _Opening] = {}
    written = b""
    kinds = (lib.EVENT_SYSCALL, lib.EVENT_WRITE)
    for event in target.happenings.events(
        kinds, timeline.process.entry.exec_times[-1], timeline.end
    ):
        if event.kind == lib.EVENT_WRITE:
            if event.flags == lib.WRITE_BY_KERNEL:
                written = (written + event.payload[16 : 16 + min(event.words(2)[1], 9)])[:9]
            continue
        number, *arguments, result = event.words(8, event.detail_offset)
        call, has_succeeded = system_call_name(timeline.arch, number), result < 2**31
        if call == "close":
            opened.pop(arguments[0] % _INT, None)
        elif call == "close_range" and has_succeeded and not arguments[2] & _CLOSE_RANGE_CLOEXEC:
            closed = range(arguments[0] % _INT, arguments[1] % _INT + 1)
            opened = {it: opening for it, opening in opened.items() if it not in closed}
        elif has_succeeded:
            for descriptor in _opened_by(call, arguments, result, written):
                path = arguments[_PATH_ARGUMENTS[call]] if call in _PATH_ARGUMENTS else None
                opened[descriptor] = _Opening(event.time, call, path)
        written = b""
    return {it: opening for it, opening in opened.items() if it >= _STANDARD_STREAMS}


def _path(target: Target, time: int, address: int) -> str:
    path = bytearray()
    with contextlib.suppress(UnreadableMemory):
        while len(path) < _LONGEST_PATH and (
            byte := target.timeline.read(time, address + len(path), 1)[0]
        ):
            path.append(byte)
    return os.fsdecode(bytes(path))


def _finding(target: Target, descriptor: int, opening: _Opening) -> Finding:
    path = "" if opening.path is None else f' of "{_path(target, opening.time, opening.path)}"'
    message = f"descriptor {descriptor}, from {opening.call}{path}, is never closed"
    return Finding("fd-leak", message, opening.time, stack_at(target, opening.time))


def check_descriptors(target: Target) -> Iterator[Finding | Unchecked]:
    if target.summary.exit_code is None:
        return
    left = sorted(_left_open(target).items(), key=lambda item: item[1].time)
    yield from merged(_finding(target, *item) for item in left[:_MOST_STACKS])
    if rest := left[_MOST_STACKS:]:
        yield Unchecked(f"the stacks of {counted(len(rest), 'more leaked descriptor')}")
