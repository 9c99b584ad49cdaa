"""The programs that a process ran, and the ancestors that it inherited its memory from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from rdb.replay.nub import Direction
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.trace.process import Epoch

_MOST_FORKS = 255


class Stretch(NamedTuple):
    """The part of a process's life, between execs, that it spent in one program."""

    target: Target
    start: int
    end: int

    @property
    def birth(self) -> int:
        """The time of its first instruction."""
        return self.start and self.start + 1

    def epochs(self) -> Iterator[Epoch]:
        return self.target.timeline.epochs(self.start, self.end, Direction.FORWARD)


def programs_of(target: Target) -> list[Stretch]:
    """An exec is the first tick of an epoch, and counts as the new program's."""
    timeline = target.timeline
    starts = [max(time - 1, 0) for time in timeline.process.entry.exec_times]
    ends = [*starts[1:], timeline.end]
    return [Stretch(target, start, end) for start, end in zip(starts, ends, strict=True)]


def lineage(stretch: Stretch) -> list[Stretch]:
    """Oldest first: the ancestors whose memory it inherited, each up to its fork, then itself."""
    line = [stretch]
    while len(line) < _MOST_FORKS and line[0].start == 0:
        timeline = line[0].target.timeline
        child, parent = timeline.process, timeline.process.parent
        if not parent or parent.entry.pid == child.entry.pid:
            break
        end = parent.epoch(min(child.entry.first_epoch - 1, parent.entry.last_epoch)).end
        programs = programs_of(Target(Timeline(timeline.recording, parent)))
        line.insert(0, [it for it in programs if it.start <= end][-1]._replace(end=end))
    return line
