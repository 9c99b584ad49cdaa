"""Answers a shell's request for completions, from the parsers that the commands themselves use."""

from __future__ import annotations

import argparse
import contextlib
import glob
import os
from collections.abc import Callable, Mapping
from typing import Any

from argcomplete.finders import CompletionFinder

from rdb.trace import locations


def _paths(prefix: str) -> list[str]:
    folder = prefix[: prefix.rfind("/") + 1]
    found = glob.glob(glob.escape(os.path.expanduser(prefix)) + "*")
    return [folder + os.path.basename(path) + "/" * os.path.isdir(path) for path in found]


def _is_trace(path: str | os.PathLike[str]) -> bool:
    return os.path.exists(os.path.join(path, locations.DATA_FILE))


def _traces(prefix: str) -> list[str]:
    """A trace's folder is a whole word. Any file may be a packed trace."""
    names = [
        path.rstrip("/") if _is_trace(os.path.expanduser(path)) else path for path in _paths(prefix)
    ]
    with contextlib.suppress(OSError):
        names += [path.name for path in locations.data_folder().iterdir() if _is_trace(path)]
    return names


def _programs(prefix: str) -> list[str]:
    folders = os.get_exec_path() if prefix and "/" not in prefix else []
    found = [glob.glob(glob.escape(prefix) + "*", root_dir=folder) for folder in folders]
    return [name for names in found for name in names] + _paths(prefix)


def _values(prefix: str, action: argparse.Action, **_: object) -> list[str]:
    if action.metavar == "TRACE":
        return _traces(prefix)
    if action.nargs == argparse.REMAINDER:
        return _programs(prefix)
    return _paths(prefix) if action.metavar in ("FILE", "DIR") else []


def complete(
    commands: Mapping[str, str], parser_of: Callable[[str], argparse.ArgumentParser]
) -> None:
    """Ends the process. Only the command that is being typed is imported."""
    root = argparse.ArgumentParser(prog="rdb")
    root.add_argument("--version", action="store_true", help="print rdb's version")
    subparsers = root.add_subparsers()
    typed = os.environ.get("COMP_LINE", "").split()
    for name, summary in commands.items():
        parents = [parser_of(name)] if name in typed else []
        subparsers.add_parser(name, help=summary, parents=parents, add_help=False)
    completer: Any = _values  # any callable will do, whatever its annotations say
    CompletionFinder()(root, always_complete_options=False, default_completer=completer)
