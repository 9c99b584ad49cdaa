"""A thread's stack, through code that has no unwind information because HotSpot generated it."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from rdb.replay.languages.hotspot.code_cache import Blob
from rdb.replay.languages.hotspot.memory import WORD, Malformed, Memory
from rdb.replay.languages.hotspot.program import JavaFunction
from rdb.replay.languages.language import ManagedFrame, Unwind
from rdb.replay.nub import Direction, Kind, Nub
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Function
from rdb.replay.symbols.unwinder import Activation, Moment, Saved
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.languages.hotspot.runtime import HotSpot

_LONGEST_EPILOGUE = 16
_REBUILDING_BLOBS = ("DeoptimizationBlob", "UncommonTrapBlob")
_HALF_BUILT = "the Java virtual machine is building or removing a frame; move a little either way"

Step = Generator[Frame, None, Frame | None]
"""Yields the frames for one piece of the stack, and returns the native frame beyond it."""


class JavaFrame(ManagedFrame):
    """An interpreted one's address is its frame pointer. `index` is of its bytecode, if known."""

    def __init__(
        self,
        runtime: HotSpot,
        host: Frame,
        function: JavaFunction,
        index: int | None,
        address: int,
        *,
        is_compiled: bool = False,
    ) -> None:
        super().__init__(runtime, host, function, function.source_at(index), address)
        self.method = function.method
        self.index = index
        self.is_compiled = is_compiled
        self.is_runtime = function.method.is_hidden
        self.is_gateway = self.method.is_native and not is_compiled
        self.remark = "compiled" if is_compiled else "native" if self.method.is_native else None

    @property
    def stop_reason(self) -> None:
        return None

    def at(self, nub: Nub, time: int) -> JavaFrame:
        frame = self.renumbered(self.level)
        assert isinstance(frame, JavaFrame)
        frame.host = self.host.at(nub, time)
        Frame.__init__(frame, frame.host._activation, self.level)
        return frame


class StubFrame(Frame):
    """Generated code that is no Java method. With a `reason`, the stack cannot be followed on."""

    def __init__(self, host: Frame, function: Function, reason: str | None = None) -> None:
        super().__init__(host._activation, host.level)
        self._function = function
        self._reason = reason
        self.is_runtime = not reason

    @property
    def function(self) -> Function:
        return self._function

    @property
    def stop_reason(self) -> str | None:
        return self._reason


def is_wrapper(function: str | None) -> bool:
    """One of jni.h's member functions, through which C++ makes every JNI call."""
    return bool(function and function.startswith("JNIEnv_::"))


class _Lost(Exception):
    """Says why the stack cannot be followed."""


