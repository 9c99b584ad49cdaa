"""Runs lines of commands against a session."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rdb.replay.session.session import Session
from rdb.trace.errors import Error
from rdb.ui.console import Console, Styled
from rdb.ui.prompt import commands, registry
from rdb.ui.prompt.reporter import Reporter
from rdb.ui.prompt.settings import Settings
from rdb.ui.terminal import Progress

_DEEPEST_NESTING = 32


class Quit(Exception):
    def __init__(self, status: int = 0) -> None:
        self.status = status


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
        try:
            self._execute_one(line)
            # A move among them replaces the rest with those of its own stop.
            while self.pending:
                self._execute_one(self.pending.pop(0), remember=False)
        finally:
            self._depth -= 1

    def _execute_one(self, line: str, *, remember: bool = True) -> None:
        line = line.strip()
        if not line or line.startswith("#"):
            return
        command, arguments = registry.find(line)
        if remember and self._depth == 1:
            self._repeated = {"same": line, "bare": command.name, "never": ""}[command.again]
        command.action(self, arguments)
