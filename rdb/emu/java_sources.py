"""Finds the sources of the classes that a Java program opens. A class names only its package and
its file, so they are looked for where projects usually keep them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from rdb.emu.elf.debug_files import open_regular

SUFFIXES = (".java", ".kt", ".scala", ".groovy")
_SOURCE_FOLDERS = ("", "src", "src/main/java", "src/test/java", "src/main/kotlin")
_PROJECT_IS_WITHIN = 4  # levels above classes, as in build/classes/java/main
_LARGEST_CLASS, _LARGEST_ARCHIVE = 1 << 20, 1 << 30
_FILE_CONSTANT = re.compile(rb"\x01\x00(.)([^/\x00-\x1f]+?\.(?:java|kt|scala|groovy))", re.DOTALL)


def source_folders(roots: Iterable[str]) -> list[str]:
    folders = (os.path.join(root, below) for root in roots for below in _SOURCE_FOLDERS)
    return list(filter(os.path.isdir, dict.fromkeys(map(os.path.normpath, folders))))


def sources_of(path: str, working_folder: str) -> Iterator[str]:
    """Those that exist, for a class file or an archive of them."""
    root, names = _from_class(path) if path.endswith(".class") else _from_archive(path)
    roots = [root]
    for _ in range(_PROJECT_IS_WITHIN):
        roots.append(os.path.dirname(roots[-1]))
    folders = source_folders([working_folder, *roots] if names else ())
    packages: dict[str, list[str]] = {}
    for name in names:
        package = os.path.dirname(name)
        if package not in packages:
            packages[package] = [it for it in folders if os.path.isdir(os.path.join(it, package))]
        places = [os.path.join(folder, name) for folder in packages[package]]
        if found := next(filter(os.path.isfile, places), None):
            yield found
        elif path.endswith(".class"):  # `javac -d out Main.java`, whatever its package
            yield os.path.join(working_folder, os.path.basename(name))


def _from_class(path: str) -> tuple[str, list[str]]:
    """Its class path entry, and its source's name under that. Both are among its constants."""
    data = b""
    if (descriptor := open_regular(path, _LARGEST_CLASS)) is not None:
        with suppress(OSError), open(descriptor, "rb") as opened:
            data = opened.read()
    parts = path.removesuffix(".class").split("/")
    for first in range(1, len(parts)):
        name = os.fsencode("/".join(parts[first:]))
        if len(name) < 1 << 16 and b"\1" + len(name).to_bytes(2) + name in data:
            files = (file for size, file in _FILE_CONSTANT.findall(data) if size[0] == len(file))
            package = parts[first:-1]
            return "/".join(parts[:first]), ["/".join([*package, os.fsdecode(it)]) for it in files]
    return "", []


def _from_archive(path: str) -> tuple[str, list[str]]:
    """Its folder, and the files that its classes would be in if each were named for its own."""
    import zipfile

    names: list[str] = []
    if (descriptor := open_regular(path, _LARGEST_ARCHIVE)) is not None:
        with (
            suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
            open(descriptor, "rb") as opened,
        ):
            names = zipfile.ZipFile(opened).namelist()
    return os.path.dirname(path), [
        f"{name.removesuffix('.class')}.java"
        for name in names
        if re.fullmatch(r"(\w+/)*\w+\.class", name)
    ]
