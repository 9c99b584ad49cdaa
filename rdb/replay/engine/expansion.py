"""Epochs as instruction deltas: making, storing and loading them."""

from __future__ import annotations

from typing import Any

from rdb._native import ffi, lib
from rdb.emu.arch.description import Architecture
from rdb.replay.engine.history import History
from rdb.replay.engine.hits import Hits, native_query
from rdb.replay.engine.machine import Machine, padded
from rdb.replay.nub import Query
from rdb.trace import cache
from rdb.trace.process import Epoch, Process


class Expansion:
    def __init__(self, native: Any, arch: Architecture) -> None:
        self.native = ffi.gc(native, lib.expansion_free)
        self._slots = arch.slots

    def _column(self, column: int) -> tuple[Any, int]:
        size = ffi.new("size_t *")
        return lib.expansion_column(self.native, column, size), size[0]

    def pcs(self) -> Any:
        """Like `kinds`, a view that lasts as long as this object."""
        return ffi.cast("uint64_t *", self._column(lib.COLUMN_PCS)[0])

    def kinds(self) -> Any:
        return self._column(lib.COLUMN_KINDS)[0]

    def copy_of(self, column: int) -> bytes:
        copy: bytes = ffi.buffer(*self._column(column))[:]
        return copy

    def columns(self) -> list[bytes]:
        return list(map(self.copy_of, range(lib.COLUMNS)))

    def size(self) -> int:
        return sum(self._column(column)[1] for column in range(lib.COLUMNS))

    def registers(self, tick: int) -> list[int]:
        slots: list[int] = ffi.unpack(lib.expansion_registers(self.native, tick), self._slots)
        return slots

    def search(self, query: Query, first: int, last: int) -> Hits:
        wanted, room = native_query(query), 256
        while True:
            hits = ffi.new("Hit[]", room)
            count = lib.expansion_search(self.native, wanted, first, last, hits, room)
            if count <= room:
                return Hits(hits, count)
            room = count


class Expander:
    def __init__(self, process: History, arch: Architecture) -> None:
        self.machine = Machine(process, lib.expander_create)
        self._arch = arch

    def expand(self, epoch: Epoch) -> Expansion:
        native = self.machine.native
        self.machine.replay(epoch, lambda: lib.expander_start(native))
        return Expansion(lib.expander_take(native), self._arch)


def load_expansion(
    stored: cache.Cache, process: Process, arch: Architecture, epoch: Epoch
) -> Expansion | None:
    """It too must end on the recorded registers."""
    first = process.epoch(epoch.number - 1).registers
    expansion = Expansion(lib.expansion_create(padded(first), arch.slots, arch.pc_slot), arch)
    for column in range(lib.COLUMNS):
        data = stored.get(cache.EXPANSIONS, process.index, epoch.number, column)
        if data is None:
            return None
        lib.expansion_set_column(expansion.native, column, data, len(data))
    is_sound = lib.expansion_is_sound(expansion.native, epoch.ticks)
    return (
        expansion
        if is_sound and tuple(expansion.registers(epoch.ticks)) == epoch.registers
        else None
    )
