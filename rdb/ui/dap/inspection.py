"""Stacks, scopes and variables. The numbers that the editor gets for them last until a move."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

from rdb.replay.languages.language import ManagedFrame
from rdb.replay.session.session import Session
from rdb.replay.session.stops import Stop
from rdb.replay.symbols.frames import Frame
from rdb.replay.values.display import show
from rdb.replay.values.value import Child, Value
from rdb.trace.errors import Error
from rdb.ui.dap.channel import Arguments, Json
from rdb.ui.dap.sources import EditorSources
from rdb.ui.panels import variables_of
from rdb.ui.terminal import printable

MOST_AT_ONCE = 1000
_PAGED_FROM = 100


class _Parent(NamedTuple):
    frame: Frame
    children: Callable[[int, int], Sequence[Child]]
    size: int
    is_scope: bool = False
    first: int = 0
    """Of the children, where this stands for those that an answer had no room for."""


class Inspection:
    def __init__(self, session: Session, sources: EditorSources) -> None:
        self._session = session
        self._sources = sources
        self._numbers = itertools.count(1)
        self._frames: dict[int, tuple[Frame, int]] = {}
        self._parents: dict[int, _Parent] = {}
        self._outcome: Child | None = None

    def forget(self, stop: Stop) -> None:
        self._frames, self._parents = {}, {}
        value = stop.returned or stop.raised
        label = "(raised)" if stop.raised else "(returned)"
        self._outcome = Child(label, "", value) if value else None

    def frame(self, arguments: Arguments) -> Frame:
        """The one that a request names, or else the selected one."""
        number = arguments.maybe("frameId", int)
        return self._session.frame if number is None else self._numbered(number)[0]

    def select(self, arguments: Arguments) -> None:
        if (number := arguments.maybe("frameId", int)) is not None:
            frame, level = self._numbered(number)
            self._session.select_thread(frame.thread)
            self._session.select_frame(level)

    def _numbered(self, number: int) -> tuple[Frame, int]:
        if number not in self._frames:
            raise Error("that frame is from before the last move")
        return self._frames[number]

    def stack_trace(self, arguments: Arguments) -> Json:
        session, thread = self._session, arguments.need("threadId", int)
        session.nub.registers(session.time, thread)
        backtrace, first = session.backtrace(thread), arguments.count("startFrame", 2**31)
        end = first + min(arguments.count("levels") or MOST_AT_ONCE, MOST_AT_ONCE)
        frames = [
            self._describe_frame(frame, level)
            for level, frame in enumerate(itertools.islice(backtrace, first, end), first)
        ]
        # Without a total, the editor asks on until it gets fewer than it wanted.
        is_whole = frames and not backtrace.get(end)
        return {"stackFrames": frames} | ({"totalFrames": first + len(frames)} if is_whole else {})

    def _describe_frame(self, frame: Frame, level: int) -> Json:
        self._frames[number := next(self._numbers)] = frame, level
        name = frame.function.name if frame.function else hex(frame.pc)
        described: Json = {
            "id": number,
            "name": "<signal handler called>" if frame.kind == "signal" else printable(name),
            "instructionPointerReference": hex(frame.pc),
        }
        if frame.module:
            described["moduleId"] = self._session.target.symbols.all_modules().index(frame.module)
        if frame.source:
            return described | self._sources.place(frame.source)
        return described | {"line": 0, "column": 0, "presentationHint": "subtle"}

    def scopes(self, arguments: Arguments) -> Json:
        frame, level = self._numbered(arguments.need("frameId", int))
        evaluator = self._session.evaluator

        def variables() -> list[Child]:
            is_returned_to = not level and frame.thread == self._session.thread
            found = [self._outcome] if self._outcome else []
            return found * is_returned_to + variables_of(evaluator, frame)

        def registers() -> list[Child]:
            names = (each.name for each in frame.nub.arch.registers if each.group != "alias")
            return [
                Child(name, f"${name}", evaluator.evaluate(f"${name}", frame)) for name in names
            ]

        def shared(managed: ManagedFrame) -> list[Child]:
            hidden = {each.label for each in variables_of(evaluator, frame)}
            named = managed.runtime.globals(managed)
            return [Child(name, "" if name in hidden else name, value) for name, value in named]

        if isinstance(frame, ManagedFrame):
            second = self._scope("Globals", frame, cache(partial(shared, frame)))
        else:
            second = self._scope("Registers", frame, cache(registers))
        return {"scopes": [self._scope("Locals", frame, cache(variables)), second]}

    def _scope(self, name: str, frame: Frame, listed: Callable[[], list[Child]]) -> Json:
        parent = _Parent(frame, lambda start, count: listed()[start : start + count], 0, True)
        return {
            "name": name,
            "presentationHint": name.lower(),
            "variablesReference": self._remember(parent),
            "expensive": False,
        }

    def _remember(self, parent: _Parent) -> int:
        self._parents[number := next(self._numbers)] = parent
        return number

    def _parent(self, arguments: Arguments) -> _Parent:
        if not (parent := self._parents.get(arguments.need("variablesReference", int))):
            raise Error("that variable is from before the last move")
        return parent

    def variables(self, arguments: Arguments) -> Json:
        parent = self._parent(arguments)
        kind = "indexed" if parent.size > _PAGED_FROM else "named"
        if arguments.get("filter", kind) != kind and not parent.first:
            return {"variables": []}
        start = parent.first + arguments.count("start")
        wanted = arguments.count("count") or 2**63
        children = parent.children(start, min(wanted, MOST_AT_ONCE))
        described = [self._describe_child(child, parent.frame, arguments) for child in children]
        end = start + len(children)
        if wanted > len(children) == MOST_AT_ONCE and end < parent.size:
            rest = self._remember(parent._replace(first=end))
            more = f"{parent.size - end:,} more"
            described.append({"name": "...", "value": more, "variablesReference": rest})
        return {"variables": described}

    def _describe_child(self, child: Child, frame: Frame, arguments: Arguments) -> Json:
        described = {"name": printable(child.label)} | self.describe(child.value, frame, arguments)
        return described | ({"evaluateName": child.expression} if child.expression else {})

    def describe(
        self, value: Value, frame: Frame, arguments: Arguments, key: str = "value"
    ) -> Json:
        is_hex = arguments.part("format").get("hex", False) and isinstance(value.number, int)
        described: Json = {
            key: printable(show(value, "x") if is_hex else value.text),
            "variablesReference": 0,
            "presentationHint": {"attributes": ["readOnly"]},
        }
        if value.type_name:
            described["type"] = printable(value.type_name)
        if count := value.count:
            described["variablesReference"] = self._remember(_Parent(frame, value.children, count))
            kind = "indexedVariables" if count > _PAGED_FROM else "namedVariables"
            described[kind] = min(count, 2**31 - 1)
        # For a pointer, the memory that a user means is what it points to.
        points = isinstance(value.number, int) and value.text.lstrip("@").startswith(("0x", "("))
        if address := value.number if points else value.extent and value.extent[0]:
            described["memoryReference"] = f"{int(address):#x}"
        return described

    def watchable(self, arguments: Arguments) -> tuple[str, Frame]:
        """For a data breakpoint: an expression, and its frame. A member is watched where it is, so
        that the watchpoint outlives the variables that led to it."""
        name = arguments.need("name", str)
        if not arguments.count("variablesReference"):
            return name, self.frame(arguments)
        parent = self._parent(arguments)
        index = name.strip("[]")
        likely = parent.children(int(index), 1) if index.isdecimal() and len(index) < 19 else ()
        for child in itertools.chain(likely, parent.children(parent.first, MOST_AT_ONCE)):
            if printable(child.label) != name:
                continue
            if not (parent.is_scope and child.expression):
                with contextlib.suppress(Error):  # only a native value in memory can be pinned
                    return self._session.evaluator.pin(child.value), parent.frame
            if child.expression:
                return child.expression, parent.frame
        raise Error(f"{name} cannot be watched")
