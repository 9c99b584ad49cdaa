"""The editor's lists of breakpoints, each of which it replaces whole."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable

from rdb.replay.session.breakpoints import Breakpoint, CodeBreakpoint
from rdb.replay.session.sentry import QUIET_SIGNALS
from rdb.replay.session.session import Session
from rdb.replay.session.watchpoints import Kind
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Site
from rdb.replay.values.display import show
from rdb.replay.values.value import Value
from rdb.trace.errors import Error, TraceError
from rdb.ui.dap.channel import Arguments, Json
from rdb.ui.dap.sources import EditorSources
from rdb.ui.terminal import printable

EXCEPTION_FILTERS = [
    {"filter": "signal", "label": "Signals", "default": True},
    {"filter": "throw", "label": "C++: throw"},
    {"filter": "catch", "label": "C++: catch"},
]
_ACCESS_TYPES: dict[str, Kind] = {"write": "write", "read": "read", "readWrite": "access"}
_EVERY_SIGNAL = frozenset(range(1, 65))
_STALE = "This file differs from the one that was compiled, whose lines are the ones that count."


class EditorBreakpoints:
    def __init__(self, session: Session, sources: EditorSources) -> None:
        self._session = session
        self._sources = sources
        self._lists: dict[Hashable, dict[str, Breakpoint]] = {}
        self._watchable: dict[str, tuple[str, Frame]] = {}
        """By data id: an expression, and the frame that says what it means."""

    def _replace(
        self, name: Hashable, wanted: list[Arguments], make: Callable[[Arguments], Breakpoint]
    ) -> Json:
        """One that is asked for again is kept, with its count of hits."""
        breakpoints = self._session.breakpoints
        alive = set(breakpoints)
        old = {key: each for key, each in self._lists.get(name, {}).items() if each in alive}
        new, described = dict(old), []
        self._lists[name] = new  # so that none is lost if this is cancelled
        keys = [repr(each.members) for each in wanted]
        for key in old.keys() - set(keys):
            breakpoints.remove(new.pop(key))
        for key, each in zip(keys, wanted, strict=True):
            try:
                if key not in new:
                    ignored = _hits_to_ignore(each.get("hitCondition", ""))
                    new[key] = make(each)
                    new[key].ignore_count = ignored
                described.append(self._describe(new[key]))
            except Error as error:
                described.append(
                    {"verified": False, "reason": "failed", "message": printable(str(error))}
                )
        return {"breakpoints": described}

    def _describe(self, breakpoint: Breakpoint) -> Json:
        described: Json = {"id": breakpoint.number, "verified": True}
        if isinstance(breakpoint, CodeBreakpoint) and breakpoint.sites and not breakpoint.catches:
            site = breakpoint.sites[0]
            if site.source:
                described |= self._sources.place(site.source)
                if breakpoint.text.count(":") < 2:
                    del described["column"]  # or the editor draws a second mark within the line
        return described

    def _at_sites(self, text: str, sites: list[Site], wanted: Arguments) -> Breakpoint:
        condition, message = wanted.maybe("condition", str), wanted.get("logMessage", "")
        log = self._compile_log(message) if message else None
        return self._session.breakpoints.add_code(text, sites, condition, log)

    def _at_location(self, location: str, wanted: Arguments) -> Breakpoint:
        session = self._session
        return self._at_sites(location, session.target.sites(location, session.frame), wanted)

    def _compile_log(self, message: str) -> Callable[[Frame], str]:
        """What is within braces is an expression."""
        parts = re.split(r"\{([^{}]+)\}", message)
        expressions = [self._session.evaluator.compile(each) for each in parts[1::2]]

        def shown(expression: Callable[[Frame], Value], frame: Frame) -> str:
            try:
                return show(expression(frame), typed=False)
            except TraceError:
                raise
            except Error as error:
                return f"<error: {error}>"

        def log(frame: Frame) -> str:
            values = [*(shown(each, frame) for each in expressions), "\n"]
            return "".join(text + value for text, value in zip(parts[::2], values, strict=True))

        return log

    def set_in_source(self, arguments: Arguments) -> Json:
        source = arguments.part("source")
        file = self._sources.file_of(source)
        answer = self._replace(
            (file, bool(source.count("sourceReference"))),
            arguments.parts("breakpoints"),
            lambda each: self._at_location(self._sources.location(file, each), each),
        )
        for described in answer["breakpoints"]:
            described.pop("source", None)  # it stays in the file where the user put it
            if described["verified"] and self._sources.is_stale(file, source):
                described["message"] = _STALE
        return answer

    def set_in_functions(self, arguments: Arguments) -> Json:
        return self._replace(
            "functions",
            arguments.parts("breakpoints"),
            lambda each: self._at_location(each.need("name", str), each),
        )

    def set_at_instructions(self, arguments: Arguments) -> Json:
        def make(wanted: Arguments) -> Breakpoint:
            address, session = wanted.address("instructionReference"), self._session
            site = session.target.site_at(session.time, address)
            return self._at_sites(f"*{address:#x}", [site], wanted)

        return self._replace("instructions", arguments.parts("breakpoints"), make)

    def set_on_exceptions(self, arguments: Arguments) -> Json:
        filters = arguments.strings("filters")
        self._session.quiet_signals = QUIET_SIGNALS if "signal" in filters else _EVERY_SIGNAL
        caught = iter(
            self._replace(
                "exceptions",
                [Arguments({"event": each}) for each in filters if each != "signal"],
                lambda each: self._session.breakpoints.add_catch(each.need("event", str)),
            )["breakpoints"]
        )
        return {
            "breakpoints": [
                {"verified": True} if each == "signal" else next(caught) for each in filters
            ]
        }

    def offer_watch(self, label: str, expression: str, frame: Frame) -> Json:
        """Raises Error if it cannot be watched."""
        watched = self._session.evaluator.watch(expression, frame)
        if not watched.extents and not watched.uses_registers:
            raise Error(f"{label} cannot change")
        identifier = f"{len(self._watchable)}: {label}"
        self._watchable[identifier] = expression, frame
        return {
            "dataId": identifier,
            "description": label,
            "accessTypes": list(_ACCESS_TYPES) if watched.value.extent else ["write"],
            "canPersist": False,
        }

    def set_on_data(self, arguments: Arguments) -> Json:
        return self._replace("data", arguments.parts("breakpoints"), self._watch)

    def _watch(self, wanted: Arguments) -> Breakpoint:
        identifier, access = wanted.need("dataId", str), wanted.get("accessType", "write")
        if identifier not in self._watchable or access not in _ACCESS_TYPES:
            raise Error("this data breakpoint is from another debugging session; set it again")
        session, (expression, frame) = self._session, self._watchable[identifier]
        watchpoint = session.breakpoints.add_watch(
            session.ground_of(frame.thread),
            frame,
            expression,
            _ACCESS_TYPES[access],
            wanted.maybe("condition", str),
        )
        watchpoint.text = identifier.partition(": ")[2]
        return watchpoint


def _hits_to_ignore(condition: str) -> int:
    if not condition.strip():
        return 0
    if not (match := re.fullmatch(r"\s*(>=?)?\s*([0-9]{1,18})\s*", condition)):
        raise Error("a hit count is a number, such as 5, >=5 or >4; it stops from that hit on")
    return max(int(match[2]) - (match[1] != ">"), 0)
