"""rdb ls
  rdb ls --json

Lists the traces in rdb's data folder, oldest first, and the latest recording
wherever that is. Any of these names can be given as a TRACE."""

from __future__ import annotations

import argparse
import contextlib
import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rdb.replay.summary import summarise
from rdb.trace import locations
from rdb.trace.errors import TraceError
from rdb.trace.recording import Recording
from rdb.ui.console import Console
from rdb.ui.terminal import byte_count, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, an object a line")


def _describe(folder: Path) -> dict[str, Any]:
    described = {
        "name": folder.name if folder.parent == locations.data_folder() else str(folder),
        "path": str(folder),
        "bytes": sum(file.lstat().st_blocks * 512 for file in folder.iterdir()),
        "latest": folder == locations.latest(),
        "started": folder.stat().st_mtime,
        "argv": None,
        "instructions": None,
        "ended": "unreadable",
    }
    with contextlib.suppress(TraceError):
        recording = Recording(folder)
        summary = summarise(recording.process())
        described |= {
            "started": recording.meta.started,
            "argv": summary.argv,
            "instructions": summary.instructions,
            "ended": summary.brief_outcome if recording.process().entry.ending else "incomplete",
        }
    if described["ended"] in ("unreadable", "incomplete") and locations.is_being_recorded(folder):
        described["ended"] = "recording"
    return described


def _describe_all() -> Iterator[dict[str, Any]]:
    for folder in locations.known_traces():
        with contextlib.suppress(OSError):  # it is being removed
            yield _describe(folder)


def run(options: argparse.Namespace) -> int:
    console = Console()
    traces = sorted(_describe_all(), key=lambda trace: trace["started"])
    if options.json:
        for trace in traces:
            console.say_json(trace)
        return 0
    if not traces:
        console.say("There are no traces; make one with `rdb record PROGRAM`.")
        return 0
    for trace in traces:
        trace["name"] = printable(trace["name"]).replace("\n", "\\n")
    width = max(len(trace["name"]) for trace in traces)
    console.say(f"  {'TRACE':<{width}}  {'RECORDED':<16}  {'SIZE':>9}  {'ENDED':<12} COMMAND")
    for trace in traces:
        started = time.strftime("%Y-%m-%d %H:%M", time.localtime(trace["started"]))
        command = shlex.join(trace["argv"] or []).replace("\n", "\\n")[:80]
        console.say(
            f"{'*' if trace['latest'] else ' '} {trace['name']:<{width}}  {started}  ",
            f"{byte_count(trace['bytes']):>9}  {trace['ended']:<12} {command}",
        )
    return 0
