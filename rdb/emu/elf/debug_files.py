"""Where an ELF file's separate debug information may be, and whether a file found there is it."""

from __future__ import annotations

import os
import stat
import zlib
from collections.abc import Callable, Iterator

from rdb.emu.elf.cursor import string_at
from rdb.emu.elf.file import ElfFile

Opener = Callable[[str], ElfFile | None]
DEBUG_FOLDER = "/usr/lib/debug"
LARGEST_DEBUG_FILE = 4 << 30
_KERNEL_FOLDERS = ("/proc/", "/sys/", "/dev/")


def open_regular(path: str, largest: int) -> int | None:
    """A descriptor. Debug information can name any path, and merely opening a device may act."""
    try:
        real = os.path.realpath(path)
        if real.startswith(_KERNEL_FOLDERS) and not real.startswith("/dev/shm/"):
            return None
        status = os.stat(real)
        if not stat.S_ISREG(status.st_mode) or status.st_size > largest:
            return None
        descriptor = os.open(real, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW | os.O_NOCTTY)
    except (OSError, ValueError):
        return None
    if os.path.samestat(status, os.fstat(descriptor)):
        return descriptor
    os.close(descriptor)
    return None


def elf_of(descriptor: int) -> ElfFile:
    """The descriptor must stay open while the result is in use."""

    def read(offset: int, size: int) -> bytes:
        try:
            return os.pread(descriptor, size, offset)
        except OSError:
            return b""

    return ElfFile(read, os.fstat(descriptor).st_size)


def _roots(path: str) -> Iterator[str]:
    """A library at ROOT/lib/ or ROOT/usr/lib/ may belong to a sysroot."""
    yield ""
    for marker in ("/usr/lib", "/lib", "/usr/bin/", "/bin/"):
        if root := path.rpartition(marker)[0]:
            yield root


def _by_build_id(build_id: str, path: str) -> Iterator[str]:
    for root in _roots(path) if build_id else ():
        yield f"{root}{DEBUG_FOLDER}/.build-id/{build_id[:2]}/{build_id[2:]}.debug"


def find_debug_file(elf: ElfFile, path: str, open_elf: Opener) -> tuple[str, ElfFile] | None:
    for name in _by_build_id(elf.build_id, path):
        if (found := open_elf(name)) and found.build_id == elf.build_id:
            return name, found
    link = elf.contents(".gnu_debuglink")
    base, checksum = string_at(link, 0), int.from_bytes(link[-4:], "little")
    folder = os.path.dirname(path)
    central = [f"{root}{DEBUG_FOLDER}{folder[len(root) :]}" for root in _roots(path)]
    for place in (folder, f"{folder}/.debug", *central) if base else ():
        name = os.path.join(place, base)
        if name == path or not (found := open_elf(name)) or not found.sections:
            continue
        if (
            found.build_id == elf.build_id
            if elf.build_id and found.build_id
            else zlib.crc32(found.read(0, found.size)) == checksum
        ):
            return name, found
    return None


def find_shared_file(elf: ElfFile, path: str, open_elf: Opener) -> tuple[str, ElfFile] | None:
    """The one into which dwz moved what several debug files have in common."""
    link = elf.contents(".gnu_debugaltlink")
    if not link:
        return None
    build_id = link.partition(b"\0")[2][:64].hex()
    named = os.path.normpath(os.path.join(os.path.dirname(path), string_at(link, 0)))
    for name in (*(root + named for root in _roots(path)), *_by_build_id(build_id, path)):
        if (found := open_elf(name)) and found.sections and found.build_id == build_id:
            return name, found
    return None
