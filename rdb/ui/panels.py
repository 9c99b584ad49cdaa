"""What the editor and the browser both show of a stop."""

from __future__ import annotations

from collections import Counter

from rdb.replay.symbols.frames import Frame
from rdb.replay.values.evaluator import Evaluator
from rdb.replay.values.value import Child

EDGES = {
    "start": "This is the start of the recording",
    "thread-start": "The thread starts here",
    "thread-end": "The thread exits here",
}
"""By the reason of a stop."""


def variables_of(evaluator: Evaluator, frame: Frame) -> list[Child]:
    """Arguments and then locals. One that an inner block hides has no expression, since its name
    means the other, and a label of its own."""
    inner_first = evaluator.locals(frame)
    names: Counter[str] = Counter()
    listed = []
    for name, value in inner_first + evaluator.arguments(frame):
        hiding = names[name]
        names[name] += 1
        listed.append(
            Child(f"{name} (hidden {hiding})", "", value) if hiding else Child(name, name, value)
        )
    return listed[len(inner_first) :] + listed[: len(inner_first)]
