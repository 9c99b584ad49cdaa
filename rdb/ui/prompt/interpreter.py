"""Runs lines of commands against a session."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from rdb.replay.session.session import Session
from rdb.trace.errors import Error
from rdb.ui.console import Console, Styled
from rdb.ui.prompt import commands, registry
from rdb.ui.prompt.reporter import Reporter
from rdb.ui.prompt.settings import Settings
from rdb.ui.terminal import Progress

_DEEPEST_NESTING = 32
_BLOCK_STARTS = ("commands", "define", "document", "if", "while")


class Quit(Exception):
    def __init__(self, status: int = 0) -> None:
        self.status = status


class _Moved(Exception):
    """A move ends the commands of the breakpoint that it leaves."""


class Interpreter:
    def __init__(self, session: Session, console: Console) -> None:
        commands.load()
        self.session = session
        self.target = session.target
        self.console = console
        self.settings = Settings()
        self.reporter = Reporter(self)
        self.read_line: Callable[[str], str | None] = lambda prompt: None
        """The next line from wherever the current one came, for a command that needs more."""
        self.pending: list[str] = []
        """A breakpoint's commands, which run once the move that met it is over."""
        self.defined: dict[str, list[str]] = {}
        """The user's own commands."""
        self._is_at_breakpoint = False
        self._repeated = ""
        self._depth = 0
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        session.on_output = lambda descriptor, data: self._show_output(data)
        session.on_note = self.note
        session.on_log = console.write
        session.evaluator.on_output = self._show_output
        session.evaluator.on_discard = lambda: self.note(
            "The recording cannot change, so that was dropped; in a `whatif` it lasts."
        )

    def note(self, sentence: str) -> None:
        self.console.say(Styled(sentence, "faint"))

    def _show_output(self, data: bytes) -> None:
        if self.settings.shows_output:
            self.console.write(self._decoder.decode(data).replace("\r\n", "\n"))

    @property
    def prompt(self) -> str:
        return "(rdb what-if) " if self.session.branch else "(rdb) "

    def open(self) -> None:
        with self._reporting_errors():
            if not self.target.summary.complete:
                self.note(
                    f"The recording is incomplete: this process {self.target.summary.outcome}."
                )
            for language in self.target.runtimes.all:
                if language.caveat:
                    self.note(language.caveat)
            for refusal in self.target.runtimes.refusals.values():
                self.note(refusal)
            self.reporter.report(self.session.open_at_first_interest(), is_opening=True)

    @contextmanager
    def _reporting_errors(self) -> Iterator[list[bool]]:
        timeline = self.target.timeline
        failures: list[bool] = []
        progress = Progress("searching, at", timeline.end)
        self.console.before_writing = progress.clear
        timeline.on_progress = progress.show
        try:
            with progress:
                yield failures
        except Error as error:
            failures.append(True)
            self.console.end_line()
            self.console.complain(str(error))
        except KeyboardInterrupt:
            failures.append(True)
            self.console.end_line()
            self.console.complain(f"Interrupted, at time {self.session.time}.")
        finally:
            self.pending = []
            self.console.flush()

    def run(self, line: str, *, repeats: bool = False) -> bool:
        """Reports any error, and says whether there was none. With `repeats`, an empty line
        repeats the last command."""
        with self._reporting_errors() as failures:
            self.execute(self._repeated if repeats and not line.strip() else line)
        return not failures

    def run_each(self, lines: Iterable[str], *, repeats: bool = False) -> bool:
        with self._reading(lines) as remaining:
            return all([self.run(line, repeats=repeats) for line in remaining])  # noqa: C419

    def execute_each(self, lines: Iterable[str], name: str) -> None:
        """Stops at the first error."""
        count = 0

        def numbered() -> Iterator[str]:
            nonlocal count
            for count, line in enumerate(lines, 1):  # noqa: B007
                yield line

        with self._reading(numbered()) as remaining:
            for line in remaining:
                try:
                    self.execute(line)
                except Error as error:
                    raise Error(
                        f"{name}:{count}: {error}" if self._depth < 3 else str(error)
                    ) from None

    @contextmanager
    def _reading(self, lines: Iterable[str]) -> Iterator[Iterator[str]]:
        remaining, outer = iter(lines), self.read_line
        self.read_line = lambda prompt: next(remaining, None)
        try:
            yield remaining
        finally:
            self.read_line = outer

    def execute(self, line: str) -> None:
        """Raises Error."""
        if self._depth >= _DEEPEST_NESTING:
            raise Error(
                f"Commands are nested more than {_DEEPEST_NESTING} deep; does a file source itself?"
            )
        self._depth += 1
        stop = self.reporter.last_stop
        try:
            self._execute_one(line.strip())
            if not self._is_at_breakpoint:
                self._execute_pending()
            elif self.reporter.last_stop is not stop:
                raise _Moved
        finally:
            self._depth -= 1

    def execute_block(self, lines: Iterable[str]) -> None:
        with self._reading(lines) as remaining:
            for line in remaining:
                self.execute(line)

    def read_block(self) -> list[str]:
        """The lines up to the `end` of the command that is running."""
        lines: list[str] = []
        depth = 1
        while (line := self.read_line(" " * (depth - 1) + ">")) is not None:
            if not (depth := depth + nesting_change(line)):
                return lines
            lines.append(line.strip())
        raise Error("The block of commands has no `end`.")

    def _execute_pending(self) -> None:
        self._is_at_breakpoint = True
        try:
            while lines := self.pending:
                self.pending = []
                with suppress(_Moved):
                    self.execute_block(lines)
        finally:
            self._is_at_breakpoint = False

    def _execute_one(self, line: str) -> None:
        if not line or line.startswith("#"):
            return
        name, *words = line.split()
        if name in self.defined:
            self._repeated = line if self._depth == 1 else self._repeated
            self.execute_block(_with_arguments(each, words) for each in self.defined[name])
            return
        command, arguments = registry.find(line)
        if self._depth == 1:
            self._repeated = {"same": line, "bare": command.name, "never": ""}[command.again]
        command.action(self, arguments)


def nesting_change(line: str) -> int:
    word = match[0] if (match := re.match(r"[\w-]+", line.strip())) else ""
    return (word in _BLOCK_STARTS) - (line.strip() == "end")


def _with_arguments(line: str, words: list[str]) -> str:
    def argument(match: re.Match[str]) -> str:
        if match[1] == "c":
            return str(len(words))
        return words[int(match[1])] if int(match[1]) < len(words) else match[0]

    return re.sub(r"\$arg(c|\d{1,3})\b", argument, line)
