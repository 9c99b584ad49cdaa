"""A process at one time, and the frames of its stacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from operator import index
from typing import SupportsIndex

from rdb.replay.api.rows import Origin, origin_of
from rdb.replay.symbols import frames
from rdb.replay.target import Place, Target
from rdb.replay.values.public import Value


class Frame:
    """One call on a stack at one moment. What is unknown is None."""

    __slots__ = ("_frame", "_place", "_target")

    def __init__(self, target: Target, frame: frames.Frame) -> None:
        self._target = target
        self._frame = frame
        self._place = Place.of(frame)

    @property
    def pc(self) -> int:
        return self._place.pc

    @property
    def function(self) -> str | None:
        return self._place.function

    @property
    def file(self) -> str | None:
        return self._place.file

    @property
    def line(self) -> int | None:
        return self._place.line

    @property
    def language(self) -> str | None:
        """Such as "c", "c++" or "rust"."""
        return self._frame.language

    def eval(self, expression: str) -> Value:
        return Value(self._target.evaluator.evaluate(expression, self._frame))

    def __repr__(self) -> str:
        where = f" at {self.file}:{self.line}" if self.file else ""
        return f"<rdb.Frame {self.function or hex(self.pc)}{where}>"


class Moment:
    """The state of a process at one time. It is immutable, and costs nothing until it is read."""

    __slots__ = ("_target", "_time")

    def __init__(self, target: Target, time: int) -> None:
        self._target = target
        self._time = time

    @property
    def time(self) -> int:
        return self._time

    @property
    def thread(self) -> int:
        """The id of the thread that is running."""
        return self._target.timeline.thread(self._time)

    @property
    def threads(self) -> list[int]:
        """The ids of all live threads."""
        return list(self._target.timeline.threads(self._time))

    @property
    def registers(self) -> Mapping[str, int]:
        """The running thread's, by gdb's names, as unsigned integers."""
        return self._target.timeline.registers(self._time)

    def registers_of(self, thread: int) -> Mapping[str, int]:
        return self._target.timeline.registers(self._time, thread)

    def read(self, address: SupportsIndex, size: SupportsIndex) -> bytes:
        """Raises UnreadableMemory unless every byte is mapped and known."""
        if index(size) < 0:
            raise ValueError("size must not be negative")
        return self._target.timeline.read(self._time, index(address), index(size))

    def stack(self, thread: int | None = None) -> list[Frame]:
        """The running thread's frames, or another's, innermost first."""
        target = self._target
        return [Frame(target, frame) for frame in target.backtrace(self._time, thread)]

    def eval(self, expression: str) -> Value:
        """In the innermost frame, as the prompt's `print` would."""
        target = self._target
        return Frame(target, target.frame(self._time)).eval(expression)

    def why(self, expression: str) -> Iterator[Origin]:
        """Where a value came from, newest step first. Each step is found as it is asked for."""
        from rdb.replay.queries.why import why

        target = self._target
        return map(origin_of, why(target, expression, target.frame(self._time)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Moment):
            return NotImplemented
        return other._target is self._target and other._time == self._time

    def __hash__(self) -> int:
        return hash((self._target, self._time))

    def __repr__(self) -> str:
        return f"<rdb.Moment at time {self._time}>"
