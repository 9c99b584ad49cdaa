"""The `$_` functions and variables. None of them runs anything in the program."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import islice

from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.symbols.names import Name
from rdb.replay.values import access, types
from rdb.replay.values.conversion import integer_of
from rdb.replay.values.datum import Datum, View, from_number
from rdb.replay.values.display import Style
from rdb.replay.values.formatting import text_of
from rdb.replay.values.types import INT, LONG, UNSIGNED, Kind, record_of
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_MOST_FRAMES = _MOST_THROWS = 10_000
_SENDER = {"si_pid": INT, "si_uid": UNSIGNED}
_SIGVAL = record_of("union", "sigval", {"sival_int": INT, "sival_ptr": types.VOID.pointer})
_SIGINFO_FIELDS = {
    "_kill": _SENDER,
    "_timer": {"si_tid": INT, "si_overrun": INT, "si_sigval": _SIGVAL},
    "_rt": {**_SENDER, "si_sigval": _SIGVAL},
    "_sigchld": {**_SENDER, "si_status": INT, "si_utime": LONG, "si_stime": LONG},
    "_sigfault": {"si_addr": types.VOID.pointer},
    "_sigpoll": {"si_band": LONG, "si_fd": INT},
}
_SIGINFO = record_of(
    "struct",
    None,
    {
        **dict.fromkeys(("si_signo", "si_errno", "si_code"), INT),
        "_sifields": record_of(
            "union",
            None,
            {name: record_of("struct", None, each) for name, each in _SIGINFO_FIELDS.items()},
        ),
    },
)


def _text(datum: Datum) -> bytes:
    text = access.string_of(datum)
    if text is None:
        raise Error("The argument is not a string.")
    return text


def _integer(like: Datum, number: int) -> Datum:
    return from_number(INT, like.view, number)


def _regex(text: Datum, pattern: Datum) -> Datum:
    try:
        return _integer(text, bool(re.match(_text(pattern), _text(text))))
    except re.error as error:
        raise Error(f"Invalid regular expression: {error}.") from None


def _memeq(first: Datum, second: Datum, size: Datum) -> Datum:
    length = max(integer_of(size), 0)
    left, right = (each.view.read(integer_of(each), length) for each in (first, second))
    return _integer(first, left == right)


def _as_string(datum: Datum) -> Datum:
    text = text_of(datum, Style()).encode(errors="replace") + b"\0"
    array = types.array_of(datum.view.program.built_in["char"], len(text))
    return Datum(array, datum.view, None, text)


def _has_caller(name: Datum, levels: slice) -> Datum:
    wanted = Name.parse(_text(name).decode(errors="replace"))
    frames = islice(name.view.frame.outwards(), levels.start, min(levels.stop, _MOST_FRAMES))
    names = (frame.function.name for frame in frames if frame.function)
    return _integer(name, any(wanted.matches(each, in_any_scope=True) for each in names))


def _level(distance: Datum | None) -> int:
    return max(integer_of(distance), 0) if distance else 1


FUNCTIONS: dict[str, Callable[..., Datum]] = {
    "_child": lambda whole, number: access.nth_child(whole, integer_of(number), False),
    "_key": lambda whole, number: access.nth_child(whole, integer_of(number), True),
    "_streq": lambda a, b: _integer(a, _text(a) == _text(b)),
    "_strlen": lambda text: _integer(text, len(_text(text))),
    "_regex": _regex,
    "_memeq": _memeq,
    "_as_string": _as_string,
    "_isvoid": lambda datum: _integer(datum, datum.type.plain.kind is Kind.VOID),
    "_caller_is": lambda name, up=None: _has_caller(
        name, slice(min(_level(up), _MOST_FRAMES), _level(up) + 1)
    ),
    "_any_caller_is": lambda name, up=None: _has_caller(name, slice(0, _level(up) + 1)),
}


def _is_at_end(view: View) -> bool:
    timeline = view.program.symbols.timeline
    return view.frame.nub is timeline and view.frame.time == timeline.end


def _siginfo(view: View) -> Datum | None:
    """Of the signal that the thread is getting, or last got."""
    frame, happenings = view.frame, view.program.happenings
    timeline = view.program.symbols.timeline
    raw = None
    if _is_at_end(view) and timeline.process.entry.ending == "signal":
        raw = bytes.fromhex(timeline.process.entry.detail)
    elif frame.nub is timeline:
        earlier = reversed(happenings.signals_between(0, frame.time + 1))
        last = next((each for each in earlier if each.thread == frame.thread), None)
        raw = happenings.raw_signal(last.time) if last else None
    if not raw:
        return None
    datum = Datum(_SIGINFO, view, None, raw.ljust(_SIGINFO.size, b"\0")[: _SIGINFO.size])
    datum.missing = (1 << 8 * _SIGINFO.size) - 1 >> 8 * len(raw) << 8 * len(raw)
    datum.reason = "<unavailable>"
    return datum


def _ending(view: View, how: str) -> Datum | None:
    entry = view.program.symbols.timeline.process.entry
    return from_number(INT, view, entry.code) if _is_at_end(view) and entry.ending == how else None


def _thread(view: View) -> Datum | None:
    life = view.program.happenings.threads.get(view.frame.thread)
    return from_number(INT, view, life.number) if life else None


def _exception(view: View) -> Datum | None:
    """The one that the thread last threw, as it was then."""
    frame, program = view.frame, view.program
    symbols, nub = program.symbols, frame.nub
    if not (throw := symbols.find_symbol(frame.time, "__cxa_throw")):
        return None
    query = Query(executed=Spans([(throw.address, throw.address + 1)]))
    hits = nub.search(query, min(frame.time + 1, nub.end), Direction.BACKWARD)
    times = (hit.time for hit in islice(hits, _MOST_THROWS))
    if (time := next((each for each in times if nub.thread(each) == frame.thread), None)) is None:
        return None
    address, info = (nub.registers(time)[n] for n in program.convention.arguments["integer"][:2])
    symbol = symbols.symbol_at(time, info)
    name = symbol.name.removeprefix("typeinfo for ") if symbol else ""
    scope = program.scope(frame)
    thrown = scope.find_type(base := name.rstrip("*").removesuffix(" const")) if name else None
    if not thrown:
        raise Error(
            f"The exception is the {name or 'object'} at {address:#x}, whose type is not in the "
            "debug information."
        )
    for _ in range(name[len(base) :].count("*")):
        thrown = thrown.pointer
    return Datum(thrown, View(program, innermost_frame(symbols, nub, time)), address)


VARIABLES: dict[str, Callable[[View], Datum | None]] = {
    "_siginfo": _siginfo,
    "_exitcode": lambda view: _ending(view, "exit"),
    "_exitsignal": lambda view: _ending(view, "signal"),
    "_thread": _thread,
    "_exception": _exception,
}
"""One that gives None is void."""
