"""Finds the code objects of a line or a function over a whole recording, and their visits.

All code is defined by a module, or by text that is given to `exec`, and those are run by
PyEval_EvalCode. A visit is found by the interpreter's reading of the bytecode.
"""

from __future__ import annotations

import json
import os
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

from rdb.emu.arch.convention import convention_of
from rdb.replay.languages.cpython.code import UNIT, Code
from rdb.replay.languages.cpython.events import line_started, writes
from rdb.replay.languages.cpython.layouts import TYPE
from rdb.replay.nub import Direction, Hit, Nub, Query
from rdb.replay.symbols.model import Site, SourceLine
from rdb.replay.timeline import Timeline
from rdb.trace import cache
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.cpython.runtime import CPython

_DISPATCH = 200  # the most ticks from reading an instruction to storing its address
_NEVER = 2**63
_LIBRARY = re.compile(r"^<frozen |/lib(64)?/python3[.\d]*/")


class Run(NamedTuple):
    """Of a module's code."""

    time: int
    address: int
    file: str
    names: list[str]
    """Of its code objects. A library's are empty until they are needed."""


def _is_file(path: str, wanted: str) -> bool:
    return f"/{os.path.normpath(path)}".endswith(f"/{os.path.normpath(wanted).lstrip('/')}")


def _is_named(name: str, wanted: str, file: str) -> bool:
    """By any end of `package.module.Class.method`."""
    module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    return f".{module}.{name}".replace(".<locals>", "").endswith(
        f".{wanted}".replace(".<locals>", "")
    )


