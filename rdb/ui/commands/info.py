"""rdb info
  rdb info --json flaky

Describes a recording and lists its processes."""

from __future__ import annotations

import argparse
import json
import os
import shlex
import time

from rdb.replay.summary import ProcessSummary, summarise
from rdb.trace import locations
from rdb.trace.recording import Recording
from rdb.ui.commands._traces import add_trace_arguments
from rdb.ui.terminal import byte_count, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_trace_arguments(parser)


def _keys(process: ProcessSummary) -> dict[str, object]:
    names = (
        "pid",
        "parent",
        "arch",
        "argv",
        "program",
        "instructions",
        "exit_code",
        "signal",
        "complete",
    )
    return {name: getattr(process, name) for name in names}


def _command(process: ProcessSummary) -> str:
    first, last = shlex.join(process.argv), shlex.join(process.last_argv)
    return first if first == last else f"{first} -> {last}"


def run(options: argparse.Namespace) -> int:
    recording = Recording(locations.resolve(options.trace))
    meta = recording.meta
    chosen = summarise(recording.process(options.pid))
    everyone = [summarise(process) for process in recording.processes]
    is_complete = chosen.complete and meta.finished
    if options.json:
        sizes = {"delta_bytes": meta.delta_bytes, "file_bytes": meta.file_bytes}
        rest = {
            "complete": is_complete,
            "processes": list(map(_keys, everyone)),
            "warnings": meta.warnings,
        }
        print(json.dumps({**_keys(chosen), **sizes, **rest, "format": meta.format}))
        return 0

    total = sum(process.instructions for process in everyone)
    rate = f", {meta.delta_bytes / total:.3f} bytes an instruction" if total else ""
    is_whole = meta.finished and recording.process(options.pid).entry.ending
    why_incomplete = "is still going on" if recording.is_live else "was cut short"
    rows = [
        ("trace", os.path.abspath(recording.path)),
        (
            "recorded",
            f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(meta.started))} in "
            f"{meta.directory}",
        ),
        ("command", _command(chosen)),
        ("process", f"{chosen.pid} on {chosen.arch}"),
        ("instructions", f"{chosen.instructions:,}"),
        ("ended", chosen.outcome),
        *([("chaos seed", str(meta.chaos_seed))] if meta.chaos_seed is not None else []),
        ("deltas", byte_count(meta.delta_bytes) + rate),
        ("files", byte_count(meta.file_bytes)),
        *([] if is_whole else [("incomplete", f"the recording {why_incomplete}")]),
        *(("warning", warning) for warning in meta.warnings),
    ]
    for label, text in rows:
        print(printable(f"{label:<14}{text}"))
    if len(everyone) > 1:
        width = max(len(process.brief_outcome) for process in everyone)
        print(f"\n{'PID':>8} {'PARENT':>8} {'INSTRUCTIONS':>16}  {'ENDED':<{width}}  COMMAND")
        for process in everyone:
            command = shlex.join(process.last_argv).replace("\n", "\\n")
            numbers = f"{process.pid:>8} {process.parent or '':>8} {process.instructions:>16,}"
            print(printable(f"{numbers}  {process.brief_outcome:<{width}}  {command[:200]}"))
    return 0
