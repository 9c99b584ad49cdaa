"""A timeline of calls in the Trace Event format. An instruction is shown as a microsecond."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import BinaryIO

from rdb.emu.disassembler import disassemble
from rdb.emu.signals import signal_name
from rdb.replay.exports.longest_calls import LongestCalls, TimedCall
from rdb.replay.symbols.model import UNNAMED, Function
from rdb.replay.target import Target

_Event = dict[str, object]
_MOST_CALLS = 500_000
_LONGEST_STUB = 2  # instructions


def _callee(target: Target, call: TimedCall) -> Sequence[Function]:
    """A call into the middle of a function may be of a stub there, such as the one before main."""
    symbols, address = target.symbols, call.target
    functions = symbols.functions_at(call.start, address)
    if functions and functions[-1].entry != address:
        module = functions[-1].module
        for _ in range(_LONGEST_STUB):
            code = module.image.elf.read_loaded(address - module.bias, 16)
            instruction = disassemble(target.timeline.arch, code, address)
            if instruction.target:
                return symbols.functions_at(call.start, instruction.target) or functions
            address = instruction.end
    return functions


def _name(target: Target, call: TimedCall) -> str:
    functions = _callee(target, call)
    if functions and functions[-1].name != UNNAMED:
        return functions[-1].name.removesuffix("@plt")
    module = target.symbols.module_at(call.start, call.target)
    if not module:
        return hex(call.target)
    return f"{os.path.basename(module.name)}+{call.target - module.bias:#x}"


def _names(target: Target, time: int) -> Iterator[_Event]:
    happenings, summary = target.happenings, target.summary
    names = [("process_name", summary.pid, os.path.basename(summary.program))]
    for life in happenings.threads.values():
        if life.start <= time:
            names.append(("thread_name", life.id, happenings.thread_name(life.id, time)))
    return (
        {"ph": "M", "name": kind, "tid": id, "args": {"name": name}} for kind, id, name in names
    )


def _instant(category: str, name: str, time: int, thread: int, **details: object) -> _Event:
    return {"ph": "i", "cat": category, "name": name, "ts": time, "tid": thread, "args": details}


def _signals(target: Target, time: int) -> Iterator[_Event]:
    for signal in target.happenings.signals_between(0, time):
        yield _instant("signal", signal_name(signal.info.number), signal.time, signal.thread)
    if target.summary.signal and time == target.timeline.end:
        yield _instant("signal", target.summary.signal, time, target.timeline.thread(time))


def write(target: Target, time: int, stream: BinaryIO, most: int = _MOST_CALLS) -> Iterator[str]:
    longest, separator = LongestCalls(target, time, most), b"\n"

    names: dict[tuple[object, int], str] = {}

    def name(call: TimedCall) -> str:
        key = target.symbols.module_at(call.start, call.target), call.target
        return names.get(key) or names.setdefault(key, _name(target, call))

    def put(events: Iterator[_Event]) -> None:
        nonlocal separator
        for event in events:
            stream.write(separator + encode({**event, "pid": target.summary.pid}).encode())
            separator = b",\n"

    encode = json.JSONEncoder(separators=(",", ":")).encode
    stream.write(b'{"traceEvents":[')
    put(_names(target, time))
    put(
        {
            "ph": "X",
            "cat": "handler" if call.is_signal else "call",
            "name": name(call),
            "ts": call.start,
            "dur": call.duration,
            "tid": call.thread,
        }
        for call in longest.calls
    )
    remarks = []
    if omitted := longest.total - len(longest.calls):
        remarks.append(
            f"left out the calls of under {longest.shortest:,} instructions "
            f"({omitted:,} of {longest.total:,})"
        )
    system_calls = (
        _instant("syscall", call.name, call.time, call.thread, result=call.result)
        for call in target.happenings.system_calls(0, time)
    )
    for what, events in (("signals", _signals(target, time)), ("system calls", system_calls)):
        put(islice(events, most))
        if first := next(events, None):
            remarks.append(f"left out the {what} from time {first['ts']} on")
    other = {"unit": "a microsecond is one instruction", "omitted": "; ".join(remarks)}
    stream.write(f'\n],"otherData":{encode(other)}}}\n'.encode())
    yield from remarks
