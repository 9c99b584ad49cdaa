"""The vFile packets, by which gdb reads the program and its libraries out of the trace."""

from __future__ import annotations

import itertools
import os
import stat
import struct

from rdb.emu.elf.file import ElfFile
from rdb.ui.gdb.inferior import Inferior
from rdb.ui.gdb.wire import LARGEST_PACKET, escape

_ENOENT, _EBADF, _EMFILE, _EROFS = (b"F-1,%x" % number for number in (2, 9, 24, 30))
_MOST_OPEN = 4096
_STATUS = struct.Struct(">7I3Q3I")


def _with_data(data: bytes) -> bytes:
    return b"F%x;%b" % (len(data), escape(data))


def _path(digits: str) -> str:
    return os.fsdecode(bytes.fromhex(digits))


class HostFiles:
    def __init__(self, inferior: Inferior) -> None:
        self._inferior = inferior
        self._open: dict[int, ElfFile | bytes] = {}
        self._inodes: dict[ElfFile, int] = {}

    def answer(self, operation: str, arguments: list[str]) -> bytes:
        if operation == "setfs":
            return b"F0"
        if operation in ("pwrite", "unlink"):
            return _EROFS
        if operation == "readlink":
            is_program = _path(arguments[0]) == f"/proc/{self._inferior.pid}/exe"
            return _with_data(self._inferior.program_path) if is_program else _ENOENT
        if operation == "open":
            return self._open_file(_path(arguments[0]), int(arguments[1], 16))
        if operation not in ("close", "pread", "fstat"):
            return b""
        descriptor, *numbers = (int(each, 16) for each in arguments)
        if (file := self._open.get(descriptor)) is None:
            return _EBADF
        if operation == "close":
            del self._open[descriptor]
            return b"F0"
        return self._status(file) if operation == "fstat" else self._read(file, *numbers[:2])

    def _open_file(self, path: str, flags: int) -> bytes:
        if flags:
            return _EROFS
        if len(self._open) >= _MOST_OPEN:
            return _EMFILE
        if (file := self._inferior.file(path)) is None:
            return _ENOENT
        descriptor = next(number for number in itertools.count(1) if number not in self._open)
        self._open[descriptor] = file
        return b"F%x" % descriptor

    def _read(self, file: ElfFile | bytes, size: int = 0, offset: int = 0) -> bytes:
        size = max(min(size, LARGEST_PACKET // 2 - 16), 0)  # every byte may need an escape
        return _with_data(
            file[offset : offset + size] if isinstance(file, bytes) else file.read(offset, size)
        )

    def _status(self, file: ElfFile | bytes) -> bytes:
        """gdb tells two files of one name apart by their inodes."""
        size = len(file) if isinstance(file, bytes) else file.size
        inode = (
            0 if isinstance(file, bytes) else self._inodes.setdefault(file, len(self._inodes) + 1)
        )
        mode = stat.S_IFREG | 0o444
        return _with_data(
            _STATUS.pack(0, inode, mode, 1, 0, 0, 0, size, 4096, size // 512, 0, 0, 0)
        )
