"""The requests that need an open recording."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property, partial

from rdb.emu.signals import signal_name
from rdb.replay.nub import Direction
from rdb.replay.session.breakpoints import CodeBreakpoint
from rdb.replay.session.session import Session
from rdb.replay.session.stops import Stop, Trigger
from rdb.replay.session.watchpoints import Watchpoint
from rdb.replay.symbols.model import Module
from rdb.replay.target import Target
from rdb.replay.values.display import show
from rdb.trace.errors import Error, TraceError
from rdb.ui.dap import memory
from rdb.ui.dap.breakpoints import EditorBreakpoints
from rdb.ui.dap.channel import Arguments, Channel, Json
from rdb.ui.dap.commands import PREFIX, ConsoleCommands
from rdb.ui.dap.inspection import Inspection
from rdb.ui.dap.output import DebugConsole
from rdb.ui.dap.sources import EditorSources
from rdb.ui.panels import EDGES
from rdb.ui.terminal import printable

_FORWARD, _BACKWARD = Direction.FORWARD, Direction.BACKWARD

Move = Callable[[], Stop]


class Debuggee:
    """`queries` answer at once. `moves` check their arguments and return the move to make."""

    def __init__(
        self, target: Target, client: Arguments, channel: Channel, console: DebugConsole
    ) -> None:
        self.session = session = Session(target)
        self._target = target
        self._channel = channel
        self._console = console
        self._sources = sources = EditorSources(target, client)
        self._breakpoints = breakpoints = EditorBreakpoints(session, sources)
        self._inspection = inspection = Inspection(session, sources)
        self._stop = Stop("arrived")
        self._told_threads: set[int] = set()
        self._told_modules: set[Module] = set()
        self._told_place: object = None
        session.on_output, session.on_note = console.show_program, console.note
        session.on_log = console.write
        session.evaluator.on_output = partial(console.show_program, 1)
        session.evaluator.on_discard = lambda: console.note(
            "The recording cannot change, so that was dropped; after `whatif` it lasts."
        )
        self.queries: dict[str, Callable[[Arguments], Json]] = {
            "setBreakpoints": breakpoints.set_in_source,
            "setFunctionBreakpoints": breakpoints.set_in_functions,
            "setInstructionBreakpoints": breakpoints.set_at_instructions,
            "setExceptionBreakpoints": breakpoints.set_on_exceptions,
            "setDataBreakpoints": breakpoints.set_on_data,
            "dataBreakpointInfo": self._data_breakpoint_info,
            "threads": self._threads,
            "stackTrace": inspection.stack_trace,
            "scopes": inspection.scopes,
            "variables": inspection.variables,
            "evaluate": self._evaluate,
            "completions": self._completions,
            "source": sources.text,
            "modules": self._modules,
            "exceptionInfo": self._exception_info,
            "gotoTargets": self._goto_targets,
            "readMemory": partial(memory.read_memory, session),
            "disassemble": partial(memory.disassemble, session, sources),
        }
        self.moves: dict[str, Callable[[Arguments], Move]] = {
            "continue": lambda arguments: partial(session.resume, _FORWARD),
            "reverseContinue": lambda arguments: partial(session.resume, _BACKWARD),
            "next": partial(self._step, _FORWARD, False),
            "stepIn": partial(self._step, _FORWARD, True),
            "stepBack": partial(self._step, _BACKWARD, False),
            "stepOut": self._step_out,
            "goto": lambda arguments: partial(self._goto, arguments.need("targetId", int)),
        }
        self._goto_times: list[int] = []

    # Moving

    def begin(self, *, stops_on_entry: bool) -> Stop:
        session = self.session
        session.end_whatif()
        if stops_on_entry:
            return session.goto_main()
        session.goto(0)
        return session.resume(_FORWARD)

    def _step(self, direction: Direction, into: bool, arguments: Arguments) -> Move:
        session = self.session
        session.select_thread(arguments.need("threadId", int))
        is_fine = arguments.get("granularity", "line") == "instruction"
        return partial(session.step_instruction if is_fine else session.step, direction, into=into)

    def _step_out(self, arguments: Arguments) -> Move:
        self.session.select_thread(arguments.need("threadId", int))
        return partial(self.session.finish, _FORWARD)

    def _goto_targets(self, arguments: Arguments) -> Json:
        """The times at which the line runs: no other place is in the recording."""
        target, now, end = self._target, self.session.time, self._target.timeline.end
        file = self._sources.file_of(arguments.part("source"))
        sites = target.sites(
            self._sources.location(file, Arguments({"line": arguments.need("line", int)}))
        )
        searches = {
            "Previous": (now, _BACKWARD),
            "Next": (now + 1, _FORWARD),
            "First": (0, _FORWARD),
            "Last": (end, _BACKWARD),
        }
        found: dict[int, str] = {}
        for label, (start, direction) in searches.items():
            if (time := next(target.visits(sites, start, direction), None)) is not None:
                found.setdefault(time, label)
        self._goto_times = list(found)
        return {
            "targets": [
                {
                    "id": number,
                    "label": f"{label} run, at time {time}",
                    "line": arguments.need("line", int),
                }
                for number, (time, label) in enumerate(found.items(), 1)
            ]
        }

    def _goto(self, number: int) -> Stop:
        if not 0 < number <= len(self._goto_times):
            raise Error(f"there is no target {number} to go to")
        self.session.end_whatif()
        return self.session.goto(self._goto_times[number - 1])

    @property
    def _place(self) -> object:
        return self.session.nub, self.session.position

    def report_if_moved(self) -> None:
        """By a command in the console."""
        if self._told_place is not None and self._place != self._told_place:
            self.report_leaving()
            self.report(self._commands.interpreter.reporter.last_stop, "goto")

    def report_leaving(self) -> None:
        """Before a move that the editor does not know for one. Otherwise nvim-dap takes a stop in
        another thread for a second one, and continues from it."""
        if self._told_place is not None:
            self._channel.event("continued", threadId=self.session.thread, allThreadsContinued=True)

    def report(self, stop: Stop, plain_reason: str) -> None:
        self._stop, self._told_place = stop, self._place
        self._inspection.forget(stop)
        self._report_changes()
        reason, text = self._explain(stop, plain_reason)
        if text:
            self._console.note(f"{text}.")
        described = {"description": printable(text), "text": printable(text)} if text else {}
        self._channel.event(
            "stopped",
            reason=reason,
            threadId=self.session.thread,
            allThreadsStopped=True,
            hitBreakpointIds=[trigger.breakpoint.number for trigger in stop.triggers],
            **described,
        )

    def _report_changes(self) -> None:
        session, symbols, event = self.session, self._target.symbols, self._channel.event
        threads, modules = (
            set(session.nub.threads(session.time)),
            set(symbols.modules(session.time)),
        )
        for thread in sorted(threads ^ self._told_threads):
            event("thread", reason="started" if thread in threads else "exited", threadId=thread)
        for module in sorted(modules ^ self._told_modules, key=lambda each: each.loaded):
            reason = "new" if module in modules else "removed"
            event("module", reason=reason, module=self._describe_module(module))
        self._told_threads, self._told_modules = threads, modules
        for trigger in self._stop.triggers:
            if trigger.kind == "out-of-scope":
                gone = {"id": trigger.breakpoint.number, "verified": False}
                event("breakpoint", reason="removed", breakpoint=gone)

    def _explain(self, stop: Stop, plain_reason: str) -> tuple[str, str]:
        """The protocol's reason, and a sentence if that does not say it all."""
        if stop.signal:
            at = "" if stop.signal.address is None else f", at address {stop.signal.address:#x}"
            ending = "; the recording ends here" * (
                stop.reason == "end" and not self.session.branch
            )
            return "exception", f"Signal {stop.signal}{at}{ending}"
        if stop.reason == "end":
            return (
                "end",
                f"The {'what-if' if self.session.branch else 'recording'} ends here: "
                f"{stop.message}",
            )
        if stop.reason in EDGES:
            return "entry" if stop.reason == "start" else "step", EDGES[stop.reason]
        return _explain_trigger(stop.triggers[0]) if stop.triggers else (plain_reason, "")

    # Looking

    def _threads(self, arguments: Arguments) -> Json:
        session, name_of = self.session, self._target.happenings.thread_name
        mark = " (what-if)" * bool(session.branch)
        return {
            "threads": [
                {"id": thread, "name": printable(f"{name_of(thread, session.time)} {thread}{mark}")}
                for thread in session.nub.threads(session.time)
            ]
        }

    def _describe_module(self, module: Module) -> Json:
        return {
            "id": self._target.symbols.all_modules().index(module),
            "name": printable(os.path.basename(module.name)),
            "path": printable(module.name),
            "isUserCode": module.is_own,
            "symbolStatus": "Debug information" if module.has_debug_info else "Symbols only",
            "addressRange": f"{module.start:#x}-{module.end:#x}",
        }

    def _modules(self, arguments: Arguments) -> Json:
        modules = self._target.symbols.modules(self.session.time)
        chosen = modules[arguments.count("startModule") :][: arguments.count("moduleCount") or None]
        return {"modules": list(map(self._describe_module, chosen)), "totalModules": len(modules)}

    def _exception_info(self, arguments: Arguments) -> Json:
        stop = self._stop
        reason, text = self._explain(stop, "")
        if reason != "exception":
            raise Error("no signal or exception stopped the last move")
        return {
            "exceptionId": signal_name(stop.signal.number) if stop.signal else "C++ exception",
            "description": text,
            "breakMode": "unhandled" if stop.reason == "end" else "always",
        }

    def _data_breakpoint_info(self, arguments: Arguments) -> Json:
        label = arguments.need("name", str)
        try:
            return self._breakpoints.offer_watch(label, *self._inspection.watchable(arguments))
        except Error as error:
            return {"dataId": None, "description": printable(str(error))}

    @cached_property
    def _commands(self) -> ConsoleCommands:
        return ConsoleCommands(self.session)

    def _evaluate(self, arguments: Arguments) -> Json:
        text, context = arguments.need("expression", str), arguments.get("context", "")
        frame = self._inspection.frame(arguments)
        if context == "repl" and text.startswith(PREFIX):
            return self._run_command(text.removeprefix(PREFIX), arguments)
        try:
            value = self.session.evaluator.evaluate(text, frame)
        except Error as error:
            if (
                context != "repl"
                or isinstance(error, TraceError)
                or not self._commands.is_command(text)
            ):
                raise
            return self._run_command(text, arguments)
        described = self._inspection.describe(value, frame, arguments, "result")
        return described | ({"result": printable(show(value))} if context == "clipboard" else {})

    def _run_command(self, line: str, arguments: Arguments) -> Json:
        self._inspection.select(arguments)
        self._commands.interpreter.reporter.last_stop = Stop("arrived")
        return {"result": self._commands.run(line), "variablesReference": 0}

    def _completions(self, arguments: Arguments) -> Json:
        self._inspection.select(arguments)
        first = self._sources.first_column
        line = arguments.need("text", str)[: max(arguments.need("column", int) - first, 0)]
        word, names = self._commands.complete(line)
        replaced = {"start": len(line) - len(word) + first, "length": len(word)}
        return {"targets": [{"label": printable(name), **replaced} for name in names]}


def _explain_trigger(trigger: Trigger) -> tuple[str, str]:
    breakpoint = trigger.breakpoint
    if trigger.error:
        return "breakpoint", f"The condition cannot be evaluated: {trigger.error.rstrip('.')}"
    if isinstance(breakpoint, Watchpoint):
        if trigger.kind == "out-of-scope":
            return "data breakpoint", f"{breakpoint.text} is out of scope, so it is watched no more"
        values = [each.text for each in (trigger.old, trigger.new) if each]
        return "data breakpoint", f"{breakpoint.text}: {' -> '.join(values)}"
    if isinstance(breakpoint, CodeBreakpoint) and breakpoint.catches:
        return "exception", f"A C++ {breakpoint.catches}"
    return "breakpoint", trigger.detail
