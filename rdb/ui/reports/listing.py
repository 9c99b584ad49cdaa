"""A function's source with execution counts."""

from __future__ import annotations

from rdb.replay.queries.listing import counted_listing
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.ui.console import Console, Styled
from rdb.ui.places import short_path


def show_listing(target: Target, console: Console, frame: Frame, *, as_json: bool = False) -> None:
    file, lines = counted_listing(target, frame)
    if as_json:
        for line in lines:
            console.say_json(
                {
                    "file": file,
                    "line": line.number,
                    "text": line.text,
                    "count": line.runs,
                    "time": line.last_run,
                    "current": line.is_current,
                }
            )
        return
    width = max(len(f"{line.runs or 0:,}") for line in lines)
    times = max(len(str(line.last_run or "")) for line in lines)
    console.say(
        Styled(short_path(target, file), "file"),
        Styled(f": runs up to time {frame.time}; * marks this call's path, and when", "faint"),
    )
    for line in lines:
        mark = "=>" if line.is_current else " " if line.last_run is None else "*"
        console.say(
            f"{'' if line.runs is None else f'{line.runs:,}':>{width}} ",
            Styled(f"{mark:>2}", "literal"),
            Styled(f" {'' if line.last_run is None else line.last_run:>{times}}", "faint"),
            f" {line.number:>5}  ",
            Styled(line.text or "", "faint") if line.runs == 0 else line.text or "",
        )
