"""All that the page can ask. An answer is a generator, whose parts are sent as they come."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from rdb.ui.view.answers import code, moves, overview, past, variables
from rdb.ui.view.question import Json, Question

ANSWERS: dict[str, Callable[[Question], Iterator[Json]]] = {
    "process": overview.process,
    "chart": overview.chart,
    "output": overview.output,
    "move": moves.move,
    "source": code.source,
    "colours": code.colours,
    "counts": code.counts,
    "trail": code.trail,
    "value": variables.value,
    "files": code.files,
    "disassembly": code.disassembly,
    "variables": variables.tree,
    "graph": variables.graph,
    "history": past.history,
    "origin": past.origin,
}
