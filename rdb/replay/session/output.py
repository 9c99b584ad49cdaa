"""Shows what the program writes, as one move passes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from rdb.replay.happenings import Happenings
from rdb.replay.whatif.branch import Branch

_MOST_SHOWN = 64 << 10


@dataclass
class PassedOutput:
    happenings: Happenings
    branch: Branch | None
    on_output: Callable[[int, bytes], None] | None
    on_note: Callable[[str], None]
    shown_until: int
    _room: int = _MOST_SHOWN

    def show(self, until: int) -> None:
        first, branch = self.shown_until, self.branch
        if not self.on_output or until <= first:
            return
        self.shown_until, unshown = until, 0
        for output in self.happenings.output(first, min(until, branch.origin) if branch else until):
            shown = min(output.size, self._room)
            self._room, unshown = self._room - shown, unshown + output.size - shown
            if shown:
                self.on_output(output.descriptor, self.happenings.bytes_of(output, shown))
        if unshown:
            self.on_note(f"The program writes {unshown:,} more bytes here, which are not shown.")
        if branch and (written := branch.output(first, until)):
            self.on_output(1, written[:_MOST_SHOWN])
