"""rdb verify
  rdb verify -p 4242 flaky

Replays every epoch and checks that it ends on the recorded registers and
memory. Exits 1 if any does not."""

from __future__ import annotations

import argparse

from rdb.replay import upkeep
from rdb.replay.wording import counted
from rdb.trace.errors import TraceError
from rdb.ui.commands._traces import add_trace_arguments, open_timelines
from rdb.ui.terminal import Progress, printable

_MOST_REPORTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser, every_process=True)


def run(options: argparse.Namespace) -> int:
    timelines = open_timelines(options)
    recording, processes = timelines[0].recording, len(timelines)
    is_complete = recording.meta.finished and all(it.process.entry.ending for it in timelines)
    epochs = instructions = failures = 0

    def report(where: str, error: TraceError) -> None:
        nonlocal failures
        failures += 1
        progress.clear()
        if failures <= _MOST_REPORTED:
            print(printable(f"{where}: {error}"))

    with Progress("verifying", sum(timeline.end for timeline in timelines)) as progress:
        try:
            upkeep.check_records(recording)
        except TraceError as error:
            report("records", error)
        while timelines:
            timeline = timelines.pop()
            where = f"process {timeline.process.entry.pid}"
            try:
                for epoch, failure in upkeep.verify(timeline):
                    epochs += 1
                    instructions += epoch.ticks
                    progress.show(instructions)
                    if failure:
                        report(where, failure)
            except TraceError as error:
                report(where, error)
    checked = (
        f"{counted(instructions, 'instruction')} in {counted(epochs, 'epoch')} of "
        f"{counted(processes, 'process', 'processes')}"
    )
    if failures:
        print(f"FAILED: {counted(failures, 'problem')} in {checked}")
    else:
        print(f"verified {checked}" + ("" if is_complete else "; the trace is incomplete"))
    return 1 if failures else 0
