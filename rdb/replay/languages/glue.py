"""Tells the user's code in an extension from what was compiled in with it.

*Glue* binds the extension to a runtime, and comes from that runtime's headers or a binding library.
*Borrowed* code is that, and also the system's templates, which glue is full of. Only a function
with debug information can be either, since without that the user's code may be inlined unseen.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile

from rdb.replay.languages.language import Language
from rdb.replay.queries.own_code import is_system_source
from rdb.replay.symbols.model import Function, SourceLine
from rdb.replay.symbols.table import Symbols


class Glue:
    def __init__(self, symbols: Symbols, languages: Sequence[Language]) -> None:
        self._symbols = symbols
        self._languages = languages
        self._all_borrowed: dict[Function, bool] = {}

    def is_glue(self, function: Function | None) -> bool:
        return any(
            language.is_glue(function.name, file)
            for file in self._files_of(function)
            for language in self._languages
            if function
        )

    def is_borrowed(self, function: Function | None, line: SourceLine | None = None) -> bool:
        """Also if `line` is, since an optimiser may leave a borrowed one in any function."""
        return any(
            is_system_source(file) or language.is_glue(function.name, file)
            for file in self._files_of(function, line)
            for language in self._languages
            if function
        )

    def is_all_borrowed(self, function: Function) -> bool:
        """With all that is inlined into it."""
        if function not in self._all_borrowed:
            self._all_borrowed[function] = self.is_borrowed(function) and all(
                map(self.is_borrowed, self._inlined_into(function))
            )
        return self._all_borrowed[function]

    def _inlined_into(self, function: Function) -> Iterator[Function]:
        for row in self._symbols.line_rows(function):
            inner_first = self._symbols.functions_in(function.module, row.start)
            yield from takewhile(lambda it: it is not function, inner_first)

    def _files_of(self, function: Function | None, line: SourceLine | None = None) -> list[str]:
        if not function or not function.die or not self._languages:
            return []
        home = function.declared
        if not home and (row := self._symbols.line_in(function.module, function.entry)):
            home = row.source  # a lambda has no declaration
        return [each.file for each in (home, line) if each]
