"""Says where a move ended and why, in gdb's words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rdb.emu.system_calls import system_call_name
from rdb.replay import code
from rdb.replay.nub import Access
from rdb.replay.session.breakpoints import Breakpoint, Catchpoint, CodeBreakpoint
from rdb.replay.session.stops import Stop, Trigger
from rdb.replay.session.watchpoints import Watchpoint
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Site, SourceLine
from rdb.trace.errors import Error
from rdb.ui.console import Styled, Text, plain
from rdb.ui.highlighting import highlighted
from rdb.ui.places import (
    frame_text,
    is_mid_line,
    numbered_frame_text,
    short_path,
    source_text,
    symbol_text,
)
from rdb.ui.prompt.memory_view import MemoryView, instruction_text

if TYPE_CHECKING:
    from rdb.ui.prompt.interpreter import Interpreter

_WATCH_TITLES = {
    "write": "Watchpoint",
    "read": "Read watchpoint",
    "access": "Access (read/write) watchpoint",
}
_THROWN = {
    "throw": "exception thrown",
    "rethrow": "exception rethrown",
    "catch": "exception caught",
}


@dataclass
class Display:
    expression: str
    format: str
    function: object
    """The only one in which it is shown, if it names locals."""
    enabled: bool = True

    def __str__(self) -> str:
        return f"/{self.format} {self.expression}" if self.format else self.expression


def title_of(breakpoint: Breakpoint) -> str:
    if isinstance(breakpoint, Watchpoint):
        kind = _WATCH_TITLES[breakpoint.kind]
    elif isinstance(breakpoint, CodeBreakpoint) and not breakpoint.catches:
        kind = "Dprintf" if breakpoint.log else "Breakpoint"
    else:
        kind = "Catchpoint"
    return f"{f'Temporary {kind.lower()}' if breakpoint.temporary else kind} {breakpoint.number}"


def site_text(prompt: Interpreter, site: Site) -> Text:
    text: Text = [Styled(f"{site.address:#018x}", "address")]
    if site.function and site.source:
        return [
            *text,
            " in ",
            Styled(site.function.name, "function"),
            " at ",
            *source_text(prompt.target, site.source),
        ]
    name = symbol_text(
        prompt.target, site.module.loaded if site.module else prompt.session.time, site.address
    )
    return [*text, f" <{name}>" * bool(name)]


class Reporter:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter
        self._session = interpreter.session
        self._target = interpreter.target
        self._console = interpreter.console
        self.displays: dict[int, Display] = {}
        self.memory = MemoryView(interpreter)
        self.listing: tuple[str, int, int] | None = None
        """The file, and the first and last line, that `list` last showed."""
        self.last_stop = Stop("arrived")
        self._last_frame: object = None
        self._last_thread = self._session.thread
        self._warned_of: set[str] = set()

    def thread_text(self, thread: int) -> str:
        name = self._target.happenings.thread_name(thread, self._session.time)
        return f'Thread {self.thread_number(thread)} "{name}"'

    def thread_number(self, thread: int) -> int:
        life = self._target.happenings.threads.get(thread)
        return life.number if life else 0

    def report(
        self,
        stop: Stop,
        *,
        by_instruction: bool = False,
        is_jump: bool = False,
        is_opening: bool = False,
    ) -> None:
        """After a step within one frame, only the line is shown."""
        session, console = self._session, self._console
        self.last_stop, self.listing = stop, None
        commands = [line for trigger in stop.triggers for line in trigger.breakpoint.commands]
        self._interpreter.pending = [line for line in commands if line != "silent"]
        if "silent" in commands:
            return
        frame = session.frame
        if session.thread != self._last_thread and not is_opening:
            console.say(f"[Switching to {self.thread_text(session.thread)} ({session.thread})]")
        lead = self._explain(stop, is_opening)
        identity = (session.thread, frame.function, frame.cfa)
        is_elsewhere = (
            is_jump or is_opening or identity != self._last_frame or stop.reason != "arrived"
        )
        self._last_frame, self._last_thread = identity, session.thread
        with_address = is_mid_line(frame) and not session.position.hidden
        if is_elsewhere or not frame.source:
            console.say(*lead, *frame_text(self._target, frame, with_address=with_address))
        if frame.source:
            self.show_line(
                frame.source,
                [Styled(f"{frame.pc:#018x}", "address"), "\t"]
                if with_address and not is_elsewhere
                else [],
            )
        self._tell_lines_reached(stop, frame)
        if by_instruction or not frame.source:
            self._show_instruction(frame)
        if stop.returned:
            number = session.evaluator.remember(stop.returned)
            console.say(
                f"Value returned is ${number} = {self._interpreter.settings.show(stop.returned)}"
            )
        if stop.raised:
            number = session.evaluator.remember(stop.raised)
            console.say(
                f"Exception raised is ${number} = {self._interpreter.settings.show(stop.raised)}"
            )
        for number in self.displays:
            self.show_display(number)

    def _tell_lines_reached(self, stop: Stop, frame: Frame) -> None:
        """In optimised code several lines may start at one address, and the frame shows one."""
        for trigger in stop.triggers:
            sites = (
                trigger.breakpoint.sites if isinstance(trigger.breakpoint, CodeBreakpoint) else ()
            )
            site = self._target.site_reached(sites, frame.time, frame.pc)
            if site and site.source and frame.source and site.source[:2] != frame.source[:2]:
                place = plain(source_text(self._target, site.source))
                self._interpreter.note(f"The breakpoint's line, {place}, starts here too.")

    def _explain(self, stop: Stop, is_opening: bool) -> Text:
        """Returns what goes before the frame, on its line."""
        console, lead = self._console, ""
        has_threads = len(self._target.happenings.threads) > 1
        who = self.thread_text(self._session.thread) if has_threads else "Program"
        if stop.reason != "arrived" and not is_opening:
            console.say()
        for trigger in stop.triggers:
            if trigger.error:
                console.say(
                    f"Error in testing condition for breakpoint {trigger.breakpoint.number}: "
                    f"{trigger.error}"
                )
            breakpoint = trigger.breakpoint
            if isinstance(breakpoint, Watchpoint):
                self._explain_watch(trigger, breakpoint)
            elif not lead:
                caught = (
                    trigger.detail
                    if isinstance(breakpoint, Catchpoint)
                    else _THROWN.get(getattr(breakpoint, "catches", ""))
                )
                lead = (
                    f"{who} hit " * has_threads
                    + title_of(breakpoint)
                    + (f" ({caught}), " if caught else ", ")
                )
        if stop.signal:
            address = (
                "" if stop.signal.address is None else f", at address {stop.signal.address:#x}"
            )
            console.say(Styled(f"{who} received signal {stop.signal}{address}.", "alert"))
        if stop.reason == "end":
            what = "what-if" if self._session.branch else "recording"
            console.say(f"The {what} ends here" + ("." if stop.signal else f": {stop.message}."))
        elif stop.reason == "start":
            console.say("No more reverse-execution history: this is the start of the recording.")
        elif stop.reason in ("thread-start", "thread-end"):
            console.say(f"{who} {'starts' if stop.reason == 'thread-start' else 'exits'} here.")
        return [lead]

    def _explain_watch(self, trigger: Trigger, watchpoint: Watchpoint) -> None:
        console, show = self._console, self._interpreter.settings.show
        if trigger.kind == "out-of-scope":
            console.say(
                f"Watchpoint {watchpoint.number} deleted because the program has left the block "
                "in\nwhich its expression is valid."
            )
            return
        console.say(f"{title_of(watchpoint)}: {watchpoint.text}\n")
        if trigger.old:
            console.say(f"Old value = {show(trigger.old)}")
        if trigger.new:
            console.say(f"{'New value' if trigger.old else 'Value'} = {show(trigger.new)}")
        hit, branch = trigger.access, self._session.branch
        if hit and hit.access is Access.OUTSIDE_WRITE:
            is_edit = branch and hit.time in branch.edits
            console.say(
                "Changed by you, in this what-if."
                if is_edit
                else "Written by another process, and first seen here."
            )
        elif hit and hit.access is Access.KERNEL_WRITE:
            call = next(self._target.happenings.system_calls(hit.time, hit.time + 1), None)
            is_recorded = call and not (branch and hit.time >= branch.origin)
            during = (
                f", in {system_call_name(self._session.nub.arch, call.number)}"
                if call and is_recorded
                else ""
            )
            console.say(f"Written by the kernel{during}.")

    def _show_instruction(self, frame: Frame) -> None:
        try:
            instruction = next(
                code.instructions(
                    frame.nub, frame.time, frame.pc, intel=self._interpreter.settings.intel_syntax
                )
            )
        except Error:
            return
        self._console.say(*instruction_text(self._target, frame, instruction))

    def tell_unfit_sites(self, breakpoint: Breakpoint) -> None:
        if isinstance(breakpoint, CodeBreakpoint) and breakpoint.unfit_sites:
            numbers = ", ".join(
                f"{breakpoint.number}.{index}"
                for index, site in enumerate(breakpoint.sites, 1)
                if site in breakpoint.unfit_sites
            )
            self._interpreter.note(
                f"It will not stop at {numbers}, where its condition means nothing."
            )

    def show_frame(self) -> None:
        """The selected one."""
        frame, backtrace = self._session.frame, self._session.backtrace()
        self._console.say(
            *numbered_frame_text(self._target, frame, backtrace.get(self._session.level - 1))
        )
        self.listing, self._last_thread = None, self._session.thread
        if frame.source:
            self.show_line(frame.source)

    def source_lines(self, file: str, first: int, last: int) -> list[Text]:
        """Those numbered from `first` to `last` that exist. Raises Error without the file."""
        lines, warning = self._target.sources.lines(file)
        if warning and file not in self._warned_of:
            self._warned_of.add(file)
            self._console.say(f"warning: {warning}")
        if not 0 < first <= len(lines):
            raise Error(
                f"Line number {first} out of range; "
                f'"{short_path(self._target, file)}" has {len(lines)} lines.'
            )
        last = min(last, len(lines))
        if self._console.has_colour:
            return highlighted(file, lines, first - 1, last)
        return [[line] for line in lines[first - 1 : last]]

    def show_line(self, source: SourceLine, before: Text | None = None) -> None:
        try:
            (text,) = self.source_lines(source.file, source.line, source.line)
        except Error:
            text = [Styled(f"in {short_path(self._target, source.file)}", "faint")]
        self._console.say(*before or [], f"{source.line}\t", *text)

    def _is_in_scope(self, display: Display, frame: Frame) -> bool:
        if display.function != frame.function:
            return False
        try:
            self._session.evaluator.check(display.expression, frame)
        except Error:
            return False
        return True

    def show_display(self, number: int) -> None:
        display, frame = self.displays[number], self._session.frame
        if not display.enabled or (display.function and not self._is_in_scope(display, frame)):
            return
        is_memory = display.format[-1:] in ("i", "s")
        try:
            if is_memory:
                self._console.say(f"{number}: x/{display.format} {display.expression}")
                self.memory.examine(display.format, display.expression)
                return
            text = self._interpreter.settings.show(
                self._session.evaluate(display.expression), display.format or None
            )
        except Error as error:
            text = f"<error: {error}>"
        self._console.say(f"{number}: {display} = {text}")
