"""The prompt's commands in the editor's debug console."""

from __future__ import annotations

import io

from rdb.replay.session.session import Session
from rdb.trace.errors import Error
from rdb.ui.console import Console
from rdb.ui.prompt import registry
from rdb.ui.prompt.interpreter import Interpreter

PREFIX = "/"
_NEED_A_TERMINAL = ("shell", "quit", "browse", "animate", "commands", "source")


class ConsoleCommands:
    def __init__(self, session: Session) -> None:
        self._text = io.StringIO()
        hooks = session.on_output, session.on_note, session.on_log
        evaluator_hooks = session.evaluator.on_output, session.evaluator.on_discard
        self.interpreter = Interpreter(session, Console(self._text))
        session.on_output, session.on_note, session.on_log = hooks
        session.evaluator.on_output, session.evaluator.on_discard = evaluator_hooks

    def is_command(self, line: str) -> bool:
        """Of a line that is no expression. `c` alone is more likely a variable out of scope."""
        words = line.split()
        return len(line.strip()) > 1 and words[0].partition("/")[0] in registry.words_after("")

    def run(self, line: str) -> str:
        """Raises Error."""
        if line.strip() and (name := registry.find(line)[0].name) in _NEED_A_TERMINAL:
            raise Error(f"`{name}` needs a terminal; use `rdb replay`")
        self._text.seek(0)
        self._text.truncate()
        self.interpreter.execute(line)
        return self._text.getvalue().strip("\n")

    def complete(self, line: str) -> tuple[str, list[str]]:
        """The word at the end of the line, and what it could become."""
        from rdb.ui.prompt.line_editor import completions

        if line.startswith(PREFIX) or (" " in line and self.is_command(line)):
            return completions(self.interpreter, line.removeprefix(PREFIX))
        word, names = completions(self.interpreter, f"print {line}")
        if word and word == line:
            names = sorted({*names, *completions(self.interpreter, line)[1]})
        return word, names
