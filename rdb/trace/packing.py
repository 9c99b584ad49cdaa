"""A trace as one compact file, which opens as it is, and back to a folder.

A packed file holds records and no paths, so unpacking it writes one file and no other.
"""

from __future__ import annotations

import contextlib
import os
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

from rdb.trace import locations
from rdb.trace.errors import Error, RecordError
from rdb.trace.recording import Recording
from rdb.trace.records import FAST, TIGHT, encode
from rdb.trace.sink import Sink
from rdb.trace.sources import PACKED_ENTRY, PACKED_HEADER

_BATCH = 256
Progress = Callable[[int], None]
"""Told how many records are done."""


def _batches(
    recording: Recording, level: int, on_progress: Progress
) -> Iterator[list[tuple[bytes, bytes]]]:
    """The catalogue comes first, so whatever a live recording adds later is only surplus."""
    store, done = recording.store, 0
    keys = store.keys_from()

    def entry(key: tuple[int, int, int, int]) -> tuple[bytes, bytes]:
        table, process, a, b = key
        return encode(table, process, a, b, store.need(*key), level)

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as threads:
        while batch := list(islice(keys, _BATCH)):
            yield list(threads.map(entry, batch))
            on_progress(done := done + len(batch))


def pack(recording: Recording, output: Path, on_progress: Progress) -> None:
    try:
        descriptor = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise Error(
            f"{output} already exists, and rdb never overwrites; remove it or choose another name"
        ) from None
    except OSError as error:
        raise Error(f"cannot create {output}: {error.strerror}") from None
    try:
        with open(descriptor, "wb") as file:
            index = bytearray()
            file.seek(PACKED_HEADER.size)
            for batch in _batches(recording, TIGHT, on_progress):
                for key, value in batch:
                    index += PACKED_ENTRY.pack(key, file.tell(), len(value))
                    file.write(value)
            header = PACKED_HEADER.pack(
                locations.PACKED_MAGIC, file.tell(), len(index) // PACKED_ENTRY.size, 0
            )[:-4]
            file.write(index)
            file.seek(0)
            file.write(header + zlib.crc32(header).to_bytes(4, "little"))
    except BaseException as error:
        output.unlink()
        if isinstance(error, OSError):
            raise Error(f"cannot write {output}: {error.strerror}") from None
        raise


def unpack(recording: Recording, output: Path, on_progress: Progress) -> None:
    try:
        locations.create(output, "")
    except RecordError as error:
        raise Error(str(error)) from None
    try:
        with contextlib.closing(Sink(output / locations.DATA_FILE)) as sink:
            for batch in _batches(recording, FAST, on_progress):
                sink.commit(batch)
    except BaseException:
        locations.remove(output)
        raise
