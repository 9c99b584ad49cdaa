"""The functions that `step` passes over, as `next` does."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

from rdb.replay.symbols.model import Function, SourceLine
from rdb.replay.symbols.names import Name


@dataclass(frozen=True)
class Skip:
    """A function must fit each part that is given."""

    file: str | None = None
    """A shell's pattern, which may leave out leading folders."""
    function: str | None = None
    pattern: re.Pattern[str] | None = None
    """For the function's full name."""

    def covers(self, function: Function, source: SourceLine | None = None) -> bool:
        """`source` is a line of it, which may come from another file."""
        source = source or function.declared
        file = os.path.normpath(source.file) if source else ""
        if self.file and not any(fnmatchcase(file, lead + self.file) for lead in ("", "*/")):
            return False
        if self.pattern and not self.pattern.search(function.name):
            return False
        wanted = self.function and Name.parse(self.function)
        return not wanted or wanted.matches(function.name, in_any_scope=True)
