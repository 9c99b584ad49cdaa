"""Files and places as the page gets them."""

from __future__ import annotations

import os
from contextlib import suppress

from rdb.replay.target import Place, Target
from rdb.trace.errors import Error
from rdb.ui.places import place_keys, short_path
from rdb.ui.view.question import Json, Question

_LONGEST_QUOTE = 200


def file_keys(question: Question, target: Target, file: str | None) -> Json:
    """From now on the page may ask for its text."""
    if not file:
        return {"file": None}
    question.workspace.named_files.add(file)
    return {"file": file, "path": short_path(target, file), "base": os.path.basename(file)}


def quote(target: Target, place: Place) -> str | None:
    """Its line of source."""
    with suppress(Error, IndexError):
        if place.file and place.line:
            return target.sources.lines(place.file).lines[place.line - 1].strip()[:_LONGEST_QUOTE]
    return None


def place_json(question: Question, target: Target, place: Place) -> Json:
    return {**place_keys(place), **file_keys(question, target, place.file)}
