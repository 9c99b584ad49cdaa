"""Turns the recorder's messages into a trace. Each commit leaves one that opens and verifies."""

from __future__ import annotations

import contextlib
import hashlib
import os
import struct
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rdb._native import ffi, lib
from rdb.trace import catalogue
from rdb.trace.catalogue import CONTENT_CHUNK_BYTES, FileEntry, Meta, ProcessEntry, name_key
from rdb.trace.locations import DATA_FILE
from rdb.trace.records import disk_bytes, encode
from rdb.trace.sink import CannotWrite, Sink

_ENDINGS = {
    lib.ENDED_BY_EXIT: "exit",
    lib.ENDED_BY_SIGNAL: "signal",
    lib.ENDED_BY_UNSUPPORTED: "unsupported",
    lib.ENDED_BY_NATIVE_EXEC: "native",
    lib.ENDED_BY_FOREIGN_EXEC: "foreign",
}
_LARGEST_COMMIT = 16 << 20
_CHUNKS_A_STEP = 64
_COMMIT_OVERHEAD = 64 << 10


@dataclass
class _Process:
    entry: ProcessEntry
    # For the current group of 64 epochs: which of them changed each frame.
    group: int = 0
    changed_in: dict[int, int] = field(default_factory=dict)
    unstored: set[int] = field(default_factory=set)


