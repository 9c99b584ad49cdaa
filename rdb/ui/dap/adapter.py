"""Takes the editor's requests in turn. A second thread reads them, so that long work can be
paused or cancelled."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rdb.replay.session.stops import Stop
from rdb.trace.errors import Error
from rdb.ui.dap.breakpoints import EXCEPTION_FILTERS
from rdb.ui.dap.channel import Arguments, Channel, Json, Request
from rdb.ui.dap.debuggee import Debuggee, Move
from rdb.ui.dap.launch import open_target
from rdb.ui.dap.output import DebugConsole
from rdb.ui.terminal import printable

_SUPPORTED = (
    "ConfigurationDoneRequest FunctionBreakpoints ConditionalBreakpoints HitConditionalBreakpoints "
    "LogPoints DataBreakpoints InstructionBreakpoints EvaluateForHovers ClipboardContext StepBack "
    "SteppingGranularity GotoTargetsRequest RestartRequest CompletionsRequest ModulesRequest "
    "ExceptionInfoRequest ValueFormattingOptions DelayedStackTraceLoading ReadMemoryRequest "
    "DisassembleRequest CancelRequest"
)
_MOST_WAITING = 10_000
_SECONDS_BEFORE_PROGRESS, _SECONDS_BETWEEN_UPDATES = 0.5, 0.2


class _Cancelled(Exception):
    pass


class Adapter:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._console = DebugConsole(channel)
        self._waiting: queue.Queue[Request | None] = queue.Queue(_MOST_WAITING)
        self._unfinished: dict[int, Request] = {}
        self._current = Request()
        self._client = self._configuration = Arguments({})
        self._debuggee: Debuggee | None = None
        self._pauses = 0
        """How many `pause` requests are waiting. Each stops every move that is ahead of it."""
        self._counting = threading.Lock()
        self._is_leaving = self._is_moving = self._shows_progress = False
        self._progress_due = 0.0
        self._own: dict[str, Callable[[Arguments], Json | None]] = {
            "initialize": self._initialize,
            "launch": self._launch,
            "configurationDone": self._begin,
            "restart": self._begin,
            "pause": lambda arguments: None,  # these three have acted by their turn
            "cancel": lambda arguments: None,
            "disconnect": lambda arguments: None,
        }

    def serve(self) -> None:
        """Until the editor disconnects."""
        threading.Thread(target=self._read, daemon=True).start()
        while request := self._waiting.get():
            if request.command == "pause" and not request.problem:
                with self._counting:
                    self._pauses -= 1
            self._answer(request)
            self._unfinished.pop(request.number, None)
            if request.command == "disconnect" and not request.problem:
                return

    def _read(self) -> None:
        for request in self._channel.requests():
            self._unfinished[request.number] = request
            if not request.problem:
                self._act_early(request)
            self._waiting.put(request)
        self._is_leaving = True
        self._waiting.put(None)

    def _act_early(self, request: Request) -> None:
        if request.command == "disconnect":
            self._is_leaving = True
        elif request.command == "pause":
            with self._counting:
                self._pauses += 1
        elif request.command == "cancel":
            members = request.arguments.members
            for named in (members.get("requestId"), members.get("progressId")):
                for each in list(self._unfinished.values()):
                    if named in (each.number, str(each.number)):
                        each.is_cancelled = True

    def _answer(self, request: Request) -> None:
        self._current = request
        try:
            if request.problem:
                raise Error(request.problem)
            if request.is_cancelled:
                raise _Cancelled
            with self._showing_progress():
                body = self._handler(request.command)(request.arguments)
            failure = ""
        except _Cancelled:
            body, failure = None, "cancelled"
        except Exception as error:
            body, failure = None, _complaint(error)
        if not request.is_answered:
            self._channel.respond(request, body, failure)
        if self._debuggee and request.command == "evaluate":
            self._debuggee.report_if_moved()

    def _handler(self, command: str) -> Callable[[Arguments], Json | None]:
        if command in self._own:
            return self._own[command]
        if not self._debuggee and command == "threads":
            return lambda arguments: {"threads": []}
        debuggee = self._opened()
        if command in debuggee.moves:
            reason = "goto" if command == "goto" else "step"
            return lambda arguments: self._move(debuggee.moves[command](arguments), reason)
        if command not in debuggee.queries:
            raise Error(f"rdb has no request {command!r}")
        return debuggee.queries[command]

    def _opened(self) -> Debuggee:
        if not self._debuggee:
            raise Error("no recording is open; `launch` must come first")
        return self._debuggee

    @contextmanager
    def _showing_progress(self) -> Iterator[None]:
        self._progress_due = time.monotonic() + _SECONDS_BEFORE_PROGRESS
        try:
            yield
        finally:
            if self._shows_progress:
                self._shows_progress = False
                self._channel.event("progressEnd", progressId=str(self._current.number))

    def _on_progress(self, end: int, reached: int) -> None:
        request = self._current
        can_pause = self._is_moving or request.command == "evaluate"
        if request.is_cancelled or self._is_leaving or (self._pauses and can_pause):
            raise _Cancelled
        self._show_progress("Searching", f"at {100 * reached // max(end, 1)}% of the recording")

    def _show_progress(self, title: str, message: str) -> None:
        is_wanted = self._client.members.get("supportsProgressReporting")
        if not is_wanted or time.monotonic() < self._progress_due:
            return
        self._progress_due = time.monotonic() + _SECONDS_BETWEEN_UPDATES
        common = {"progressId": str(self._current.number), "message": message}
        if self._shows_progress:
            self._channel.event("progressUpdate", **common)
        else:
            self._channel.event("progressStart", title=title, cancellable=True, **common)
        self._shows_progress = True

    def _initialize(self, arguments: Arguments) -> Json:
        self._client = arguments
        capabilities: Json = {f"supports{name}": True for name in _SUPPORTED.split()}
        return capabilities | {"exceptionBreakpointFilters": EXCEPTION_FILTERS}

    def _launch(self, configuration: Arguments) -> None:
        if self._debuggee:
            raise Error("a recording is open already; start another debugging session")
        configuration.get("stopOnEntry", False)

        def wants_stop() -> bool:
            self._show_progress("Recording", "Cancel to debug what it has done so far.")
            return bool(self._pauses or self._is_leaving or self._current.is_cancelled)

        target = open_target(configuration, self._console, wants_stop)
        self._debuggee = Debuggee(target, self._client, self._channel, self._console)
        self._configuration = configuration
        target.timeline.on_progress = partial(self._on_progress, target.timeline.end)
        summary = target.summary
        self._console.note(f"Replaying {summary.instructions:,} instructions of {summary.program}.")
        self._channel.respond(self._current)
        self._channel.event("initialized")

    def _begin(self, arguments: Arguments) -> None:
        stops_on_entry = self._configuration.get("stopOnEntry", False)
        self._move(partial(self._opened().begin, stops_on_entry=stops_on_entry), "entry")

    def _move(self, move: Move, reason: str) -> None:
        """The protocol wants the answer first. A move that fails is then a stop where it began."""
        self._channel.respond(self._current, {"allThreadsContinued": True})
        if reason != "step":
            self._opened().report_leaving()
        self._is_moving = True

        try:
            stop = move()
        except _Cancelled:
            stop, reason = Stop("arrived"), "pause"
            self._console.note("Paused, back where this search began.")
        except Exception as error:
            stop = Stop("arrived")
            self._console.write(f"{_complaint(error)}\n", "important")
        finally:
            self._is_moving = False
        self._opened().report(stop, reason)


def _complaint(error: Exception) -> str:
    """A fault of rdb's own must not cost the user the session."""
    is_expected = isinstance(error, Error)
    return printable(str(error) if is_expected else f"rdb has a bug: {error!r}")
