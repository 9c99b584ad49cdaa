"""The run as a whole: its processes and threads, its calls and its output."""

from __future__ import annotations

import codecs
import os
import re
import shlex
from collections.abc import Iterator

from rdb.emu.signals import signal_name
from rdb.replay.happenings import Happenings, Output
from rdb.replay.nub import Direction
from rdb.replay.queries.call_chart import MOST_DEPTH, Callee
from rdb.replay.summary import summarise
from rdb.trace.errors import Error
from rdb.ui.view.question import Json, Question

_MOST_SIGNALS = 5000
_MOST_WRITES, _MOST_BYTES = 300, 48 << 10  # of output, on each side of the moment
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")


def process(question: Question) -> Iterator[Json]:
    session = question.session()
    target, recording = session.target, question.recording
    summary, happenings, notes = target.summary, target.happenings, list(recording.meta.warnings)
    name, fatal = os.path.basename(summary.program), summary.fatal_signal
    try:
        lives, signals = list(happenings.threads.values()), happenings.all_signals
        names = {life.id: happenings.thread_name(life.id, summary.instructions) for life in lives}
        main = session.time_of_main()
    except Error as error:
        lives, signals, names, main = [], [], {}, 0
        notes.append(str(error))
    yield {
        "process": question.process,
        "pid": summary.pid,
        "processes": [
            {"pid": each.pid, "command": shlex.join(each.last_argv), "outcome": each.brief_outcome}
            for each in map(summarise, recording.processes)
        ],
        "name": name,
        "arch": summary.arch,
        "end": summary.instructions,
        "main": main,
        "outcome": summary.outcome,
        "brief": summary.brief_outcome,
        "crashed": fatal is not None,
        "fault": hex(fatal.address)
        if fatal and fatal.is_fault and fatal.address is not None
        else None,
        "isComplete": summary.complete,
        "succeeded": summary.exit_code == 0,
        "threads": [
            {**life._asdict(), "name": names[life.id] if names[life.id] != name[:15] else ""}
            for life in lives
        ],
        "signals": [
            {"time": each.time, "thread": each.thread, "name": signal_name(each.info.number)}
            for each in signals[:: len(signals) // _MOST_SIGNALS + 1]
        ],
        "isManaged": bool(target.runtimes),
        "notes": notes,
        "mostDepth": MOST_DEPTH,
    }


def chart(question: Question) -> Iterator[Json]:
    """A bar is [start, end, the index of its callee, flags]: 1 for several, 2 for a signal."""
    first, last = question.number("first"), question.number("last")
    columns = max(question.number("columns", 1000, 4096), 1)
    calls = question.chart()
    for view in calls.views(first, last, columns, lambda: question.on_progress(None)):
        callees: dict[Callee, int] = {}
        threads = {
            thread: [
                [
                    (
                        bar.start,
                        bar.end,
                        callees.setdefault(calls.callee(bar), len(callees)),
                        bar.is_several + 2 * bar.is_signal,
                    )
                    for bar in rows.get(depth, ())
                ]
                for depth in range(max(rows) + 1)
            ]
            for thread, rows in view.rows.items()
        }
        yield {
            "stride": view.stride,
            "swept": view.swept,
            "threads": threads,
            "callees": [callee._asdict() for callee in callees],
            "turns": view.turns,
            "output": view.output,
            "gaps": [gap._asdict() for gap in calls.gaps],
        }


def output(question: Question) -> Iterator[Json]:
    """The writes around a time. They are all of those from `first` up to `last`."""
    target, time = question.session("lines").target, question.number("time")
    happenings, end = target.happenings, target.timeline.end
    before, earlier = _some(happenings.output(0, time, Direction.BACKWARD))
    after, later = _some(happenings.output(time, end))
    decoders = {
        descriptor: codecs.getincrementaldecoder("utf-8")("backslashreplace")
        for descriptor in {each.descriptor for each in before + after}
    }
    yield {
        "first": earlier.time + 1 if earlier else 0,
        "last": later.time if later else end,
        "writes": [
            {
                "time": each.time,
                "thread": each.thread,
                "descriptor": each.descriptor,
                "text": _text(happenings, each, decoders[each.descriptor]),
            }
            for each in (*reversed(before), *after)
        ],
    }


def _some(writes: Iterator[Output]) -> tuple[list[Output], Output | None]:
    """With the first that is left out."""
    taken: list[Output] = []
    size = 0
    for write in writes:
        if len(taken) >= _MOST_WRITES or size >= _MOST_BYTES:
            return taken, write
        taken.append(write)
        size += write.size
    return taken, None


def _text(happenings: Happenings, write: Output, decoder: codecs.IncrementalDecoder) -> str:
    try:
        text = decoder.decode(happenings.bytes_of(write, _MOST_BYTES))
    except Error as error:
        return f"[{write.size:,} bytes that cannot be read: {error}]\n"
    if write.size > _MOST_BYTES:
        text += f"\n[and {write.size - _MOST_BYTES:,} more bytes]\n"
    return _COLOUR_CODE.sub("", text).replace("\r\n", "\n")
