"""Line and function coverage, as a tracefile for lcov and genhtml."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from rdb.replay.queries.line_counts import LineCounts
from rdb.replay.symbols.model import Module
from rdb.replay.target import Target
from rdb.trace.errors import Error

_Functions = Counter[tuple[int, str]]
"""How often each was entered, by its line and its linker name."""


def _functions(
    target: Target, modules: Sequence[Module], counts: LineCounts
) -> dict[str, _Functions]:
    files: dict[str, _Functions] = defaultdict(Counter)
    for module in modules:
        symbols = module.image.symbols
        for address in {symbol.address for symbol in symbols.all if symbol.is_function}:
            entry, symbol = address + module.bias, symbols.at(address)
            functions = target.symbols.functions_in(module, entry)
            if symbol and functions and functions[-1].entry == entry and functions[-1].declared:
                file, line, _ = functions[-1].declared
                files[os.path.normpath(file)][line, symbol.raw_name] += counts.at(module, entry)
    return files


def _record(file: str, lines: dict[int, int], functions: _Functions) -> Iterator[str]:
    named = sorted(item for item in functions.items() if item[0][1].isprintable())
    yield "TN:"
    yield f"SF:{file}"
    yield from (f"FN:{line},{name}" for (line, name), _ in named)
    yield from (f"FNDA:{count},{name}" for (_, name), count in named)
    yield f"FNF:{len(named)}"
    yield f"FNH:{sum(count > 0 for _, count in named)}"
    yield from (f"DA:{line},{count}" for line, count in lines.items())
    yield f"LF:{len(lines)}"
    yield f"LH:{sum(count > 0 for count in lines.values())}"
    yield "end_of_record"


def write(target: Target, time: int, stream: BinaryIO) -> Iterator[str]:
    modules = [it for it in target.symbols.all_modules() if it.is_own and it.has_debug_info]
    counts = LineCounts(target, 0, None if time == target.timeline.end else time)
    files = counts.of_modules(modules)
    if not files:
        raise Error("the program has no line information to cover; build it with -g")
    # genhtml gives up at a file that it cannot read. On another machine, all may be elsewhere.
    absent = {file for file in files if "\n" in file or not os.path.isfile(file)}
    if len(absent) == len(files):
        absent = {file for file in files if "\n" in file}
        yield "none of the source files is on this machine, and genhtml will need them"
    elif absent:
        yield f"left out the missing source files ({len(absent):,}), such as {min(absent)}"
    functions = _functions(target, modules, counts)
    for file, lines in files.items():
        if file not in absent:
            stream.write(os.fsencode("\n".join(_record(file, lines, functions[file])) + "\n"))
