"""Settles whether an access that the C checker suspects was made through a stale pointer."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from typing import Any

from rdb.emu.arch.convention import convention_of
from rdb.emu.arch.dataflow import Cell
from rdb.replay.queries.origins.blocks import Block, block_of
from rdb.replay.queries.origins.chain import chain
from rdb.replay.queries.origins.hops import Hops
from rdb.replay.queries.origins.machine_code import effect_at
from rdb.replay.queries.origins.writes import Spot
from rdb.replay.target import Target
from rdb.trace.errors import Error

_SPARE_EPOCHS = 100
_ANOTHER_LOOK = 1 / 64  # at the same epoch
_LOADS_TOGETHER = 16  # ticks, in which several registers may be given the same pointer


class _Enough(Error):
    pass


class Suspects:
    """In all, it searches about as many epochs as the process has."""

    def __init__(self, target: Target) -> None:
        self._target = target
        entry = target.timeline.process.entry
        self._epochs_left: float = _SPARE_EPOCHS + entry.last_epoch - entry.first_epoch
        self._searching = -1
        self.given_up_at: int | None = None

    def freed_block_of(self, incident: Any) -> Block | None:
        """The one that its pointer was made for, if that covers the address and has been freed."""
        block = None
        if self._epochs_left > 0:
            with suppress(_Enough), self._watching(self._spend):
                pointer = self._pointer_of(incident)
                if pointer and self._comes_from_load(pointer, incident.stale_load):
                    block = block_of(self._target, pointer, incident.time)
        if self._epochs_left <= 0 and self.given_up_at is None:
            self.given_up_at = incident.time
        if not block or not block.release or block.has_strayed or block.size is None:
            return None
        return block if 0 <= incident.address - block.address < max(block.size, 1) else None

    @contextmanager
    def _watching(self, on_epoch: Callable[[int], None]) -> Iterator[None]:
        timeline = self._target.timeline
        outer = timeline.on_progress

        def on_progress(start: int) -> None:
            outer(start)
            on_epoch(start)

        timeline.on_progress = on_progress
        try:
            yield
        finally:
            timeline.on_progress = outer

    def _spend(self, start: int) -> None:
        self._epochs_left -= 1 if start != self._searching else _ANOTHER_LOOK
        self._searching = start
        if self._epochs_left <= 0:
            raise _Enough

    def _pointer_of(self, incident: Any) -> Spot | None:
        """The register through which the access, or the routine, reaches the address."""
        timeline, time = self._target.timeline, incident.time
        if incident.label:
            registers, names = timeline.registers(time), convention_of(timeline.arch).arguments
            given = (name for name in names["integer"][:2] if registers[name] == incident.address)
            cells = [Cell.of(timeline.arch.by_name[name]) for name in given]
        else:
            references, byte = effect_at(timeline, time).references, Cell.at(incident.address, 1)
            cells = [each.base for each in references if each.base and each.cell.holds(byte)]
        return Spot(time, timeline.thread(time), cells[0]) if cells else None

    def _comes_from_load(self, pointer: Spot, load: int) -> bool:
        """Most suspects do not, and this clears them without a long search."""
        earliest = max(load - _LOADS_TOGETHER, 0)
        first = self._target.timeline.epoch_at(earliest).start

        def stay_near(start: int) -> None:
            if start < first:
                raise _Enough

        with self._watching(stay_near):
            hops = chain(Hops(self._target), pointer, is_pointer=True)
            since = takewhile(lambda hop: hop.time >= earliest, hops)
            loads = (hop for hop in since if hop.source and hop.source.cell.in_memory)
            return any(hop.time <= load for hop in loads)