class Walk:
    """Of one thread at one time."""

    def __init__(self, runtime: HotSpot, innermost: Frame) -> None:
        self._runtime, self._port = runtime, runtime.port
        self._interpreter, self._cache = runtime.interpreter, runtime.code_cache
        self._innermost = innermost
        self._memory = Memory(innermost.nub, innermost.time)
        self._moment = Moment(innermost.symbols, innermost.nub, innermost.time, innermost.thread)
        self._arch = innermost.nub.arch

    def frames(self, unwind: Unwind) -> Iterator[Frame]:
        frame: Frame | None = self._innermost
        while frame:
            if frame.pc not in self._cache.bounds:
                frame = yield from self._native(frame, unwind)
                continue
            try:
                frame = yield from self._generated(frame)
            except (_Lost, Malformed, UnreadableMemory) as error:
                assert frame
                yield self._stub(frame, "generated code", str(error))
                return

    def _native(self, first: Frame, unwind: Unwind) -> Step:
        """`unwind` looks ahead, and would take generated code for a smashed stack."""
        given, callee = 0, first
        for frame in first.outwards():
            if frame.pc in self._cache.bounds:
                return frame
            if frame.stop_reason:
                break
            is_its_signal = callee.module is self._runtime.module and frame.kind == "signal"
            name = frame.function.name if frame.function else None
            frame.is_runtime = frame.is_runtime or is_its_signal or is_wrapper(name)
            given, callee = given + 1, frame
            yield frame
        else:
            return None
        for position, frame in enumerate(unwind(first)):
            if frame.pc in self._cache.bounds:
                return frame
            if position >= given:
                yield frame
        return None

    def _generated(self, host: Frame) -> Step:
        if host.pc in self._interpreter.code:
            return (yield from self._in_interpreter(host))
        if host.pc == self._cache.call_stub_return:
            return (
                yield from self._call_stub(host, self._register(host, self._port.frame_pointer))
            )
        blob = self._cache.blob_at(self._memory, host.pc)
        if not blob or blob.name in _REBUILDING_BLOBS:
            raise _Lost(_HALF_BUILT)
        if blob.is_method:
            return (yield from self._compiled(host, blob))
        return (yield from self._in_stub(host, blob))

    def _number(self, register: str) -> int:
        number = self._arch.by_name[register].dwarf
        assert number is not None
        return number

    def _register(self, host: Frame, name: str) -> int:
        value = host.register(self._number(name))
        if value is None:
            raise _Lost(f"native code has not saved {name}")
        return value

    def _caller(self, callee: Frame, pc: int, sp: int, kept: dict[str, Saved]) -> Frame:
        """Registers that are not `kept` are lost."""
        abi = self._arch.unwinding
        if sp < callee.sp + (callee is not self._innermost):
            raise _Lost("previous frame inner to this frame (corrupt stack?)")
        saved = dict.fromkeys(abi.preserved - abi.constant, Saved())
        saved |= {self._number(name): where for name, where in kept.items()}
        saved |= {abi.sp: Saved(value=sp), abi.return_address: Saved(value=pc)}
        registers = self._innermost._activation.registers
        return Frame(Activation(self._moment, registers, pc, saved, is_calling=True), 0)

    def _linked_caller(self, host: Frame, pointer: int, sp: int, **slots: int) -> Frame:
        port = self._port
        slots[port.frame_pointer] = pointer + port.link
        kept = {name: Saved(address) for name, address in slots.items()}
        return self._caller(host, self._memory.word(pointer + port.return_address), sp, kept)

    def _stub(self, host: Frame, name: str, reason: str | None = None) -> StubFrame:
        function = Function(f"<{name}>", host.pc, (), self._runtime.module)
        return StubFrame(host, function, reason)

    def _call_stub(self, host: Frame, pointer: int) -> Step:
        yield self._stub(host, "call stub")
        slots = {name: pointer + offset for name, offset in self._port.saved_by_call_stub.items()}
        return self._linked_caller(host, pointer, pointer + self._port.caller_sp, **slots)

    def _in_interpreter(self, host: Frame) -> Step:
        """Between two frames the frame pointer is the caller's, and compiled code may keep
        anything there."""
        if self._runtime.compiles and host.pc in self._interpreter.between_frames:
            return self._entering_caller(host)
        pointer = self._register(host, self._port.frame_pointer)
        prologue = self._interpreter.prologue_at(host.pc)
        if prologue and host.pc >= prologue.linked:
            pointer = self._memory.word(pointer + self._port.link)
        return (yield from self._at_pointer(host, pointer))

    def _entering_caller(self, host: Frame) -> Frame:
        """As it was when it jumped to the prologue that is running."""
        (_, nub, time, thread), port = self._moment, self._port
        prologue = self._interpreter.prologue_at(host.pc)
        if prologue and host is self._innermost:
            passing = Spans([(prologue.start, prologue.last + 1)])
            jump = next(nub.ticks(time, Direction.BACKWARD, passing=passing, thread=thread), None)
            if jump and jump.kind in (Kind.CALL, Kind.INDIRECT):
                registers = nub.registers(jump.time + 1, thread)
                pc = Memory(nub, jump.time + 1).word(registers.sp)
                pointer = Saved(value=registers[port.frame_pointer])
                return self._caller(
                    host, pc, registers[port.passed_sp], {port.frame_pointer: pointer}
                )
        raise _Lost(_HALF_BUILT)

    def _at_pointer(self, host: Frame, pointer: int) -> Step:
        """The frame there is interpreted, unless native code called it."""
        memory, port = self._memory, self._port
        if memory.word(pointer + port.return_address) not in self._cache.bounds:
            return (yield from self._call_stub(host, pointer))
        frame = self.interpreted(host, pointer)
        caller = self._linked_caller(
            host, pointer, memory.word(pointer + port.interpreted_caller_sp)
        )
        yield frame
        return caller

    def interpreted(self, host: Frame, pointer: int) -> JavaFrame:
        memory, port, program = self._memory, self._port, self._runtime.program
        method = program.metadata(memory.time).method_at(memory, memory.word(pointer + port.method))
        cache = memory.word(method.pool + program.layouts.offsets["ConstantPool::_cache"])
        if cache != memory.word(pointer + port.constants_cache):
            raise Malformed("Java frame", pointer)
        address = self._running_bytecode(host, pointer)
        if address is None or address not in method.code:
            address = memory.word(pointer + port.saved_bytecode_pointer)
        index = address - method.code.start if address in method.code else None
        return JavaFrame(self._runtime, host, program.function(method), index, pointer)

    def _running_bytecode(self, host: Frame, pointer: int) -> int | None:
        """From its register, unless that is still a callee's, as the locals pointer then is."""
        port = self._port
        address = host.register(self._number(port.bytecode_pointer))
        variables = host.register(self._number(port.locals_pointer))
        if address is None or variables != self._memory.word(pointer + port.locals):
            return None
        lag = self._interpreter.lags.get(host.pc, 0)
        if lag is None:
            lag = self._register(host, port.fetch_index)
        return (address + lag) % 2**64

    def _in_stub(self, host: Frame, blob: Blob) -> Step:
        if host._activation.is_calling and blob.frame_size > 0 and self._runtime.compiles:
            yield self._stub(host, blob.name)
            return self._sized_caller(host, blob.frame_size)
        if caller := self._recorded_caller(host, blob):
            yield self._stub(host, blob.name)
            return caller
        if self._runtime.compiles:
            raise _Lost(_HALF_BUILT)
        # The interpreter has jumped here.
        pointer = self._register(host, self._port.frame_pointer)
        return (yield from self._at_pointer(host, pointer))

    def _recorded_caller(self, host: Frame, blob: Blob) -> Frame | None:
        """With the registers that it had at its call, if the stub was entered by one."""
        target, (_, nub, time, thread) = self._runtime.program.target, self._moment
        if nub is not target.timeline:
            raise _Lost("a what-if's stack cannot be followed through a generated stub")
        calls = target.calls.open_at(time, thread)
        call = next((it for it in calls if it.entry_sp >= host.sp and not it.is_signal), None)
        if not call or call.target not in blob.code:
            return None
        registers, abi = nub.registers(call.time), self._arch.unwinding
        pc = Memory(nub, call.time + 1).word(call.entry_sp)
        saved = {abi.return_address: Saved(value=pc), abi.sp: Saved(value=call.caller_sp)}
        return Frame(Activation(self._moment, registers, pc, saved, is_calling=True), 0)

    def _sized_caller(self, host: Frame, size: int) -> Frame:
        sp = host.sp + size
        if size > WORD:
            return self._linked_caller(host, sp - self._port.caller_sp, sp)
        name = self._port.frame_pointer
        kept = {name: host._activation.where(self._number(name))}
        return self._caller(host, self._memory.word(host.sp), sp, kept)

    def _compiled(self, host: Frame, blob: Blob) -> Step:
        memory, cache, program = self._memory, self._cache, self._runtime.program
        scopes: list[tuple[int, int | None]] = []
        size = blob.frame_size
        if host._activation.is_calling:
            scopes += cache.scopes(memory, blob, cache.original_pc(memory, blob, host.pc, host.sp))
        elif host.pc in cache.body_of(memory, blob):
            code = memory.read(host.pc, _LONGEST_EPILOGUE)
            epilogues = self._port.compiled_epilogues.items()
            size = next((left for it, left in epilogues if re.match(it, code, re.DOTALL)), size)
        else:
            size = 0
        scopes = scopes or [(cache.method_of(memory, blob), None)]
        for depth, (address, index) in enumerate(scopes):
            function = program.function(program.metadata(memory.time).method_at(memory, address))
            yield JavaFrame(self._runtime, host, function, index, host.sp + depth, is_compiled=True)
        caller = self._sized_caller(host, size) if size > 0 else None
        if not caller or not self._is_return_address(caller):
            raise _Lost(_HALF_BUILT)
        return caller

    def _is_return_address(self, caller: Frame) -> bool:
        memory, cache, pc = self._memory, self._cache, caller.pc
        if pc in self._interpreter.code or pc == cache.call_stub_return:
            return True
        blob = cache.blob_at(memory, pc)
        if not blob or not blob.is_method:
            return False
        return bool(cache.scopes(memory, blob, cache.original_pc(memory, blob, pc, caller.sp)))
