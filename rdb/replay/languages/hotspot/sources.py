"""Finds a Java source file, of which a class file gives only the package and the name."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import pairwise

_PATH_OPTIONS = ("-cp", "-classpath", "--class-path", "-jar")
_SOURCE_FOLDERS = ("", "src", "src/main/java", "src/test/java")
_PROJECT_IS_WITHIN = 4  # levels above classes, as in build/classes/java/main


def _class_path(arguments: Sequence[str]) -> Iterator[str]:
    for option, value in pairwise(arguments):
        if option in _PATH_OPTIONS:
            yield from value.split(":")
        elif value.startswith(("--class-path=", "-Djava.class.path=")):
            yield from value.partition("=")[2].split(":")
        elif value.endswith(".java"):
            yield value


class SourcePath:
    def __init__(self, working_folder: str, arguments: Sequence[str]) -> None:
        roots = [working_folder]
        for entry in _class_path(arguments):
            folder = os.path.normpath(os.path.join(working_folder, entry))
            for _ in range(1 + _PROJECT_IS_WITHIN):
                roots.append(folder)
                folder = os.path.dirname(folder)
        folders = (
            os.path.normpath(os.path.join(root, below))
            for root in (*roots, os.getcwd())
            for below in _SOURCE_FOLDERS
        )
        self._working_folder = working_folder
        self._folders = [folder for folder in dict.fromkeys(folders) if os.path.isdir(folder)]
        self._found: dict[str, str] = {}

    def resolve(self, relative: str) -> str:
        """Its full path, or else as it is, which `directory` can then place."""
        if relative not in self._found:
            paths = [os.path.join(folder, relative) for folder in self._folders]
            paths.append(os.path.join(self._working_folder, os.path.basename(relative)))
            self._found[relative] = next(filter(os.path.isfile, paths), relative)
        return self._found[relative]
