"""The built-in printers, a module for each library.

To add one, write a function from a Datum to a Presentation, under `@LIBRARY.register(PATTERN)`.
"""

from __future__ import annotations

from contextlib import suppress

from rdb.replay.values.datum import Datum
from rdb.replay.values.presentation import LIBRARY, USER, Presentation
from rdb.replay.values.printers import libcxx, libstdcxx, rust, rust_collections
from rdb.replay.values.types import Kind
from rdb.trace.errors import Error

__all__ = ["libcxx", "libstdcxx", "presentation_of", "rust", "rust_collections"]


def presentation_of(datum: Datum) -> Presentation | None:
    """A library's printer that does not fit the object leaves it to be shown member by member."""
    for printer in USER.candidates(datum.type):
        if shown := printer(datum):
            return shown
    plain = datum.type.plain
    if plain.kind is not Kind.RECORD:
        return None
    for printer in LIBRARY.candidates(plain):
        with suppress(Error):
            if shown := printer(datum):
                return shown
    return rust.present_record(datum) if plain.language == "rust" else None
