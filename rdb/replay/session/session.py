"""The one object that the prompt, the gdb server, DAP and the browser drive."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rdb.replay.backtrace import Backtrace
from rdb.replay.call_stack import CallStack
from rdb.replay.nub import Direction
from rdb.replay.session.breakpoint_list import BreakpointList
from rdb.replay.session.ground import Ground, Move, Position
from rdb.replay.session.output import PassedOutput
from rdb.replay.session.route import Route
from rdb.replay.session.sentry import NEVER, QUIET_SIGNALS, Sentry
from rdb.replay.session.skips import Skip
from rdb.replay.session.stops import Stop
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Site
from rdb.replay.target import Target
from rdb.replay.timeline import Timeline
from rdb.replay.values.value import Value
from rdb.replay.whatif.branch import Branch
from rdb.replay.when import resolve_when
from rdb.trace.errors import Error

_MOST_UNDONE = 1000


class _Visited(NamedTuple):
    position: Position
    thread: int
    level: int


class Session:
    """A move that raises, on Ctrl-C for one, leaves the position where it was."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.nub: Timeline | Branch = target.timeline
        self.evaluator = target.evaluator
        self.breakpoints = BreakpointList(target)
        self.bookmarks: dict[str, int] = {}
        self.skips: dict[int, Skip] = {}
        self.quiet_signals = QUIET_SIGNALS
        self._shows_runtime = False
        self.on_output: Callable[[int, bytes], None] | None = None
        """Given the descriptor and what the program writes to it, as a move passes that."""
        self.on_note: Callable[[str], None] = lambda sentence: None
        self.on_log: Callable[[str], None] = lambda text: None
        """Given what a logging breakpoint prints."""
        self._calls = target.calls
        self._history: deque[_Visited] = deque(maxlen=_MOST_UNDONE)
        self._before_branch: tuple[_Visited, deque[_Visited]] | None = None
        self.evaluator.on_change = lambda branch, time: self._after_edit(time)
        self._settle(Position(0))

    def open_at_first_interest(self) -> Stop:
        """At the fatal signal if there was one, otherwise at `main`, otherwise at the start."""
        entry = self.target.timeline.process.entry
        if (entry.ending != "exit" or entry.code) and (
            crash := self.target.runtimes.caught_crash()
        ):
            self._settle(Position(crash.time))
            return Stop("signal", signal=crash.info)
        if entry.ending in ("signal", "unsupported"):
            self._settle(Position(entry.end))
            return self.edge(Direction.FORWARD)
        self._settle(self._position_of_main())
        return Stop("arrived")

    def time_of_main(self) -> int:
        """That of the last program that the process ran, or else its start."""
        return self._position_of_main().time

    def _position_of_main(self) -> Position:

        target, start = self.target, self.target.timeline.process.entry.exec_times[-1]
        for language in target.runtimes.all:
            if time := language.beginning(target.timeline):
                return Position(time)
        try:
            sites = [
                site
                for site in target.symbols.sites("main")
                if site.module and site.module.is_executable
            ]
        except Error:
            sites = []
        # Rust's own `main` has lines, and the C one that the compiler adds has none.
        sites = [site for site in sites if site.source] or sites
        return self.ground.arrival(next(target.visits(sites, start, Direction.FORWARD), 0), sites)

    def add_bookmark(self, name: str = "") -> str:
        name = name or f"mark{len(self.bookmarks) + 1}"
        if not re.fullmatch(r"[^\W\d][\w-]*", name) or name in ("start", "end"):
            raise Error(
                f"`goto {name}` would mean something else; choose a word that starts with a letter"
            )
        if self.branch and self.time > self.branch.origin:
            raise Error("a bookmark names a time in the recording, and this is a what-if")
        self.bookmarks[name] = self.time
        return name

    @property
    def time(self) -> int:
        return self.position.time

    @property
    def branch(self) -> Branch | None:
        return self.nub if isinstance(self.nub, Branch) else None

    @property
    def ground(self) -> Ground:
        return self.ground_of(self.thread)

    def ground_of(self, thread: int) -> Ground:
        target, skips = self.target, tuple(self.skips.values())
        return Ground(self.nub, target.symbols, self._calls, thread, target.runtimes, skips)

    def _settle(self, position: Position, thread: int | None = None, level: int = 0) -> None:
        running = self.nub.thread(position.time)
        self.position = position
        self.thread = thread if thread in self.nub.threads(position.time) and thread else running
        """The selected thread, in which moves stay."""
        self.level = level
        self._backtraces: dict[tuple[int, bool], Backtrace] = {}

    def backtrace(self, thread: int | None = None, *, everything: bool = False) -> Backtrace:
        """`everything` includes the frames of a managed language's runtime."""
        thread, everything = thread or self.thread, everything or self.shows_runtime
        if (thread, everything) not in self._backtraces:
            hidden = self.position.hidden if thread == self.nub.thread(self.time) else 0
            innermost = innermost_frame(
                self.target.symbols, self.nub, self.time, thread, hidden=hidden
            )
            self._backtraces[thread, everything] = Backtrace(
                innermost, self._calls, self.target.runtimes, everything=everything
            )
        return self._backtraces[thread, everything]

    @property
    def shows_runtime(self) -> bool:
        """Whether the runtime's frames are part of every backtrace, and so can be selected."""
        return self._shows_runtime

    @shows_runtime.setter
    def shows_runtime(self, is_shown: bool) -> None:
        self._shows_runtime, self.level = is_shown, 0

    @property
    def frame(self) -> Frame:
        """The selected one."""
        backtrace = self.backtrace()
        return backtrace.get(self.level) or next(iter(backtrace))

    def select_frame(self, level: int) -> None:
        if not self.backtrace().get(level):
            raise Error(f"No frame at level {level}.")
        self.level = level

    def select_thread(self, thread: int) -> None:
        self.nub.registers(self.time, thread)
        self.thread, self.level = thread, 0

    def evaluate(self, expression: str) -> Value:
        return self.evaluator.evaluate(expression, self.frame)

    def goto(self, when: int | str) -> Stop:
        """Any WHEN, or a bookmark. It passes nothing on the way."""
        text, branch = str(when), self.branch
        sites: list[Site] = []

        def last_visit(location: str) -> int:
            sites.extend(self.target.sites(location))
            return self.target.resolve(location)

        if branch and (text == "end" or text.isdecimal()):
            time = branch.end if text == "end" else int(text)
        else:
            marked = self.bookmarks.get(text)
            time = (
                resolve_when(self.target.timeline, when, last_visit) if marked is None else marked
            )
            if branch and time > branch.origin:
                raise Error(
                    "that is in the recording's future, not the what-if's; leave with `whatif end`"
                )
        self.nub.registers(time)
        return self._jump(self.ground.arrival(time, sites) if sites else Position(time))

    def goto_main(self) -> Stop:
        """In the recording."""
        self.end_whatif()
        return self._jump(self._position_of_main())

    def _jump(self, position: Position) -> Stop:
        with self._undoable():
            self._settle(position)
        return self.edge(Direction.FORWARD) if self._is_at_end() else Stop("arrived")

    def pass_to(self, time: int, thread: int | None = None) -> None:
        """Ends a move that was worked out elsewhere, and shows the output on its way."""
        self._passed_output().show(time)
        self._settle(Position(time), thread)

    def restore(self, position: Position, thread: int | None = None, level: int = 0) -> None:
        """For a front end that keeps the history itself. A thread or level that is not there
        gives way to the running thread or the innermost frame."""
        if position != self.position or (thread or self.nub.thread(self.time)) != self.thread:
            self._settle(position, thread)
        self.level = level if self.backtrace().get(level) else 0

    def undo(self) -> None:
        if not self._history:
            raise Error("There is no move to undo.")
        self._settle(*self._history.pop())

    @contextmanager
    def _undoable(self) -> Iterator[None]:
        before = _Visited(self.position, self.thread, self.level)
        try:
            yield
        finally:
            if self.position != before.position:
                self._history.append(before)

    def resume(self, direction: Direction) -> Stop:
        """continue"""
        with self._undoable():
            return self._travel(None, direction)

    def step(
        self,
        direction: Direction,
        *,
        into: bool,
        count: int = 1,
        on_step: Callable[[], None] | None = None,
    ) -> Stop:
        """step or next. `on_step` is called at each stop before the last."""
        return self._repeat(lambda route: route.step(into, self.on_note), direction, count, on_step)

    def step_instruction(
        self,
        direction: Direction,
        *,
        into: bool,
        count: int = 1,
        on_step: Callable[[], None] | None = None,
    ) -> Stop:
        return self._repeat(lambda route: route.step_instruction(into), direction, count, on_step)

    def finish(self, direction: Direction, count: int = 1) -> Stop:
        routes = []

        def leave(route: Route) -> Move:
            routes.append(route)
            return route.finish()

        stop = self._repeat(leave, direction, count)
        if routes:
            routes[-1].tell_result(self.frame, self.evaluator, stop)
        return stop

    def until(self, direction: Direction, count: int = 1) -> Stop:
        """As next, but out of a loop rather than round it."""
        return self._repeat(Route.until, direction, count)

    def advance(self, sites: Sequence[Site], direction: Direction, *, deeper: bool = True) -> Stop:
        return self._repeat(lambda route: route.advance(sites, deeper), direction, 1)

    def _repeat(
        self,
        move: Callable[[Route], Move],
        direction: Direction,
        count: int,
        on_step: Callable[[], None] | None = None,
    ) -> Stop:
        stop = Stop("arrived")
        with self._undoable():
            for done in range(count):
                if done and on_step:
                    on_step()
                route = Route(self.ground, self.position, self.backtrace(), self.level, direction)
                if (stop := self._travel(move(route), direction)).reason != "arrived":
                    break
        return stop

    def _travel(self, move: Move | None, direction: Direction) -> Stop:
        output = self._passed_output()
        position, stop, thread = self._find_stop(move, direction, output)
        output.show(position.time)
        self._settle(position, thread)
        self.breakpoints.spend(stop.triggers)
        if self._is_at_end() and stop.reason != "start":
            edge = self.edge(Direction.FORWARD)
            stop.reason, stop.signal, stop.message = edge.reason, edge.signal, edge.message
        return stop

    def _find_stop(
        self, move: Move | None, direction: Direction, output: PassedOutput
    ) -> tuple[Position, Stop, int | None]:
        """With the thread to stay in, unless something has stopped the move."""
        forward = direction is Direction.FORWARD
        life = self.target.happenings.threads.get(self.thread) if move and not self.branch else None
        edge = (life.end if forward else life.start) if life else None
        bound = edge or ((NEVER if self.branch else self.nub.end) if forward else 0)

        def log(time: int, text: str) -> None:
            output.show(time)
            self.on_log(text)

        recorded_until = self.branch.origin if self.branch else self.nub.end + 1
        breakpoints = list(self.breakpoints)
        sentry = Sentry(
            self.target,
            self.ground,
            breakpoints,
            direction,
            self.quiet_signals,
            recorded_until,
            log,
        )
        passed, destination = self.time, None
        while move:
            try:
                reached = min(next(move), bound) if forward else max(next(move), bound)
            except StopIteration as done:
                destination = done.value
                break
            if (reached - passed) * direction > 0:
                if found := sentry.first_stop(passed, reached):
                    return *found, None
                passed = reached
        if found := sentry.first_stop(passed, destination.time if destination else bound):
            return *found, None
        if destination:
            may_switch = self.target.runtimes.has_exited(self.nub, self.time)
            return destination, Stop("arrived"), None if may_switch else self.thread
        if edge:
            return Position(edge), Stop("thread-end" if forward else "thread-start"), self.thread
        if self.branch and forward:
            self.branch.reach(NEVER)
        return Position(self.nub.end if forward else 0), self.edge(direction), None

    def _passed_output(self) -> PassedOutput:
        happenings = self.target.happenings
        return PassedOutput(happenings, self.branch, self.on_output, self.on_note, self.time)

    def _is_at_end(self) -> bool:
        return self.time == self.nub.end and (not self.branch or self.branch.stop is not None)

    def edge(self, direction: Direction) -> Stop:
        """What a move that runs out of history says."""
        if direction is Direction.BACKWARD:
            return Stop("start")
        if self.branch and (stop := self.branch.stop):
            return Stop("end", signal=stop.signal, message=stop.message)
        summary = self.target.summary
        return Stop(
            "end",
            signal=summary.fatal_signal,
            message=f"the program {summary.outcome}",
        )

    def begin_whatif(self) -> None:
        """From here on, assignments and calls last, and moves run the changed program."""
        if self.branch:
            return
        self._before_branch = (
            _Visited(self.position, self.thread, self.level),
            self._history.copy(),
        )
        self.nub = Branch(self.target.timeline, self.time, self.thread)
        self._history.clear()
        self._after_edit(self.nub.end)

    def end_whatif(self) -> None:
        """Back to the recording, where the what-if began."""
        if self._before_branch:
            self.nub, self._calls = self.target.timeline, self.target.calls
            (visited, self._history), self._before_branch = self._before_branch, None
            self._settle(*visited)

    def edit(
        self, *, memory: dict[int, bytes] | None = None, registers: Sequence[int] | None = None
    ) -> None:
        """Changes the present state, in a what-if, which it begins if need be."""
        self.begin_whatif()
        if self.branch:
            self._after_edit(
                self.branch.edit(self.time, memory=memory, registers=registers, thread=self.thread)
            )

    def _after_edit(self, time: int) -> None:
        self._calls = CallStack(self.nub, self.target.calls)
        self._history = deque(
            (each for each in self._history if each.position.time < self.time), _MOST_UNDONE
        )
        self._settle(Position(time, self.position.hidden), self.thread, self.level)
