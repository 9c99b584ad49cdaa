"""Work on a whole trace: checking every epoch, and building its indexes ahead of need."""

from __future__ import annotations

from collections import deque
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


def build_index(timeline: Timeline) -> Iterator[float]:
    """Stores the bytes that each epoch writes, which makes a watchpoint's search a look-up."""
    stored, process = timeline.recording.cache, timeline.process
    found: deque[tuple[int, list[bytes]]] = deque()

    def keep_found() -> None:
        batch = dict(found.popleft() for _ in range(len(found)))
        stored.keep(cache.WRITTEN, process.index, batch)

    def scan(scanner: Scanner, number: int) -> None:
        if not (epoch := _unkept(timeline, cache.WRITTEN, number)):
            return
        if (written := stored.get(cache.WRITTEN, process.index, number)) is None:
            scanner.scan(epoch, Query(), lib.SCAN_WRITTEN)
            written = scanner.written()
        found.append((number, [written]))

    for done in timeline.write_scanners.sweep(scan, _every_epoch(timeline)):
        if len(found) >= _BATCH:
            keep_found()
        yield done
    keep_found()


def expand_all(timeline: Timeline) -> Iterator[float]:
    """Stores every epoch's instruction deltas."""
    stored, process = timeline.recording.cache, timeline.process

    def expand(expander: Expander, number: int) -> None:
        if epoch := _unkept(timeline, cache.EXPANSIONS, number):
            stored.keep(cache.EXPANSIONS, process.index, {number: expander.expand(epoch).columns()})

    return Pool(lambda: Expander(process, timeline.arch)).sweep(expand, _every_epoch(timeline))


def _every_epoch(timeline: Timeline) -> range:
    return timeline.epoch_numbers(0, timeline.end, Direction.FORWARD)


def _unkept(timeline: Timeline, table: int, number: int) -> Epoch | None:
    if timeline.recording.cache.is_kept(table, timeline.process.index, number):
        return None
    epoch = timeline.process.epoch(number)
    return epoch if epoch.ticks else None
