"""The files inside a trace."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rdb._native import lib
from rdb.trace import catalogue
from rdb.trace.catalogue import CONTENT_CHUNK_BYTES, FileEntry, name_key
from rdb.trace.errors import TraceError, damaged
from rdb.trace.lru import Lru
from rdb.trace.store import Store

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


_LARGEST_READ = 2 << 30


class Files:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._entries: Lru[int, FileEntry] = Lru(4096)
        self._chunks: Lru[tuple[int, int], bytes] = Lru(32 << 20)  # bytes

    def entry(self, key: int) -> FileEntry:
        """What a region's `file` stands for. A name such as [stack] has no content."""
        return self._entries.get(key) or self._entries.put(
            key, catalogue.load(FileEntry, self._store.need(lib.TABLE_FILES, 0, key))
        )

    def companion(self, name: str) -> FileEntry | None:
        """A separate debug file or a source file, by the path that it had when recorded."""
        data = self._store.get(lib.TABLE_COMPANIONS, 0, name_key(name))
        return None if data is None else catalogue.load(FileEntry, data)

    def companions(self) -> Iterator[FileEntry]:
        records = self._store.records(lib.TABLE_COMPANIONS, 0)
        return (catalogue.load(FileEntry, record.data) for record in records)

    def read(self, file: FileEntry, offset: int, size: int) -> bytes:
        """Short at the end of the file."""
        if file.content is None:
            raise TraceError(
                f"{file.name} changed while it was being recorded, so the trace lacks it; record "
                "again"
            )
        pieces = []
        end = min(offset + size, file.size)
        if end - offset > _LARGEST_READ:
            raise TraceError(f"a part of {file.name} is over 2 GiB, which is more than rdb reads")
        while offset < end:
            index, skip = divmod(offset, CONTENT_CHUNK_BYTES)
            if not (chunk := self._chunks.get((file.content, index))):
                chunk = self._store.need(lib.TABLE_CONTENTS, 0, file.content, index)
                self._chunks.put((file.content, index), chunk, max(len(chunk), CONTENT_CHUNK_BYTES))
            if len(chunk) <= skip:
                raise damaged(f"its copy of {file.name} is cut short")
            pieces.append(chunk[skip : skip + end - offset])
            offset += len(pieces[-1])
        return b"".join(pieces)

    def open(self, file: FileEntry) -> io.BufferedReader:
        return io.BufferedReader(_StoredFile(self, file), CONTENT_CHUNK_BYTES)


class _StoredFile(io.RawIOBase):
    def __init__(self, files: Files, file: FileEntry) -> None:
        self._files = files
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = max(0, offset + (0, self._position, self._file.size)[whence])
        return self._position

    def readinto(self, buffer: WriteableBuffer, /) -> int:
        with memoryview(buffer) as view:
            data = self._files.read(self._file, self._position, view.nbytes)
            view[: len(data)] = data
        self._position += len(data)
        return len(data)
