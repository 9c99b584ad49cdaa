"""The prompt on a terminal: editing, history and completion, through prompt_toolkit."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.shortcuts import CompleteStyle

from rdb.replay.values.built_ins import FUNCTIONS, VARIABLES
from rdb.trace.errors import Error
from rdb.ui.prompt import registry
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.terminal import printable

_MOST_COMPLETIONS = 200
_WORD = re.compile(r"(?:[\w$]|::)*$")
_MEMBER_OF = re.compile(r"((?:[\w$]|::|->|\.|\[[^\]]*\])+?)(?:\.|->)$")
_MOST_HISTORY_BYTES = 1 << 20


def completions(interpreter: Interpreter, line: str) -> tuple[str, list[str]]:
    """The word at the end of the line, and what it could become."""
    before, _, word = line.lstrip().rpartition(" ")
    before = re.sub(r"^h(elp)?\b", "", before).strip()
    try:
        command, arguments = registry.find(before) if before else (None, "")
        following = registry.words_after(command.name if command else "")
        if following and not arguments:
            names = [name.rpartition(" ")[2] for name in set(following.values())]
            if (found := sorted(name for name in names if name.startswith(word))) or not command:
                return word, found
        word = match[0] if (match := _WORD.search(line)) else ""
        names_there = (
            name
            for name in _names(interpreter, line.removesuffix(word), word)
            if name.startswith(word)
        )
        return word, sorted(set(islice(names_there, _MOST_COMPLETIONS)))
    except Error:
        return word, []


def _names(interpreter: Interpreter, before: str, word: str) -> Iterator[str]:
    session, symbols = interpreter.session, interpreter.target.symbols
    evaluator = session.evaluator
    if owner := _MEMBER_OF.search(before):
        return (
            child.label
            for child in session.evaluate(
                ("*" if before.endswith(">") else "") + owner[1]
            ).children(0, _MOST_COMPLETIONS)
        )
    if word.startswith("$"):
        return (
            f"${name}"
            for name in chain(session.nub.arch.by_name, evaluator.convenience, VARIABLES, FUNCTIONS)
        )
    variables = (
        name for name, _ in evaluator.arguments(session.frame) + evaluator.locals(session.frame)
    )
    files = (
        os.path.basename(file) for file in symbols.source_files() if not file.startswith("/usr/")
    )
    return chain(variables, session.bookmarks, files, symbols.names(word))


class _Completer(Completer):
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter

    def get_completions(
        self, document: Document, complete_event: CompleteEvent
    ) -> Iterator[Completion]:
        word, names = completions(self._interpreter, document.text_before_cursor)
        return (Completion(printable(name), -len(word)) for name in names)


def _history() -> History:
    folder = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "rdb")
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        (file := folder / "history").touch(0o600)
        if file.stat().st_size > _MOST_HISTORY_BYTES:
            # Entries are set apart by an empty line.
            file.write_bytes(file.read_bytes()[-_MOST_HISTORY_BYTES // 2 :].partition(b"\n\n")[2])
    except OSError:
        return InMemoryHistory()
    return FileHistory(file)


def converse(interpreter: Interpreter) -> None:
    editor: PromptSession[str] = PromptSession(
        history=_history(),
        completer=_Completer(interpreter),
        complete_while_typing=False,
        complete_style=CompleteStyle.READLINE_LIKE,
    )

    def read_line(prompt: str) -> str | None:
        interpreter.console.end_line()
        interpreter.console.flush()
        session = interpreter.session
        try:
            return editor.prompt(
                prompt, rprompt=f"time {session.time}" if prompt == interpreter.prompt else ""
            )
        except EOFError:
            return None

    interpreter.read_line = read_line
    while True:
        try:
            line = read_line(interpreter.prompt)
        except KeyboardInterrupt:
            continue
        if line is None:
            return
        interpreter.run(line, repeats=True)
