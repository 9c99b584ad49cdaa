"""How often each source line was entered, from the counts of blocks that the recorder keeps."""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, compress, pairwise
from operator import ne

from rdb._native import ffi, lib
from rdb.replay.nub import Direction
from rdb.replay.symbols.dwarf.unit import Unit
from rdb.replay.symbols.model import Module
from rdb.replay.target import Target
from rdb.trace.epoch_index import BlockRun, Spans
from rdb.trace.lru import Lru
from rdb.trace.process import Epoch


class _Runs:
    """How often the instruction at each address ran."""

    def __init__(self, blocks: Iterable[BlockRun]) -> None:
        changes: Counter[int] = Counter()
        for start, end, _, runs in blocks:
            changes[start] += runs
            changes[end] -= runs
        self._edges = sorted(changes)
        self._runs = [0, *accumulate(changes[edge] for edge in self._edges)]

    def at(self, address: int) -> int:
        return self._runs[bisect_right(self._edges, address)]

    def most(self, start: int, end: int) -> int:
        first = bisect_right(self._edges, start)
        return max(self._runs[first : max(bisect_left(self._edges, end), first) + 1])


class LineCounts:
    """Over the ticks from `first` up to `last`, by default the whole run, in every thread.

    As in gcov, each round of a loop enters its line, and a line that has code but never ran has 0.
    Files are named by their normalised paths.
    """

    def __init__(self, target: Target, first: int = 0, last: int | None = None) -> None:
        self._target = target
        self._first = max(first, 0)
        self._last = target.timeline.end + 1 if last is None else last
        self._runs: dict[Module, tuple[_Runs, _Runs]] = {}
        self._replayed: Lru[tuple[int, int], Counter[int]] = Lru(1 << 20)  # addresses

    def at(self, module: Module, address: int) -> int:
        """How often one instruction ran, such as a function's first."""
        return self._runs_in(module)[0].at(address)

    def _runs_in(self, module: Module) -> tuple[_Runs, _Runs]:
        """All, and those without blocks of one instruction: it may repeat itself, as `rep` does."""
        if module not in self._runs:
            blocks = list(self._blocks(module))
            self._runs[module] = _Runs(blocks), _Runs(b for b in blocks if b.instructions != 1)
        return self._runs[module]

    def of_file(self, file: str) -> dict[int, int]:
        """By line. It may be a library's."""
        path, modules = os.path.normpath(file), self._target.symbols.all_modules()
        found = self.of_modules([each for each in modules if each.is_own], path)
        found = found or self.of_modules([each for each in modules if not each.is_own], path)
        return found.get(path, {})

    def of_modules(
        self, modules: Sequence[Module] | None = None, only: str | None = None
    ) -> dict[str, dict[int, int]]:
        """By file and line. The default is the program and its own libraries."""
        if modules is None:
            modules = [each for each in self._target.symbols.all_modules() if each.is_own]
        files: dict[str, dict[int, int]] = {}
        for module in modules:
            for unit in module.image.dwarf.units:
                paths = {file: os.path.normpath(file) for file in unit.line_program.files}
                if only is None or only in paths.values():
                    for (file, line, _), count in self._of_unit(module, unit).items():
                        lines = files.setdefault(paths[file], {})
                        lines[line] = lines.get(line, 0) + count
        return {
            file: dict(sorted(lines.items()))
            for file, lines in sorted(files.items())
            if only in (None, file)
        }

    def _of_unit(self, module: Module, unit: Unit) -> dict[tuple[str, int, object], int]:
        """For each copy of a line, the most that any of its statements ran."""
        counts: dict[tuple[str, int, object], int] = {}
        every, unrepeated = self._runs_in(module)
        for entry in unit.lines.between(0, 2**64 - 1):
            row = unit.lines.row_at(entry.address, module.bias)
            if not row or not entry.is_statement:
                continue
            runs = every.at(row.start)
            if row.source.line == entry.line:
                runs = max(runs, unrepeated.most(row.start, row.end))
            key = entry.file, entry.line, _copy_of(unit, entry.address, entry.line) if runs else 0
            counts[key] = max(counts.get(key, 0), runs)
        return counts

    def _blocks(self, module: Module) -> Iterator[BlockRun]:
        timeline = self._target.timeline
        # Cutting at its load costs an expansion, and matters only if other code was there before.
        is_reused = any(
            other.unloaded is not None
            and other.unloaded <= module.loaded
            and other.start < module.end
            and module.start < other.end
            for other in self._target.symbols.all_modules()
        )
        first = max(self._first, module.loaded if is_reused else 0)
        last = min(self._last, module.unloaded or self._last)
        whole = []
        for epoch in timeline.epochs(first, min(last, timeline.end), Direction.FORWARD):
            timeline.on_progress(epoch.start)
            if first <= epoch.start and epoch.end <= last and not self._is_cut_short(epoch):
                whole.append(epoch.number)
            else:
                runs = self._replay(epoch, max(first, epoch.start), min(last, epoch.end))
                yield from (BlockRun(pc, pc + 1, 0, count) for pc, count in runs.items())
        yield from timeline.index.total_runs(whole, Spans([(module.start, module.end)]))
        fatal = self._target.summary.fatal_signal
        if fatal and fatal.is_fault and first <= timeline.end < last:
            pc = timeline.registers(timeline.end).pc
            yield BlockRun(pc, pc + 1, 0, 1)

    def _is_cut_short(self, epoch: Epoch) -> bool:
        """The index counts a block whole, though a fault ends it early."""
        timeline = self._target.timeline
        signals = timeline.process.events(epoch, (lib.EVENT_SIGNAL,))
        return (epoch.end == timeline.end and self._target.summary.exit_code is None) or any(
            event.flags & lib.STEP_FAULTED for event in signals
        )

    def _replay(self, epoch: Epoch, first: int, last: int) -> Counter[int]:
        if (runs := self._replayed.get((first, last))) is None:
            timeline = self._target.timeline
            expansion = timeline.expand(epoch).expansion
            pcs = memoryview(ffi.buffer(expansion.pcs(), 8 * epoch.ticks + 8)).cast("Q")
            low, high = first - epoch.start, last - epoch.start
            runs = Counter(compress(pcs[low:high], map(ne, pcs[low:high], pcs[low + 1 :])))
            for event in timeline.process.events(epoch, (lib.EVENT_SIGNAL, lib.EVENT_SWITCH)):
                tick = event.time - epoch.start
                if low <= tick < high and not event.flags & lib.STEP_FAULTED:
                    runs[pcs[tick]] -= pcs[tick] != pcs[tick + 1]
            self._replayed.put((first, last), runs, len(runs) + 1)
        return runs


def _copy_of(unit: Unit, address: int, line: int) -> object:
    """The function, or inlined copy of one, that a statement is in. A call's own line may have
    the address of the code inlined there, and is told by the call site."""
    copies = [die for die in unit.scopes_at(address) if die.tag != "lexical_block"]
    for inner, outer in pairwise(copies):
        if inner.number("call_line") == line:
            return outer
    return copies[0] if copies else None
