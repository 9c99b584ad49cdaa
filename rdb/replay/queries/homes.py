"""Finds a frame in which an expression's names mean something, and how long that frame lasts."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from rdb.replay.call_stack import call_of_frame
from rdb.replay.nub import Direction, Kind, Query
from rdb.replay.queries.own_code import is_own_frame, is_system_source
from rdb.replay.queries.selection import Window, names_in, program_at
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.unwinder import Activation, Moment
from rdb.replay.target import Target
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

RED_ZONE_BYTES = 128
"""Below the stack pointer, where a leaf function may keep its locals."""
_MOST_FRAMES = 1000
_MOST_SEARCHED_BYTES = 1 << 20  # of debug information, for a local of a call that is over
_MOST_ATTEMPTS = 200
_BLOCKS = ("lexical_block", "inlined_subroutine", "try_block", "catch_block")


def find_home(target: Target, expression: str, frame: Frame) -> Frame:
    """`frame` if it knows the names. Otherwise a caller, a frame of another thread, or the last
    moment before at which such a local was in scope. Raises Error if there is none."""
    failure: Error | None = None
    for candidate in _candidates(target, expression, frame):
        try:
            target.evaluator.check(expression, candidate)
        except Error as error:
            failure = failure or error
        else:
            return candidate
    if failure and str(failure).endswith("in current context."):
        raise Error(f"{failure} If it is a local, ask `--at` a line where it is in scope.")
    raise failure or Error(f"`{expression}` means nothing at time {frame.time}")


def _candidates(target: Target, expression: str, frame: Frame) -> Iterator[Frame]:
    names = set(names_in(expression))
    # Nobody who asks at the end of a run means the locals of `_exit`.
    has_exited = frame.time == target.timeline.end and target.summary.exit_code is not None
    if not names or not has_exited or frame.level:
        yield frame
    if not names:
        return
    if has_exited and (outside := _among_globals(target, frame, names)):
        yield outside
    stack = list(islice(target.runtimes.outwards(frame), _MOST_FRAMES))
    yield from filter(is_own_frame, stack)
    if has_exited:
        # The program's outermost frame sees its globals and statics before a library's.
        yield from (each for each in stack[-1:] if each.module and each.module.is_executable)
    for thread in target.timeline.threads(frame.time):
        if thread != frame.thread:
            frames = islice(
                target.runtimes.outwards(target.native_frame(frame.time, thread)), _MOST_FRAMES
            )
            yield from filter(is_own_frame, frames)
    yield from _earlier_managed(target, frame)
    scopes = _scopes_declaring(target, frame.time, names)
    first = target.timeline.program_start(frame.time)
    hits = target.timeline.search(Query(executed=scopes), frame.time, Direction.BACKWARD, first)
    for hit in islice(hits, _MOST_ATTEMPTS):
        then = target.native_frame(hit.time)
        if not _is_in_epilogue(then):
            yield from islice(then.outwards(), len(then.symbols.functions_at(then.time, then.pc)))
    yield from stack


def _earlier_managed(target: Target, frame: Frame) -> Iterator[Frame]:
    """The last frame of each managed function that ran lately, as after a script has ended."""
    if language := target.runtimes.at(frame.time):
        lines = language.own_lines(target.timeline, frame.thread, frame.time, Direction.BACKWARD)
        seen = set()
        for line in islice(lines, _MOST_FRAMES):
            if line.function not in seen:
                seen.add(line.function)
                yield target.frame(line.time)


def _among_globals(target: Target, frame: Frame, names: set[str]) -> Frame | None:
    """If the program's symbols have each name once. It spares unwinding through libraries."""
    program = next(iter(target.symbols.modules(frame.time)), None)
    if not program or any(len(list(program.image.symbols.named(name))) != 1 for name in names):
        return None
    moment = Moment(target.symbols, frame.nub, frame.time, frame.thread)
    return Frame(Activation(moment, frame.nub.registers(frame.time), program.start), 0)


