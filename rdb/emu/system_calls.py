"""The names and arguments of system calls, from the table that the recorder uses."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from rdb._native import ffi, lib
from rdb.emu.arch.description import Architecture


class Argument(NamedTuple):
    kind: int
    """One of syscall_table.h's."""
    size: int
    count_at: int | None


class SystemCall(NamedTuple):
    number: int
    name: str
    arguments: tuple[Argument, ...]


@cache
def _table(generic: bool) -> dict[int, SystemCall]:
    count = ffi.new("size_t *")
    infos = lib.syscall_infos(count)
    calls = {}
    for info in infos[0 : count[0]]:
        number = info.generic_number if generic else info.number
        arguments = tuple(
            Argument(argument.kind, argument.size, argument.count - 1 if argument.count else None)
            for argument in info.arguments
            if argument.kind != lib.ARGUMENT_NONE
        )
        if number >= 0:
            calls[number] = SystemCall(number, ffi.string(info.name).decode(), arguments)
    return calls


def system_calls(arch: Architecture) -> dict[int, SystemCall]:
    """By number."""
    return _table(arch.generic_syscalls)


def system_call_name(arch: Architecture, number: int) -> str:
    call = system_calls(arch).get(number)
    return call.name if call else f"syscall_{number}"
