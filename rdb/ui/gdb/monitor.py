"""gdb's `monitor`: those of the prompt's commands that only look."""

from __future__ import annotations

import io
from collections.abc import Callable
from itertools import islice

from rdb.replay.session.session import Session
from rdb.trace.errors import Error
from rdb.ui.console import Console
from rdb.ui.prompt import registry
from rdb.ui.prompt.interpreter import Interpreter

QUERIES = ("history", "why", "trail", "calls", "events", "crash", "check")
# Whoever reaches the port can send these, so none may run a shell or touch a file.
_OFFERED = ("when", "goto", "bookmark", "info bookmarks", "print", "backtrace", *QUERIES)
_DEEPEST_FRAME = 10_000
_MOST_OUTPUT = 256 << 10


class _Output(io.StringIO):
    def __init__(self, check_interrupt: Callable[[], None]) -> None:
        super().__init__()
        self._check_interrupt = check_interrupt

    def write(self, text: str, /) -> int:
        self._check_interrupt()
        if self.tell() > _MOST_OUTPUT:
            raise Error("That is as much as gdb is given; rdb's own command prints all of it.")
        return super().write(text)


class Monitor:
    """It has a session of its own, so that no query moves gdb's."""

    def __init__(self, session: Session, check_interrupt: Callable[[], None]) -> None:
        self._followed = session
        self._session = Session(session.target)
        self._output = _Output(check_interrupt)
        self._console = Console(self._output)
        self._interpreter = Interpreter(self._session, self._console)
        self._frame: tuple[int, int] | None = None
        self.destination: int | None = None
        """Where the next move goes instead. gdb only believes in moves that it asked for."""

    def run(self, line: str, thread: int) -> None:
        """Raises Error."""
        words = line.split()
        if len(words) == 3 and words[0] == "frame-at" and all(map(str.isdecimal, words[1:])):
            self._frame = int(words[1]), int(words[2])
            return
        frame, self._frame = self._frame, None
        if words == ["record"]:  # gdb's own would hide the recording behind an empty history
            raise Error("All of the run is recorded already: the reverse commands work as it is.")
        if words in ([], ["help"]):
            self._list_commands()
            return
        command, arguments = registry.find(line)
        if command.name not in (*_OFFERED, "help"):
            raise Error(f"`{command.name}` is not offered here; `monitor help` lists what is.")
        self._follow(thread, frame)
        if command.name == "goto":
            self._session.goto(arguments)
            self.destination = self._session.time
            self._console.say(f"The next move goes to time {self.destination}.")
        elif command.name == "when" and self._followed.branch:
            self._console.say(f"In a what-if that left the recording at time {self._session.time}.")
        else:
            self._interpreter.execute(line)
        self._console.end_line()

    def take_output(self) -> str:
        text = self._output.getvalue()
        self._output.seek(0)
        self._output.truncate()
        return text

    def _follow(self, thread: int, wanted: tuple[int, int] | None) -> None:
        """To gdb's time, and to the frame with that pc and stack pointer."""
        session, branch = self._session, self._followed.branch
        session.goto(branch.origin if branch else self._followed.time)
        session.select_thread(thread)
        others = [each for each in session.nub.threads(session.time) if each != thread]
        for candidate in (thread, *others) if wanted else ():
            for level, frame in enumerate(islice(session.backtrace(candidate), _DEEPEST_FRAME)):
                if (frame.pc, frame.sp) == wanted:
                    session.select_thread(candidate)
                    session.select_frame(level)
                    return

    def _list_commands(self) -> None:
        for name in _OFFERED:
            if command := registry.COMMANDS.get(name):
                self._console.say(f"  {name:<16}{command.summary}")
        self._console.say("`monitor help COMMAND` has examples.")