class Catalogue:
    def __init__(self, python: CPython, timeline: Timeline) -> None:
        self._python = python
        self._timeline = timeline
        self._known_runs: dict[bool, list[tuple[Timeline, Run]]] = {}
        self._lives: dict[Code, tuple[int, int]] = {}

    def _runs(self, *, named: bool) -> list[tuple[Timeline, Run]]:
        """With those of the ancestors, from which a forked process inherits code. Reading the
        names of their functions takes as long as finding them."""
        if known := self._known_runs.get(True) or self._known_runs.get(named):
            return known
        timeline, module = self._timeline, self._python.module
        stretches = [(timeline, module.loaded, module.unloaded or timeline.end)]
        while not stretches[-1][1] and (parent := timeline.process.parent):
            forked = timeline.process.entry.fork_time
            since = max((time for time in parent.entry.exec_times if time <= forked), default=0)
            timeline = Timeline(timeline.recording, parent)
            stretches.append((timeline, since, forked))
        runs = [(it[0], run) for it in stretches for run in self._runs_in(*it, named=named)]
        return self._known_runs.setdefault(named, runs)

    def _runs_in(self, timeline: Timeline, first: int, last: int, *, named: bool) -> list[Run]:
        stored, index = timeline.recording.cache, timeline.process.index
        with suppress(ValueError, TypeError, RecursionError):
            runs = [
                Run(int(time), int(address), str(file), list(map(str, names)))
                for time, address, file, names in json.loads(
                    stored.get(cache.MANAGED_CODE, index, last) or b""
                )
            ]
            if not named or all(run.names for run in runs):
                return runs
        runs = list(self._find_runs(timeline, first, last, named=named))
        stored.offer(cache.MANAGED_CODE, index, {last: [json.dumps(runs).encode()]})
        return runs

    def _find_runs(
        self, timeline: Timeline, first: int, last: int, *, named: bool
    ) -> Iterator[Run]:
        python, argument = self._python, convention_of(timeline.arch).arguments["integer"][0]
        entry = Query(executed=Spans([(python.evaluate_code, python.evaluate_code + 1)]))
        for start, end in timeline.expanding(entry.executed, first, last):
            for hit in timeline.search(entry, start, Direction.FORWARD, end):
                heap, address = (
                    python.heap(timeline, hit.time),
                    timeline.registers(hit.time)[argument],
                )
                if module := python.codes.at(heap, address):
                    file = module.described.file
                    names: list[str] = []
                    with suppress(UnreadableMemory):
                        if named or not _LIBRARY.search(file):
                            names += (
                                it.described.name for it in python.codes.within(heap, address)
                            )
                    yield Run(hit.time, address, file, names)

    def _defining(self, file: str | None, place: str | int) -> list[tuple[Timeline, Run]]:
        """`main` should not also mean that of every module which the program happens to import."""

        def has_it(run: Run) -> bool:
            if file:
                return _is_file(run.file, file)
            return any(_is_named(name, str(place), run.file) for name in run.names)

        found = [each for each in self._runs(named=False) if has_it(each[1])]
        own = [each for each in found if file or not _LIBRARY.search(each[1].file)]
        return own or [each for each in self._runs(named=not file) if has_it(each[1])]

    def sites(self, file: str | None, place: str | int) -> list[Site]:
        python = self._python
        codes: dict[Code, list[int]] = {}  # with the times at which each is defined
        for timeline, run in self._defining(file, place):
            for code in python.codes.within(python.heap(timeline, run.time), run.address):
                codes.setdefault(code, []).append(run.time if timeline is self._timeline else 0)
        sites = self._of_line(codes, place) if isinstance(place, int) else self._named(codes, place)
        for site in sites:
            code = python.codes.by_function[site.function]
            if code not in self._lives:
                self._lives[code] = min(codes[code]), self._gone_by(code, max(codes[code]))
        return sites

    def _named(self, codes: Iterable[Code], name: str) -> list[Site]:
        return [
            Site(
                code.start,
                code.function,
                code.source(code.described.resume + 1),
                self._python.module,
            )
            for code in codes
            if _is_named(code.described.name, name, code.described.file)
        ]

    def _of_line(self, codes: Iterable[Code], wanted: int) -> list[Site]:
        """In each file, of the first line from there on that has code."""
        nearest: dict[str, int] = {}
        for code in codes:
            later = [it for it in code.lines[code.described.resume + 1 :] if it and it >= wanted]
            file = code.described.file
            nearest[file] = min([*later, nearest.get(file, _NEVER)])
        sites = (self.site_of(code, nearest[code.described.file]) for code in codes)
        return list(filter(None, sites))

    def site_of(self, code: Code, line: int) -> Site | None:
        if (index := next(code.units_of(line), None)) is None:
            return None
        source = SourceLine(code.described.file, line)
        return Site(code.start + UNIT * index, code.function, source, self._python.module)

    def _gone_by(self, code: Code, since: int) -> int:
        """A time by which its memory has another use. Only the ends of epochs are looked at."""
        timeline, python = self._timeline, self._python
        numbers = timeline.epoch_numbers(since, timeline.end, Direction.FORWARD)

        def is_gone(number: int) -> bool:
            heap = python.heap(timeline, timeline.process.epoch(number).end)
            try:
                first_line = heap.signed(code.described.address + heap.layout.code_first_line, 4)
                kind, units = heap.words(code.described.address + TYPE, 2)
            except UnreadableMemory:
                return True
            described = code.described
            return (kind, units, first_line) != (
                python.code_type,
                described.units,
                described.first_line,
            )

        position = bisect_left(numbers, True, key=is_gone)
        return timeline.process.epoch(numbers[position]).end if position < len(numbers) else _NEVER

    def visits(
        self, nub: Nub, sites: Sequence[Site], start: int, direction: Direction, limit: int | None
    ) -> Iterator[tuple[int, Site]]:
        if direction is Direction.FORWARD:
            first, last = start, _NEVER if limit is None else limit
        else:
            first, last = limit or 0, start
        by_code: dict[Code, list[Site]] = {}
        for site in sites:
            by_code.setdefault(self._python.codes.by_function[site.function], []).append(site)
        # A what-if may keep code that the recording frees.
        known = self._lives if nub is self._timeline else {}
        lives = {code: known.get(code, (0, _NEVER)) for code in by_code}
        low, previous = max(first - _DISPATCH, 0), None
        edges = {low, last, *(it for life in lives.values() for it in life if low < it < last)}
        for begin, end in list(pairwise(sorted(edges)))[::direction]:
            alive = {it: by_code[it] for it, (born, gone) in lives.items() if born <= begin < gone}
            query = Query(read=Spans(span for it in alive for span in _spans(it, alive[it])))
            near, far = (begin, end)[::direction]
            for hit in nub.search(query, near, direction, far) if alive else ():
                try:
                    time, reached = self._visit(nub, hit, alive)
                except UnreadableMemory:
                    continue
                if reached and first <= time < last and time != previous:
                    previous = time
                    yield from ((time, site) for site in reached)

    def _visit(self, nub: Nub, hit: Hit, alive: dict[Code, list[Site]]) -> tuple[int, list[Site]]:
        """The line that starts with an instruction which is read, if one does."""
        python, heap = self._python, self._python.heap(nub, hit.time)
        state = python.threads.state(heap, nub.thread(hit.time))
        if not state or not (frame := heap.word(python.threads.slots(heap, state)[-1])):
            return 0, []
        slot = frame + heap.layout.frame_instruction
        if _is_within_line(alive, heap.word(slot), hit.address):
            return 0, []
        link = python.threads.innermost(heap, state)
        if link and link.address == frame and (code := link.code) in alive:
            # A short instruction may read the next one before it has stored its own address.
            for store in islice(nub.search(writes(slot), hit.time, Direction.FORWARD), 2):
                if python.heap(nub, store.time + 1).word(slot) == hit.address:
                    moved = line_started(python, nub, link, store.time)
                    sites = [it for it in alive[code] if moved and _is_at(it, code, *moved)]
                    return store.time + 1, sites
        return 0, []


def _is_within_line(codes: Iterable[Code], running: int, read: int) -> bool:
    """Most reads are of what follows the running instruction in its own line."""
    for code in codes:
        old, new = code.index(running), code.index(read)
        if code.described.resume < old <= new < len(code.lines):
            return len(set(code.lines[old : new + 1])) == 1
    return False


def _is_at(site: Site, code: Code, old: int, new: int) -> bool:
    if site.address == code.start:
        return old <= code.described.resume
    return bool(site.source and site.source.line == code.line(new))


def _spans(code: Code, sites: Sequence[Site]) -> Iterator[tuple[int, int]]:
    for site in sites:
        if site.address == code.start:
            later = range(code.described.resume + 1, len(code.lines))
            units: Iterable[int] = islice(filter(code.line, later), 1)
        else:
            units = code.units_of(site.source.line if site.source else 0)
        for index in units:
            yield code.start + UNIT * index, code.start + UNIT * index + 1
