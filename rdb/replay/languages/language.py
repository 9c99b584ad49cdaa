"""The seam: all that the debugger needs from a managed language."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from rdb.replay.nub import Direction, Nub
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Function, Module, Site, SourceLine
from rdb.replay.values.value import Value, Variable

if TYPE_CHECKING:
    from rdb.replay.checks.findings import Finding

Unwind = Callable[[Frame], Iterator[Frame]]
"""Gives a native frame and its callers."""


@dataclass(frozen=True, eq=False)
class ManagedFunction(Function):
    """Its `module` is the runtime's, and its addresses are those of its bytecode."""

    is_library: bool = False
    """Stepping stops in it only if it starts there."""

    @property
    def has_debug_info(self) -> bool:
        return True


class ManagedFrame(Frame):
    """A managed call. Its pc and registers are those of `host`, the native frame that runs it.

    `address` tells it from the thread's other open calls, and serves as its `cfa`.
    """

    remark: str | None = None
    """A word on why it lacks lines or variables, such as `compiled`."""
    is_gateway = False
    """It only passes its call on to native code, so `finish` and the backtick look beyond it."""

    def __init__(
        self,
        runtime: Language,
        host: Frame,
        function: ManagedFunction,
        source: SourceLine | None,
        address: int,
    ) -> None:
        super().__init__(host._activation, host.level)
        self.runtime = runtime
        self.host = host
        self.address = address
        self._function = function
        self._source = source

    @property
    def function(self) -> ManagedFunction:
        return self._function

    @property
    def real_function(self) -> ManagedFunction:
        return self._function

    @property
    def scopes(self) -> list[Die]:
        return []

    @property
    def source(self) -> SourceLine | None:
        return self._source

    @property
    def module(self) -> Module:
        return self._function.module

    @property
    def kind(self) -> Literal["normal"]:
        return "normal"

    @property
    def language(self) -> str:
        return self.runtime.name

    @property
    def cfa(self) -> int:
        return self.address

    def life(self) -> tuple[int, int]:
        """The times of its `enter` and `leave`, or else the ends of time."""
        enter, leave = (
            next(self.runtime.events_of(self, direction, lines=False), None)
            for direction in (Direction.BACKWARD, Direction.FORWARD)
        )
        return enter.time if enter else 0, leave.time if leave else 2**63

    def at(self, nub: Nub, time: int) -> ManagedFrame:
        host = self.host.at(nub, time)
        return ManagedFrame(self.runtime, host, self._function, self._source, self.address)


class Event(NamedTuple):
    """At `time` a line is about to run, or a call has just become or ceased to be the innermost.

    So a tick earlier the caller is innermost for `enter`, and the call itself for `leave`. A
    generator or coroutine enters whenever it is resumed.
    """

    time: int
    kind: Literal["line", "enter", "leave"]
    function: ManagedFunction
    source: SourceLine | None = None
    """Of a line."""


class Outcome(NamedTuple):
    """How a call ended."""

    value: Value | None
    is_exception: bool = False


class Surroundings(NamedTuple):
    """What a managed expression is evaluated with."""

    native: Callable[[str], Value]
    """Evaluates what follows a backtick, or a name that starts with `$`."""
    reads: list[tuple[int, int]] | None = None
    """If given, it gets the address and size of the memory that the result depends on."""