class Writer:
    def __init__(self, folder: Path, *, max_bytes: int | None, chaos_seed: int | None) -> None:
        self._path = folder / DATA_FILE
        self._sink = Sink(self._path)
        self.meta = Meta(
            lib.FORMAT_VERSION,
            catalogue.WRITER,
            catalogue.EMULATOR,
            time.time(),
            _cwd(),
            chaos_seed,
        )
        self._max_bytes = max_bytes
        self._processes: list[_Process] = []
        self._changed: set[int] = set()
        self._files: set[int] = set()
        self._contents: set[int] = set()
        self._pending: list[tuple[bytes, bytes]] = []
        self._pending_bytes = 0
        self._committed_bytes = 0
        self.commit()

    def entry(self, process: int) -> ProcessEntry:
        return self._processes[process].entry

    def add_process(self, parent: int | None, fork_time: int) -> None:
        entry = ProcessEntry(parent=parent, fork_time=fork_time)
        if parent is not None:
            inherited = self.entry(parent)
            entry.arch, entry.exec_times = inherited.arch, [0]
            entry.paths, entry.arguments = inherited.paths[-1:], inherited.arguments[-1:]
        self._processes.append(_Process(entry))

    def start_process(self, process: int, pid: int, first_epoch: int) -> None:
        entry = self.entry(process)
        entry.pid, entry.first_epoch = pid, first_epoch

    def add_program(self, process: int, start: int, strings: bytes) -> None:
        entry = self.entry(process)
        entry.arch, path, *arguments = map(os.fsdecode, strings[:-1].split(b"\0"))
        if start == 0:
            entry.exec_times, entry.paths, entry.arguments = [], [], []
        entry.exec_times.append(start)
        entry.paths.append(path)
        entry.arguments.append(arguments)

    def end_process(self, process: int, how: int, code: int, detail: bytes) -> None:
        entry = self.entry(process)
        entry.ending, entry.code, entry.detail = _ENDINGS[how], code, detail.hex()
        self._changed.add(process)

    def add_record(self, table: int, process: int, a: int, b: int, data: bytes) -> None:
        self.meta.delta_bytes += self._put(table, process, a, b, data)
        if table == lib.TABLE_PAGES:
            self._note_frames(process, a, data)
        elif table == lib.TABLE_EPOCHS:
            summary = ffi.cast("EpochSummary *", ffi.from_buffer(data))
            end = summary.start + summary.ticks
            if summary.ticks:
                self.meta.delta_bytes += self._put(
                    lib.TABLE_TIMES, process, end, 0, a.to_bytes(8, "little")
                )
            entry = self.entry(process)
            entry.last_epoch, entry.end, entry.ending = a, end, None
            self._changed.add(process)

    def _note_frames(self, process: int, epoch: int, chunk: bytes) -> None:
        state = self._processes[process]
        if epoch // 64 != state.group:
            self._store_page_epochs(process)
            state.group, state.changed_in = epoch // 64, {}
        (count,) = struct.unpack_from("<Q", chunk)
        frames = struct.unpack_from(f"<{count}Q", chunk, 8)
        bit, masks = 1 << epoch % 64, state.changed_in
        for frame in frames:
            masks[frame] = masks.get(frame, 0) | bit
        state.unstored.update(frames)

    def _store_page_epochs(self, process: int) -> None:
        state = self._processes[process]
        for frame in state.unstored:
            mask = state.changed_in[frame].to_bytes(8, "little")
            self.meta.delta_bytes += self._queue(
                encode(lib.TABLE_PAGE_EPOCHS, process, frame, state.group, mask)
            )
        state.unstored.clear()

    def release_process(self, process: int) -> None:
        """Its socket has closed."""
        self._store_page_epochs(process)
        self._processes[process].changed_in = {}

    def has_file(self, key: int) -> bool:
        return key in self._files

    def add_file(self, key: int, name: str, size: int, descriptor: int | None) -> bool:
        """False if the file has changed since the program mapped it."""
        entry = FileEntry(name, size)
        if descriptor is not None:
            deque(self._add_content(entry, descriptor), maxlen=0)
        self._files.add(key)
        self.meta.file_bytes += self._put(lib.TABLE_FILES, 0, key, 0, catalogue.dump(entry))
        return descriptor is None or entry.content is not None

    def add_companion(self, name: str, descriptor: int) -> Iterator[None]:
        """Keeps a file that the program does not map but that a debugger will ask for. No epoch
        needs it, so it is stored in steps, between which they can be committed."""
        entry = FileEntry(name, os.fstat(descriptor).st_size)
        yield from self._add_content(entry, descriptor)
        if entry.content is not None:
            listed = catalogue.dump(entry)
            self.meta.file_bytes += self._put(lib.TABLE_COMPANIONS, 0, name_key(name), 0, listed)

    def _add_content(self, entry: FileEntry, descriptor: int) -> Iterator[None]:
        """Sets the entry's content, unless the file changes meanwhile."""
        before, digest = os.fstat(descriptor), hashlib.sha256()
        for index, chunk in enumerate(_chunks(descriptor, entry.size)):
            digest.update(chunk)
            if index % _CHUNKS_A_STEP == _CHUNKS_A_STEP - 1:
                yield
        content = int.from_bytes(digest.digest()[:8])
        for index, chunk in enumerate(_chunks(descriptor, entry.size)):
            if content in self._contents:
                break
            self.meta.file_bytes += self._put(lib.TABLE_CONTENTS, 0, content, index, chunk)
            if index % _CHUNKS_A_STEP == _CHUNKS_A_STEP - 1:
                yield
        after = os.fstat(descriptor)
        if (after.st_size, after.st_mtime_ns) == (entry.size, before.st_mtime_ns):
            self._contents.add(content)
            entry.content = content

    def _queue(self, entry: tuple[bytes, bytes]) -> int:
        self._pending.append(entry)
        self._pending_bytes += disk_bytes(entry)
        return len(entry[0]) + len(entry[1])

    def _put(self, table: int, process: int, a: int, b: int, data: bytes) -> int:
        entry = encode(table, process, a, b, data)
        if self._pending_bytes >= _LARGEST_COMMIT or self._would_overflow(len(entry[1])):
            self.commit()
        if self._would_overflow(len(entry[1])):
            raise CannotWrite("the trace has reached --max-size")
        return self._queue(entry)

    def _would_overflow(self, more: int) -> bool:
        if self._max_bytes is None:
            return False
        unstored = 96 * sum(len(self._processes[process].unstored) for process in self._changed)
        return (
            self._committed_bytes + self._pending_bytes + unstored + more + _COMMIT_OVERHEAD
            > self._max_bytes
        )

    def commit(self) -> None:
        for process in self._changed:
            self._store_page_epochs(process)
            self._queue(
                encode(lib.TABLE_PROCESSES, 0, process, 0, catalogue.dump(self.entry(process)))
            )
        self._queue(encode(lib.TABLE_META, 0, 0, 0, catalogue.dump(self.meta)))
        self._sink.commit(self._pending)
        self._changed.clear()
        self._pending, self._pending_bytes = [], 0
        self._committed_bytes = self._sink.size()

    @property
    def has_news(self) -> bool:
        return bool(self._pending or self._changed)

    def close(self) -> None:
        """What a failed commit wrote is given back, since the program may need the room."""
        self._sink.close()
        with contextlib.suppress(OSError):
            if self._path.stat().st_size > self._committed_bytes:
                os.truncate(self._path, self._committed_bytes)


def _chunks(descriptor: int, size: int) -> Iterator[bytes]:
    for offset in range(0, size, CONTENT_CHUNK_BYTES):
        yield os.pread(descriptor, min(CONTENT_CHUNK_BYTES, size - offset), offset)


def _cwd() -> str:
    try:
        return os.getcwd()
    except OSError:
        return ""
