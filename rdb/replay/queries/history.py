"""Every write, or read, of what an expression names at one moment."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from rdb.replay.languages.language import ManagedFrame
from rdb.replay.nub import Direction
from rdb.replay.queries.changes import Change
from rdb.replay.queries.homes import RED_ZONE_BYTES, declared, find_home, lifetime
from rdb.replay.queries.managed_history import ManagedHistory
from rdb.replay.queries.memory_history import MemoryHistory
from rdb.replay.queries.moving_history import MovingHistory
from rdb.replay.queries.own_code import EVERYWHERE, without
from rdb.replay.queries.register_history import RegisterHistory
from rdb.replay.queries.selection import ALWAYS, Condition, Window, names_in, program_at
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.replay.values.native import NativeValue
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_RANGE = re.compile(r"(.+),\s*\+\s*(\w+)")
_PART_OF_VARIABLE = re.compile(r"\w+(\.\w+)*")

_MOST_FRAMES = 1000


class _Source(Protocol):
    def changes(self, window: Window, direction: Direction) -> Iterator[Change]: ...


class History:
    """The names are looked up in `frame`, or failing that in the nearest place that has them.

    `ADDRESS,+SIZE` is a range of bytes. A condition sees `$old` and `$new`, and the names of the
    code that made the access, as they are just after it.
    """

    def __init__(
        self,
        target: Target,
        expression: str,
        frame: Frame,
        *,
        reads: bool = False,
        condition: str | None = None,
    ) -> None:
        self._target = target
        self.expression = expression = expression.strip()
        if not expression:
            raise Error("say what to follow: a variable, a field, `$rax`, or `ADDRESS,+SIZE`")
        bytes_range = _RANGE.fullmatch(expression)
        self._is_raw = bool(bytes_range)
        if bytes_range:
            expression = f"*(unsigned char (*)[{bytes_range[2]}])({bytes_range[1]})"
        self.home = find_home(target, expression, frame)
        self.owner: Frame | None = None
        """The call that it is a local of."""
        self.life = program_at(target, self.home.time)
        try:
            self._source = self._source_of(expression, reads=reads)
        except Error:
            # Without debug information, a variable's symbol still says which bytes are its own.
            symbol = target.symbols.find_symbol(self.home.time, expression)
            if not symbol or not symbol.size or self.owner or symbol.module.has_debug_info:
                raise
            self._is_raw = True
            whole = f"*(unsigned char (*)[{symbol.size}]){symbol.address:#x}"
            self._source = self._source_of(whole, reads=reads)
        self._condition = Condition(target, condition, ("old", "new")) if condition else None
        self._is_condition_checked = False

    def _source_of(self, expression: str, *, reads: bool) -> _Source:
        target, home = self._target, self.home
        watched = target.evaluator.watch(expression, home)
        extent = watched.value.extent
        if extent and isinstance(home, ManagedFrame) and not isinstance(watched.value, NativeValue):
            if not (pinned := home.runtime.pin(watched.value)):
                self.owner, self.life = home, Window(*home.life())
            return ManagedHistory(target, pinned or expression, home, reads=reads)
        scope, variable = self._declaration(expression) if watched.is_local else (None, None)
        is_listed = variable and variable.locations() and not variable.block("location")
        moves = is_listed and _PART_OF_VARIABLE.fullmatch(expression)
        if extent and not moves:
            if not extent[1]:
                start = self.expression.partition(",")[0]
                raise Error(f"`{self.expression}` has no size; give one, as in `{start},+16`")
            self._limit_to_life_of(extent[0], is_local=watched.is_local)
            return MemoryHistory(target, expression, watched.value, reads=reads, raw=self._is_raw)
        if isinstance(home, ManagedFrame) and not watched.uses_registers:
            raise Error(f"`{expression}` is not a variable, attribute or item that holds a value")
        if not watched.is_local and not watched.uses_registers:
            raise Error(
                f"`{expression}` is a value, not a place that holds one; for the memory at an "
                "address, use `*(int *)ADDRESS` or `ADDRESS,+SIZE`"
            )
        if reads:
            raise Error(f"`{expression}` is not in memory, and only memory's reads are recorded")
        if not watched.is_local:
            register = target.timeline.arch.by_name.get(expression.removeprefix("$"))
            return RegisterHistory(target, expression, home.thread, register)
        self.owner, self.life = home, lifetime(target, home)
        function = home.function
        ranges = function.ranges if function else ()
        if scope and function:
            bias = function.module.bias
            ranges = tuple((start + bias, end + bias) for start, end in scope.ranges)
        if moves and variable and function:
            # Where it is optimised out there is nothing to see.
            bias = function.module.bias
            held = Spans(
                (start + bias, end + bias) for start, end, code in variable.locations() if code
            )
            ranges = tuple(without(Spans(ranges), without(EVERYWHERE, held.ranges).ranges).ranges)
        alone = variable if expression.isidentifier() else None
        return MovingHistory(target, expression, home, Spans(ranges), self.life, alone)

    def _declaration(self, expression: str) -> tuple[Die | None, Die | None]:
        """The block and the entry of the first local that it names."""
        for name in names_in(expression):
            for scope in self.home.scopes:
                if variable := declared(scope, name):
                    return scope, variable
        return None, None

    def _limit_to_life_of(self, address: int, *, is_local: bool) -> None:
        target, home = self._target, self.home
        language = target.runtimes.at(home.time)
        if language and (life := language.life_of(address, home.time)):
            self.life = self.life.within(Window(*life))
        elif module := target.symbols.module_at(home.time, address):
            self.life = self.life.within(Window(module.loaded, module.unloaded or ALWAYS.last))
        elif (
            is_local and not isinstance(home, ManagedFrame) and address >= home.sp - RED_ZONE_BYTES
        ):
            frames = islice(home.outwards(), _MOST_FRAMES)
            self.owner = next((each for each in frames if address < (each.cfa or 0)), None)
            if self.owner:
                self.life = lifetime(target, self.owner)

    def changes(
        self, direction: Direction = Direction.FORWARD, window: Window = ALWAYS
    ) -> Iterator[Change]:
        window = window.within(self.life)
        changes = (
            self._source.changes(window, direction) if window.first < window.last else iter(())
        )
        return filter(self._is_wanted, changes) if self._condition else changes

    def _is_wanted(self, change: Change) -> bool:
        """Not if the condition cannot be evaluated there. A typo shows at the first row."""
        condition, values = self._condition, {"old": change.old, "new": change.new}
        assert condition
        if any(values[name] is None for name in condition.dollar_names & values.keys()):
            return False
        is_checked, self._is_condition_checked = self._is_condition_checked, True
        if not names_in(condition.text) and condition.dollar_names <= values.keys():
            return condition.holds(self.home, values)
        timeline, after = self._target.timeline, change.place.time + 1
        thread = change.place.thread if change.place.thread in timeline.threads(after) else None
        innermost = self._target.frame(after, thread)
        for frame in islice(self._target.runtimes.outwards(innermost), _MOST_FRAMES):
            try:
                return condition.holds(frame, values)
            except Error:
                continue
        if not is_checked:
            find_home(self._target, condition.text, self._target.frame(timeline.end))
        return False
