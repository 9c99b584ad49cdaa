"""Work on a whole trace: checking every epoch, and building its indexes ahead of need."""

from __future__ import annotations

from collections.abc import Iterator

from rdb._native import lib
from rdb.replay.engine.expansion import Expander
from rdb.replay.engine.machine import Machine
from rdb.replay.engine.pool import Pool
from rdb.replay.engine.scanner import Scanner
from rdb.replay.nub import Direction, Query
from rdb.replay.timeline import Timeline
from rdb.trace import cache
from rdb.trace.errors import TraceError, damaged
from rdb.trace.process import Epoch
from rdb.trace.recording import Recording

_BATCH = 128


def check_records(recording: Recording) -> None:
    """Reads every record, which checks its checksum, and sees that none is lost."""
    store = recording.store
    count = sum(store.need(*key) is not None for key in store.keys_from())
    if recording.meta.finished and count != store.source.count():
        raise damaged(f"it has {count} of its {store.source.count()} records")


def verify(timeline: Timeline) -> Iterator[tuple[Epoch, TraceError | None]]:
    """Replays each epoch against its recorded end, and checks the records that index it."""
    process = timeline.process

    def check(machine: Machine, epoch: Epoch) -> tuple[TraceError | None]:
        try:
            if epoch.number > process.entry.first_epoch:
                machine.replay(epoch)
            if epoch.ticks and process.epoch_at(epoch.start).number != epoch.number:
                raise damaged(f"epoch {epoch.number} is listed under the wrong time")
            for table in (lib.TABLE_TOUCHED, lib.TABLE_BLOCKS_RUN):
                process.store.need(table, process.index, epoch.number)
        except TraceError as error:
            return (error,)
        return (None,)

    epochs = map(process.epoch, range(process.entry.first_epoch, process.entry.last_epoch + 1))
    for epoch, (error,) in Pool(lambda: Machine(process)).map(check, epochs, _BATCH):
        yield epoch, error


def build_index(timeline: Timeline) -> Iterator[Epoch]:
    """Stores the bytes that each epoch writes, which makes a watchpoint's search a look-up."""
    stored, index = timeline.recording.cache, timeline.process.index

    def scan(scanner: Scanner, epoch: Epoch) -> bytes:
        scanner.scan(epoch, Query(), lib.SCAN_WRITTEN)
        return scanner.written()

    epochs = timeline.epochs(0, timeline.end, Direction.FORWARD)
    missing = (epoch for epoch in epochs if not stored.is_kept(cache.WRITTEN, index, epoch.number))
    found = {}
    for epoch, written in timeline.write_scanners.map(
        scan, missing, _BATCH // 2, lambda epoch: stored.get(cache.WRITTEN, index, epoch.number)
    ):
        found[epoch.number] = [written]
        if len(found) == _BATCH:
            stored.keep(cache.WRITTEN, index, found)
            found = {}
        yield epoch
    stored.keep(cache.WRITTEN, index, found)


def expand_all(timeline: Timeline) -> Iterator[Epoch]:
    """Stores every epoch's instruction deltas."""
    stored, process = timeline.recording.cache, timeline.process

    def expand(expander: Expander, epoch: Epoch) -> None:
        expansion = expander.expand(epoch)
        stored.keep(cache.EXPANSIONS, process.index, {epoch.number: expansion.columns()})

    epochs = timeline.epochs(0, timeline.end, Direction.FORWARD)
    missing = (
        epoch
        for epoch in epochs
        if not stored.is_kept(cache.EXPANSIONS, process.index, epoch.number)
    )
    for epoch, _ in Pool(lambda: Expander(process, timeline.arch)).map(expand, missing, 16):
        yield epoch
