"""gdb's breakpoints and watchpoints."""

from __future__ import annotations

from rdb.replay.session.processor import Traps, Watch
from rdb.replay.session.watchpoints import Kind
from rdb.replay.symbols.model import Module
from rdb.trace.errors import Error

_WATCH_KINDS: dict[str, Kind] = {"2": "write", "3": "read", "4": "access"}
_MOST_TRAPS = 100_000


class TrapList:
    """The processor has one kind of breakpoint, where gdb inserts and removes two apart."""

    def __init__(self, traps: Traps) -> None:
        self._traps = traps
        self._hardware: set[int] = set()
        self.software: set[int] = set()

    def change(self, kind: str, address: int, size: int, *, adds: bool) -> None:
        """`kind` is the digit of a Z packet."""
        traps = self._traps
        if adds and len(traps.code) + len(traps.watches) >= _MOST_TRAPS:
            raise Error("there are too many breakpoints")
        if kind in _WATCH_KINDS:
            watch = Watch(_WATCH_KINDS[kind], address, size)
            (traps.watches.add if adds else traps.watches.discard)(watch)
        else:
            chosen = self.software if kind == "0" else self._hardware
            (chosen.add if adds else chosen.discard)(address)
            stays = address in self.software or address in self._hardware
            (traps.code.add if stays else traps.code.discard)(address)

    def forget_all(self) -> None:
        """gdb takes them to be gone with the program that they were in."""
        for each in (self._traps.code, self.software, self._hardware, self._traps.watches):
            each.clear()

    def forget_within(self, library: Module) -> None:
        """gdb never removes the breakpoints of a library that has gone."""
        inside = {address for address in self._traps.code if library.start <= address < library.end}
        for each in (self._traps.code, self.software, self._hardware):
            each -= inside
