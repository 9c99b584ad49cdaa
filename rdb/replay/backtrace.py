"""A thread's frames: from unwind information, or where the stack is smashed, from the calls that
the trace saw."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

from rdb.emu.disassembler import ends_with_call
from rdb.replay.call_stack import CallStack
from rdb.replay.languages.runtimes import Runtimes
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.unwinder import Activation, Moment
from rdb.trace.errors import UnreadableMemory

_CHECKED_AHEAD = 32  # a smashed frame pointer shows only some frames further out


class Backtrace:
    """Lazy, and innermost first. It ends at `main`, as gdb's does.

    With `runtimes` it has managed frames too, and the runtime's own only with `everything`.
    """

    def __init__(
        self,
        innermost: Frame,
        calls: CallStack,
        runtimes: Runtimes | None = None,
        *,
        everything: bool = False,
    ) -> None:
        self._innermost = innermost
        self._calls = calls
        self._runtimes = runtimes
        self._frames: list[Frame] = []
        self._everything = everything
        self.rebuilt_because: str | None = None
        """Known once the frames in question have been taken."""

    @cached_property
    def _rest(self) -> Iterator[Frame]:
        if not self._runtimes:
            return self._walk(self._innermost)
        return self._runtimes.frames(self._innermost, self._walk, everything=self._everything)

    def get(self, level: int) -> Frame | None:
        self._frames.extend(islice(self._rest, max(level + 1 - len(self._frames), 0)))
        return self._frames[level] if 0 <= level < len(self._frames) else None

    def __iter__(self) -> Iterator[Frame]:
        level = 0
        while frame := self.get(level):
            yield frame
            level += 1

    @property
    def note(self) -> str | None:
        """What a managed runtime adds about the frames that have been taken."""
        runtimes = self._runtimes
        return None if runtimes is None else runtimes.note(self._innermost.time, self._frames)

    def _walk(self, first: Frame) -> Iterator[Frame]:
        yield first
        ahead: deque[Frame] = deque()
        given = 1
        for frame in first.outwards():
            if frame is not first:
                ahead.append(frame)
            if _is_main(frame):
                break
            if problem := _trouble_with_caller(frame):
                self.rebuilt_because = problem
                yield from islice(self._from_calls(first), given, None)
                return
            if len(ahead) > _CHECKED_AHEAD:
                given += 1
                yield ahead.popleft()
        yield from ahead

    def _from_calls(self, first: Frame) -> Iterator[Frame]:
        """Each caller gets the registers that it had at its call, and memory as it is now."""
        level = 0
        moment = Moment(first.symbols, first.nub, first.time, first.thread)
        calls = self._calls.open_at(first.time, first.thread)
        frame: Frame | None = first
        while frame:
            yield frame
            level += 1
            if _is_main(frame):
                return
            if frame.kind == "inlined":
                frame = frame.caller
            elif call := next(calls, None):
                registers = first.nub.registers(call.time)
                frame = Frame(Activation(moment, registers, call.pc), level)
            else:
                frame = None


def _is_main(frame: Frame) -> bool:
    module = frame.module
    function = frame.function if module and module.is_executable and module.is_own else None
    if not function:
        return False
    return function.name == "main" or bool(function.die and function.die.flag("main_subprogram"))


def _is_unknown_system_code(frame: Frame) -> bool:
    """It keeps no frame pointer, so a guess from that register would skip a caller."""
    module = frame.module
    # Unwind information is asked first, being much cheaper to read than the functions.
    if (
        not module
        or module.is_own
        or module.image.cfi.description_at(frame.lookup_pc - module.bias)
    ):
        return False
    return not frame.function and not frame.symbols.is_in_plt(frame.time, frame.pc)


def _trouble_with_caller(frame: Frame) -> str | None:
    caller = frame.caller
    if not caller:
        return frame.stop_reason
    if frame.kind == "normal" and _is_unknown_system_code(frame):
        return f"there is no unwind information for the code at {frame.pc:#x}"
    if caller.lookup_pc == caller.pc or caller.has_jumped or frame.kind in ("inlined", "tail"):
        return None
    arch = frame.nub.arch
    try:
        before = frame.nub.read(frame.time, caller.pc - arch.longest_call, arch.longest_call)
    except UnreadableMemory:
        before = b""
    return (
        None
        if ends_with_call(arch, before)
        else f"the return address {caller.pc:#x} follows no call"
    )
