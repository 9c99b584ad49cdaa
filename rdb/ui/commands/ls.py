"""rdb ls
  rdb ls --json

Lists the traces in rdb's data folder, oldest first, and the latest recording
wherever that is. Any of these names can be given as a TRACE."""

from __future__ import annotations

import argparse
import shlex
import time
from pathlib import Path
from typing import Any

from rdb.replay.summary import summarise
from rdb.trace import locations
from rdb.trace.errors import TraceError
from rdb.trace.recording import Recording
from rdb.ui.console import Console
from rdb.ui.terminal import byte_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, an object a line")


def _describe(folder: Path) -> dict[str, Any]:
    name = folder.name if folder.parent == locations.data_folder() else str(folder)
    size = sum(file.lstat().st_blocks * 512 for file in folder.iterdir())
    keys = {
        "name": name,
        "path": str(folder),
        "bytes": size,
        "latest": folder == locations.latest(),
    }
    try:
        recording = Recording(folder)
        summary = summarise(recording.process())
    except TraceError:
        return {
            **keys,
            "started": folder.stat().st_mtime,
            "argv": None,
            "instructions": None,
            "ended": "recording" if locations.is_being_recorded(folder) else "unreadable",
        }
    unended = "recording" if recording.is_live else "incomplete"
    ended = summary.brief_outcome if summary.complete else unended
    return {
        **keys,
        "started": recording.meta.started,
        "argv": summary.argv,
        "instructions": summary.instructions,
        "ended": ended,
    }


def run(options: argparse.Namespace) -> int:
    console = Console()
    traces = sorted(map(_describe, locations.known_traces()), key=lambda trace: trace["started"])
    if options.json:
        for trace in traces:
            console.say_json(trace)
        return 0
    if not traces:
        console.say("There are no traces; make one with `rdb record PROGRAM`.")
        return 0
    width = max(len(trace["name"]) for trace in traces)
    console.say(f"  {'TRACE':<{width}}  {'RECORDED':<16}  {'SIZE':>9}  {'ENDED':<11} COMMAND")
    for trace in traces:
        started = time.strftime("%Y-%m-%d %H:%M", time.localtime(trace["started"]))
        command = shlex.join(trace["argv"] or []).replace("\n", "\\n")[:80]
        console.say(
            f"{'*' if trace['latest'] else ' '} {trace['name']:<{width}}  {started}  ",
            f"{byte_count(trace['bytes']):>9}  {trace['ended']:<11} {command}",
        )
    return 0