def _is_in_epilogue(frame: Frame) -> bool:
    """There a frame pointer may be the caller's already."""
    return (
        frame.cfa is not None
        and frame.sp + frame.nub.arch.call_pushes >= frame.cfa
        and (frame.nub.registers(frame.time - 1).sp < frame.sp)
    )


def _scopes_declaring(target: Target, time: int, names: set[str]) -> Spans:
    ranges: list[tuple[int, int]] = []
    for module in target.symbols.modules(time):
        if not module.is_own:
            continue
        dwarf = module.image.dwarf
        functions, room = list(dwarf.find_functions("main")), _MOST_SEARCHED_BYTES
        # The user's own objects are linked before the libraries.
        for unit in dict.fromkeys([*(die.unit for die in functions), *dwarf.units]):
            room -= unit.header.end - unit.header.start
            if room < 0:
                break
            functions += (
                die for die in unit.function_dies if not is_system_source(die.file() or "")
            )
        for scope in functions:  # it grows
            functions += (child for child in scope.children if child.tag in _BLOCKS)
            if any(declared(scope, name) for name in names):
                ranges += ((start + module.bias, end + module.bias) for start, end in scope.ranges)
    return Spans(ranges)


def declared(scope: Die, name: str) -> Die | None:
    variables = (die for die in scope.children if die.tag in ("variable", "formal_parameter"))
    return next((die for die in variables if die.name == name), None)


def lifetime(target: Target, frame: Frame) -> Window:
    """Of its call. The index of blocks finds both ends, unless it never returns normally."""
    timeline, real, cfa = target.timeline, frame.real_function, frame.cfa
    whole = program_at(target, frame.time)
    if not real or cfa is None:
        return whole
    entry_sp = cfa - timeline.arch.call_pushes

    def arrivals(pc: int, sp: int, window: Window, direction: Direction) -> Iterator[int]:
        for hit in timeline.search(Query(executed=Spans([(pc, pc + 1)])), *window.edges(direction)):
            if timeline.registers(hit.time).sp == sp and timeline.thread(hit.time) == frame.thread:
                yield hit.time

    def entries(window: Window, direction: Direction) -> Iterator[int]:
        times = arrivals(real.entry, entry_sp, window, direction)
        return (time for time in times if is_entered(target, time))

    before, after = Window(whole.first, frame.time + 1), Window(frame.time + 1, whole.last)
    first = next(entries(before, Direction.BACKWARD), whole.first)
    caller = next((each for each in frame.outwards() if each.kind == "normal"), frame).caller
    returns = arrivals(caller.pc, cfa, after, Direction.FORWARD) if caller else iter(())
    last = next(returns, min(whole.last, timeline.end + 1))
    is_same_call = next(entries(Window(after.first, last), Direction.FORWARD), None) is None
    if is_same_call and frame.thread in timeline.threads(last - 1):
        frames = islice(target.native_frame(last - 1, frame.thread).outwards(), _MOST_FRAMES)
        if any(each.cfa == cfa and each.real_function is real for each in frames):
            return Window(first, last)
    ending = target.calls.ending(call_of_frame(frame.thread, cfa), frame.time, last)
    life = target.happenings.threads.get(frame.thread)
    return Window(first, ending.time if ending else min(last, (life and life.end) or last))


def is_entered(target: Target, time: int) -> bool:
    """Whether a function's first instruction runs for a call, and not for a loop within it."""
    timeline = target.timeline
    thread, pc = timeline.thread(time), timeline.registers(time).pc
    previous = next(timeline.ticks(time, Direction.BACKWARD, thread=thread), None)
    if previous and previous.kind is Kind.SYSCALL:
        # A handler returns here. The function was entered if a call came before the signal.
        signals = target.happenings.all_signals
        taken = next((s for s in reversed(signals) if s.time < time and s.thread == thread), None)
        if taken and timeline.registers(taken.time).pc == pc:
            return is_entered(target, taken.time)
    functions = target.symbols.functions_at(time, pc)
    return not (
        previous and previous.kind is Kind.PLAIN and functions and previous.pc in functions[-1]
    )
