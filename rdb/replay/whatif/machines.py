"""The machines that all branches of a timeline share, since translating code is what costs most."""

from __future__ import annotations

import weakref

from rdb.emu.arch.description import Architecture
from rdb.replay.engine.expansion import Expander
from rdb.replay.engine.machine import Machine
from rdb.replay.engine.scanner import Scanner
from rdb.replay.timeline import Timeline
from rdb.replay.whatif.future import Future


class Machines:
    """Each is lent for one epoch at a time."""

    def __init__(self, arch: Architecture) -> None:
        self._arch = arch
        self._scanner: Scanner | None = None
        self._expander: Expander | None = None
        self._revisions: dict[Machine, object] = {}

    def _turn(self, machine: Machine, future: Future) -> None:
        if self._revisions.get(machine) is not future.revision:
            machine.adopt(future)
            self._revisions[machine] = future.revision

    def scanner(self, future: Future) -> Scanner:
        self._scanner = self._scanner or Scanner(future)
        self._turn(self._scanner.machine, future)
        return self._scanner

    def expander(self, future: Future) -> Expander:
        self._expander = self._expander or Expander(future, self._arch)
        self._turn(self._expander.machine, future)
        return self._expander


_SHARED: weakref.WeakKeyDictionary[Timeline, Machines] = weakref.WeakKeyDictionary()


def machines_of(timeline: Timeline) -> Machines:
    return _SHARED.setdefault(timeline, Machines(timeline.arch))
