"""The one interface through which everything above the timeline sees a recording.

Time counts ticks from 0 to `end`. The state at a time is the state before that tick, and a tick is
one instruction, one thread switch or one signal delivery. What a tick writes is there one later.
"""

from __future__ import annotations

import enum
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from rdb._native import lib
from rdb.emu.arch.description import Architecture, Registers
from rdb.trace.catalogue import FileEntry
from rdb.trace.epoch_index import Spans


class Direction(enum.IntEnum):
    FORWARD = 1
    BACKWARD = -1


class Kind(enum.IntEnum):
    """What a tick is."""

    PLAIN = lib.TICK_PLAIN
    CALL = lib.TICK_CALL
    RETURN = lib.TICK_RETURN
    INDIRECT = lib.TICK_INDIRECT
    SYSCALL = lib.TICK_SYSCALL
    FAULT = lib.TICK_FAULT
    """Enters the handler of a signal that the instruction at the pc raised."""
    SIGNAL = lib.TICK_SIGNAL
    SWITCH = lib.TICK_SWITCH


class Access(enum.IntEnum):
    EXECUTE = lib.ACCESS_EXECUTE
    READ = lib.ACCESS_READ
    WRITE = lib.ACCESS_WRITE
    KERNEL_WRITE = lib.ACCESS_KERNEL_WRITE
    OUTSIDE_WRITE = lib.ACCESS_OUTSIDE_WRITE
    """By another process, to shared memory, at some time up to this one."""


class Tick(NamedTuple):
    time: int
    thread: int
    pc: int
    kind: Kind


class Hit(NamedTuple):
    """One access. An instruction may make several: a 16-byte store is two."""

    time: int
    access: Access
    address: int
    size: int


@dataclass(frozen=True)
class Query:
    executed: Spans = field(default_factory=Spans)
    read: Spans = field(default_factory=Spans)
    written: Spans = field(default_factory=Spans)


class Mapping(NamedTuple):
    start: int
    end: int
    permissions: str
    """As in /proc/PID/maps, such as `r-xp`."""
    offset: int
    file: FileEntry | None


class Nub(Protocol):
    """Iterators over time take the ticks from `start` on going forward, and those before `start`
    going backward, as far as the time `limit` or the edge of the recording."""

    @property
    def arch(self) -> Architecture: ...

    @property
    def end(self) -> int: ...

    def thread(self, time: int) -> int:
        """The one that is running."""

    def threads(self, time: int) -> Sequence[int]: ...

    def registers(self, time: int, thread: int | None = None) -> Registers: ...

    def read(self, time: int, address: int, size: int) -> bytes:
        """Raises UnreadableMemory."""

    def mappings(self, time: int) -> Sequence[Mapping]:
        """The same object for as long as they do not change."""

    def search(
        self, query: Query, start: int, direction: Direction, limit: int | None = None
    ) -> Iterator[Hit]: ...

    def ticks(
        self,
        start: int,
        direction: Direction,
        limit: int | None = None,
        *,
        passing: Spans | None = None,
        thread: int | None = None,
    ) -> Iterator[Tick]:
        """Each in turn, but for plain instructions within `passing`. With `thread`, only its own
        instructions and signals."""
