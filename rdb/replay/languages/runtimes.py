"""Finds the managed runtimes of a process, and hands each question to the one that it is for."""

from __future__ import annotations

import heapq
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from importlib import import_module
from itertools import chain, dropwhile, islice, takewhile
from typing import TYPE_CHECKING

from rdb.replay.languages.glue import Glue
from rdb.replay.languages.language import Language, ManagedFrame, ManagedFunction, Unwind
from rdb.replay.nub import Direction, Nub
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Function, Module, Overlay, Site, SourceLine
from rdb.trace.errors import Error

if TYPE_CHECKING:
    from rdb.replay.happenings import SignalHandled
    from rdb.replay.target import Target

_RUNTIMES = {
    "cpython.runtime": re.compile(r"(lib)?python"),
    "hotspot.runtime": re.compile(r"libjvm\.so"),
}
"""Where each is implemented, and how its file's name starts. The implementation is imported only
for such a file, and has `find(target, module) -> Language | None`, which raises Error for a
version that it does not know."""
_MANAGED_PLACE = re.compile(r".+\.(java|py):.+|[\w$]+(\.[\w$<>]+)+")
_LOCATION = re.compile(r"(?:(?P<file>.+):)?(?:(?P<sign>[+-]?)(?P<line>\d+)|(?P<name>[\w.<>$]+))")


def is_managed(site: Site) -> bool:
    return isinstance(site.function, ManagedFunction)


def _is_loaded(module: Module, time: int) -> bool:
    return module.loaded <= time and (module.unloaded is None or time < module.unloaded)