class Language(ABC):
    """One load of a runtime. It only reads, and its iterators over time are as the nub's."""

    name: str
    """As `Frame.language` gives it."""
    suffixes: tuple[str, ...]
    """Of its source files."""
    module: Module
    """The runtime's main one."""
    main: str | None = None
    """The function with which a program starts, if there is one."""
    moves_objects = False
    """Then a reference may change while it goes on meaning the same."""
    routine_signals: frozenset[int] = frozenset()
    """Those that the runtime takes in the course of its work, provided that its handler returns."""

    @property
    def caveat(self) -> str | None:
        """What the user should know before setting breakpoints or stepping."""
        return None

    @abstractmethod
    def owns(self, module: Module) -> bool:
        """Whether it is part of the runtime, so that its frames are hidden and stepped over."""

    def keeps_resources(self, module: Module) -> bool:
        """Whether it leaves memory and descriptors to the process's exit as a matter of course."""
        return False

    def is_extension(self, module: Module) -> bool:
        """Whether it counts as the user's code though it may be in a system folder."""
        return False

    def is_glue(self, name: str, file: str) -> bool:
        """Whether a function in the user's module only binds it to the runtime."""
        return False

    @abstractmethod
    def frames(self, innermost: Frame, unwind: Unwind) -> Iterator[Frame]:
        """A thread's native and managed frames, lazily and innermost first. A managed one comes
        after its host, if that is listed at all. Levels need not be right."""

    def note(self, frames: Sequence[Frame]) -> str | None:
        """What the user should know about a backtrace with these frames."""
        return None

    @abstractmethod
    def events(
        self,
        nub: Nub,
        thread: int,
        start: int,
        direction: Direction,
        limit: int | None = None,
        has_lines: Callable[[ManagedFunction], bool] = lambda function: True,
    ) -> Iterator[Event]:
        """All of a thread's, but for the lines of functions that `has_lines` turns down."""

    def own_lines(
        self, nub: Nub, thread: int, start: int, direction: Direction, limit: int | None = None
    ) -> Iterator[Event]:
        """A thread's `line` events outside libraries."""
        events = self.events(nub, thread, start, direction, limit, lambda it: not it.is_library)
        return (event for event in events if event.kind == "line")

    @abstractmethod
    def events_of(
        self, frame: ManagedFrame, direction: Direction, *, lines: bool = True
    ) -> Iterator[Event]:
        """One call's own after or before its frame's time. The last is its `leave`, or going
        backward its `enter` (which may be at that very time), unless the recording ends first.
        A coroutine's call goes on across its awaits."""

    def beginning(self, nub: Nub) -> int | None:
        """The time of the first line of the program that the runtime was started for."""
        sites = self.sites(None, self.main) if self.main else []
        visits = self.visits(nub, sites, 0, Direction.FORWARD) if sites else iter(())
        return next((time for time, _ in visits), None)

    def ending(self, nub: Nub) -> int | None:
        """The time of its last line."""
        lines = self.own_lines(nub, nub.thread(nub.end), nub.end, Direction.BACKWARD)
        return next((event.time for event in lines), None)

    @abstractmethod
    def sites(self, file: str | None, place: str | int) -> list[Site]:
        """Of a line or a function, each with a ManagedFunction. `file` may be the end of a path.
        Empty if there is no such place."""

    def line_sites(self, function: ManagedFunction) -> list[Site]:
        """One for each of its lines that has code. Empty if they are not known."""
        return []

    @abstractmethod
    def visits(
        self,
        nub: Nub,
        sites: Sequence[Site],
        start: int,
        direction: Direction,
        limit: int | None = None,
    ) -> Iterator[tuple[int, Site]]:
        """The `line` events of any thread that reach them. A function is reached once a call."""

    @abstractmethod
    def outcome(self, frame: ManagedFrame) -> Outcome:
        """`frame` is from one tick before its `leave`."""

    @abstractmethod
    def arguments(self, frame: ManagedFrame) -> list[Variable]: ...

    @abstractmethod
    def locals(self, frame: ManagedFrame) -> list[Variable]: ...

    @abstractmethod
    def globals(self, frame: ManagedFrame) -> list[Variable]:
        """Those of its module, or the static fields of its class."""

    @abstractmethod
    def compile(self, expression: str) -> Callable[[ManagedFrame, Surroundings], Value]:
        """Raises Error now for bad syntax."""

    def is_local(self, frame: ManagedFrame, extents: Sequence[tuple[int, int]]) -> bool:
        """Whether any of this memory holds a variable of the frame's own."""
        own = (each.value.extent for each in (*self.arguments(frame), *self.locals(frame)))
        return any(extent in extents for extent in own)

    def pin(self, value: Value) -> str | None:
        """An expression for the field, item or global that holds the value, good in any frame."""
        return None

    def life_of(self, address: int, time: int) -> tuple[int, int] | None:
        """From when until when this memory belongs to the object that has it at `time`."""
        return None

    @abstractmethod
    def open(self, reference: Value, frame: Frame) -> Value | None:
        """The object that a value of native code refers to, if it refers to one."""

    def findings(self) -> Iterator[Finding]:
        """Errors at the boundary with native code."""
        return iter(())