class Runtimes(Overlay):
    """False for a process without any."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._users: dict[Module, bool | None] = {}
        self.refusals: dict[Module, str] = {}
        """Why a runtime is not in `all`."""

    @cached_property
    def all(self) -> list[Language]:
        found = []
        for module in self._target.symbols.all_modules():
            for implementation, pattern in _RUNTIMES.items():
                if pattern.match(os.path.basename(module.name)):
                    find = import_module(f"{__package__}.{implementation}").find
                    try:
                        found.append(find(self._target, module))
                    except Error as refusal:
                        self.refusals[module] = str(refusal)
        return [language for language in found if language]

    def __bool__(self) -> bool:
        return bool(self.all)

    def at(self, time: int) -> Language | None:
        """Of two at once, the first that was loaded."""
        return next((each for each in self.all if _is_loaded(each.module, time)), None)

    def owns(self, module: Module | None) -> bool:
        return bool(module and any(language.owns(module) for language in self.all))

    def is_users(self, module: Module) -> bool | None:
        if module not in self._users:
            is_extension = any(language.is_extension(module) for language in self.all)
            self._users[module] = False if self.owns(module) else is_extension or None
        return self._users[module]

    @cached_property
    def glue(self) -> Glue:
        return Glue(self._target.symbols, self.all)

    def is_all_borrowed(self, function: Function) -> bool:
        return self.glue.is_all_borrowed(function)

    def outwards(self, frame: Frame) -> Iterator[Frame]:
        if not (language := self.at(frame.time)):
            return frame.outwards()
        innermost = innermost_frame(frame.symbols, frame.nub, frame.time, frame.thread)
        frames = self._marked(language, innermost, Frame.outwards)
        outer = dropwhile(lambda it: (it.cfa, it.function) != (frame.cfa, frame.function), frames)
        return chain([frame], islice(outer, 1, None))

    def note(self, time: int, frames: Sequence[Frame]) -> str | None:
        if language := self.at(time):
            return language.note(frames)
        return next((why for at, why in self.refusals.items() if _is_loaded(at, time)), None)

    def is_routine(self, signal: SignalHandled) -> bool:
        """Whether a runtime takes it as a matter of course, so that it is no crash."""
        language = self.at(signal.time)
        return bool(
            language
            and signal.info.number in language.routine_signals
            and self._target.happenings.handler_returns(signal)
        )

    def is_kept(self, time: int, stack: Iterable[int]) -> bool:
        """Whether a runtime, rather than the program, asked the C library for what has leaked."""
        modules = (self._target.symbols.module_at(time, pc) for pc in stack)
        asker = next((it for it in modules if not it or not _is_c_library(it)), None)
        return bool(asker and any(language.keeps_resources(asker) for language in self.all))

    def caught_crash(self) -> SignalHandled | None:
        """The fault that a runtime's handler took for a crash, and never returned from."""
        if not any(language.routine_signals for language in self.all):
            return None
        faults = (each for each in self._target.happenings.all_signals if each.info.is_fault)
        return next((it for it in faults if self.at(it.time) and not self.is_routine(it)), None)

    def frames(self, innermost: Frame, unwind: Unwind, *, everything: bool) -> Iterator[Frame]:
        """The mixed stack, with the runtime's own frames marked. Unless `everything` is wanted,
        those are left out, except for any that the thread is stopped in or has crashed in."""
        language = self.at(innermost.time)
        if not language:
            return unwind(innermost)
        if not everything:
            innermost = self._skimming_the_hidden(innermost)
        marked = self._marked(language, innermost, unwind)
        shown = marked if everything else self._visible(marked, innermost)
        return (frame.renumbered(level) for level, frame in enumerate(shown))

    def _skimming(self, innermost: Frame) -> Frame:
        return innermost.skimming(itself=self.owns(innermost.module))

    def _skimming_the_hidden(self, innermost: Frame) -> Frame:
        module = innermost.module
        if module and module.is_own:
            return innermost.skimming()
        first = next((it for it in self.own_frames(innermost) if not _is_system(it)), None)
        if not first:
            return innermost
        if self._is_interpreting(first, innermost) and not _is_system(innermost):
            return self._skimming(innermost)
        return innermost.skimming(
            (first.host if isinstance(first, ManagedFrame) else first).cfa or 0
        )

    def _is_interpreting(self, first: Frame, innermost: Frame) -> bool:
        """Whether the runtime's frames within `first` only do its routine work: running it, or
        waiting on its behalf."""
        if not isinstance(first, ManagedFrame):
            return False
        if _is_system(innermost):
            return innermost.thread != innermost.nub.thread(innermost.time)
        return first.host.cfa == innermost.cfa and not self._has_crashed(innermost)

    def _marked(self, language: Language, innermost: Frame, unwind: Unwind) -> Iterator[Frame]:
        for frame in language.frames(innermost, unwind):
            if not isinstance(frame, ManagedFrame) and (module := frame.module):
                frame.is_runtime = (
                    frame.is_runtime
                    or language.owns(module)
                    or (module.is_own and self.glue.is_glue(frame.function))
                )
            yield frame

    def _visible(self, frames: Iterator[Frame], innermost: Frame) -> Iterator[Frame]:
        held: list[Frame] = []
        for frame in frames:
            if not held and not frame.is_runtime and _is_system(frame):
                yield frame
            elif frame.is_runtime or _is_system(frame):
                held.append(frame)
            else:
                yield from () if self._is_interpreting(frame, innermost) else _stopped_in(held)
                yield frame
                break
        else:
            yield from held
        # The system's frames outside all others only start the runtime or its thread.
        held, is_within_runtime = [], False
        for frame in frames:
            if frame.is_runtime:
                is_within_runtime = True
            elif _is_system(frame):
                held.append(frame)
            else:
                yield from held
                yield frame
                held, is_within_runtime = [], False
        yield from () if is_within_runtime else held

    def _has_crashed(self, frame: Frame) -> bool:
        timeline, fatal = self._target.timeline, self._target.summary.fatal_signal
        is_end = frame.nub is timeline and frame.time == timeline.end
        return bool(
            is_end and fatal and fatal.is_fault and frame.thread == timeline.thread(frame.time)
        )

    def has_exited(self, nub: Nub, time: int) -> bool:
        """Whether this is the exit of a runtime's own program, with no managed call open."""
        target = self._target
        return (
            nub is target.timeline
            and time == nub.end
            and target.summary.exit_code is not None
            and any(it.is_executable and self.owns(it) for it in target.symbols.modules(time))
            and not self.nearest_managed(target.native_frame(time))
        )

    def first_frame(self, innermost: Frame) -> Frame:
        """That of a backtrace."""
        if not self.at(innermost.time):
            return innermost
        return next(self.frames(innermost, Frame.outwards, everything=False), innermost)

    def own_frames(self, innermost: Frame) -> Iterator[Frame]:
        """Those that are not the runtime's, unnumbered. It is quick, as it checks nothing."""
        if not (language := self.at(innermost.time)):
            return innermost.outwards()
        marked = self._marked(language, self._skimming(innermost), Frame.outwards)
        return (frame for frame in marked if not frame.is_runtime)

    def nearest_managed(self, innermost: Frame) -> ManagedFrame | None:
        frames = self.own_frames(innermost) if self.at(innermost.time) else iter(())
        return next((frame for frame in frames if isinstance(frame, ManagedFrame)), None)

    def claims(self, file: str) -> bool:
        """Whether it is a managed language's source file."""
        return any(file.endswith(language.suffixes) for language in self.all)

    def sites(self, location: str, near: SourceLine | None) -> list[Site]:
        """Managed and native ones. A name that native code of the user's has means that code."""
        symbols, match = self._target.symbols, _LOCATION.fullmatch(location)
        if not self or not match:
            try:
                return symbols.sites(location, near)
            except Error as error:
                refusal = next(iter(self.refusals.values()), None)
                if refusal and _MANAGED_PLACE.fullmatch(location):
                    raise Error(f'There is no native code at "{location}". {refusal}') from error
                raise
        file, place = match["file"], match["name"] or int(match["line"])
        if not file and near and isinstance(place, int):
            file = near.file
            place = near.line + int(match["sign"] + match["line"]) if match["sign"] else place
        if file and (self.claims(file) or file.startswith("<")):
            if sites := self._managed_sites(file, place):
                return sites
            wanted = f"line {place} or later" if isinstance(place, int) else f"function {place}"
            raise Error(f"The program ran no code from a file {file} with a {wanted}.")
        if not file and "." in str(place) and (sites := self._managed_sites(None, place)):
            return sites
        try:
            native = symbols.sites(location, near)
        except Error:
            if sites := self._managed_sites(file, place):
                return sites
            raise
        if isinstance(
            place, int
        ):  # Cython counts its set-up of constants to the lines that use them
            return [site for site in native if not self.glue.is_glue(site.function)] or native
        is_users = any(site.module and site.module.is_own for site in native)
        return native if file or is_users else self._managed_sites(None, place) or native

    def _managed_sites(self, file: str | None, place: str | int) -> list[Site]:
        if not file and isinstance(place, int):
            return []
        return [site for language in self.all for site in language.sites(file, place)]

    def visits(
        self,
        nub: Nub,
        sites: Sequence[Site],
        start: int,
        direction: Direction,
        limit: int | None = None,
    ) -> Iterator[tuple[int, Site]]:
        """Of those that are managed."""
        streams = [
            language.visits(nub, own, start, direction, limit)
            for language in self.all
            if (own := [it for it in sites if is_managed(it) and it.module is language.module])
        ]
        return heapq.merge(*streams, key=lambda visit: visit[0] * direction)


def _is_system(frame: Frame) -> bool:
    """In the C library or its like. An extension in a system folder is not."""
    module = frame.module
    return bool(not isinstance(frame, ManagedFrame) and module and _is_c_library(module))


def _is_c_library(module: Module) -> bool:
    return not module.is_own and os.path.basename(module.name).startswith(
        ("libc.", "ld-", "libpthread", "libffi")
    )


def _stopped_in(hidden: list[Frame]) -> Iterable[Frame]:
    """In glue, the runtime that has called it is of no more interest than in the user's code."""
    glue = list(takewhile(lambda frame: frame.module and frame.module.is_own, hidden))
    return glue or hidden
