"""HotSpot as a Language."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from signal import Signals
from typing import TYPE_CHECKING

from rdb.emu.arch.convention import convention_of
from rdb.emu.java_sources import SUFFIXES
from rdb.replay.languages.hotspot import descriptors
from rdb.replay.languages.hotspot.code_cache import CodeCache
from rdb.replay.languages.hotspot.events import Events
from rdb.replay.languages.hotspot.heap import Heap
from rdb.replay.languages.hotspot.interpreter import Interpreter
from rdb.replay.languages.hotspot.layouts import Layouts
from rdb.replay.languages.hotspot.memory import WORD, Malformed, Memory
from rdb.replay.languages.hotspot.naming import Naming
from rdb.replay.languages.hotspot.objects import JavaObject
from rdb.replay.languages.hotspot.ports import PORTS, Port
from rdb.replay.languages.hotspot.primitives import SHAPES, Primitive
from rdb.replay.languages.hotspot.program import JavaFunction, Program
from rdb.replay.languages.hotspot.stack import JavaFrame, StubFrame, Walk
from rdb.replay.languages.hotspot.variables import Variables
from rdb.replay.languages.language import (
    Event,
    Language,
    ManagedFrame,
    ManagedFunction,
    Outcome,
    Surroundings,
    Unwind,
)
from rdb.replay.nub import Direction, Nub
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.symbols.model import Module, Site
from rdb.replay.values.value import Leaf, Value, Variable, failure
from rdb.trace.errors import Error, TraceError, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.checks.findings import Finding
    from rdb.replay.target import Target

_VERSION = 17
_LAUNCHER_LIBRARY = "libjli.so"
_REFERENCE_TYPE = re.compile(
    r"(const )?(j(object|class|string|throwable|weak|\w*[aA]rray)"
    r"|(struct |class )?_j(?!\w+ID)\w+ \*)"
)


def find(target: Target, module: Module) -> HotSpot | None:
    timeline = target.timeline
    last = module.unloaded - 1 if module.unloaded else timeline.end
    try:
        layouts = Layouts(Memory(timeline, last), module)
        version = layouts.static_integer("Abstract_VM_Version::_vm_major_version")
        if version == _VERSION and timeline.arch.name in PORTS:
            has_started = layouts.static_word("AbstractInterpreter::_code")
            program = Program(target, module, layouts)
            return HotSpot(program, PORTS[timeline.arch.name]) if has_started else None
        why = f"this is Java {version} on {timeline.arch.name}"
    except TraceError:
        raise
    except Error as error:
        why = str(error)
    raise Error(
        f"Only native frames are shown: {why}, and rdb reads HotSpot {_VERSION} on "
        f"{', '.join(PORTS)}."
    )


def _java(frame: ManagedFrame) -> JavaFrame:
    assert isinstance(frame, JavaFrame)
    return frame


class HotSpot(Language):
    name = "java"
    main = "main"
    moves_objects = True
    suffixes = SUFFIXES
    routine_signals = frozenset(
        (
            Signals.SIGSEGV,
            Signals.SIGBUS,
            Signals.SIGFPE,
            Signals.SIGILL,
            Signals.SIGPIPE,
            Signals.SIGUSR2,
        )
    )

    def __init__(self, program: Program, port: Port) -> None:
        self.program, self.port, self.module = program, port, program.module
        self.interpreter = Interpreter(program.layouts, port)
        self.code_cache = CodeCache(program.layouts)
        self._events = Events(self)
        self._home = os.path.dirname(os.path.dirname(os.path.dirname(self.module.name)))

    @cached_property
    def compiles(self) -> bool:
        return self.program.layouts.is_on("UseCompiler")

    def heap(self, memory: Memory, reads: list[tuple[int, int]] | None = None) -> Heap:
        return Heap(self.program, memory, reads)

    def owns(self, module: Module) -> bool:
        """The virtual machine and its launcher. The JDK's other libraries are as any others."""
        folder, name = os.path.split(module.name)
        return module is self.module or name == _LAUNCHER_LIBRARY or folder == f"{self._home}/bin"

    def keeps_resources(self, module: Module) -> bool:
        return module.name.startswith(f"{self._home}/")

    def frames(self, innermost: Frame, unwind: Unwind) -> Iterator[Frame]:
        return Walk(self, innermost).frames(unwind)

    @property
    def caveat(self) -> str | None:
        if not self.compiles:
            return None
        return (
            "The JIT compiler was on: compiled Java code shows no variables, and breakpoints and "
            "steps miss it. Record with `java -Xint` to see everything."
        )

    def note(self, frames: Sequence[Frame]) -> str | None:
        if frames and isinstance(frames[-1], StubFrame) and frames[-1].stop_reason:
            return f"The stack cannot be followed further: {frames[-1].stop_reason}."
        is_compiled = any(isinstance(each, JavaFrame) and each.is_compiled for each in frames)
        return self.caveat if is_compiled else None

    def events(
        self,
        nub: Nub,
        thread: int,
        start: int,
        direction: Direction,
        limit: int | None = None,
        has_lines: Callable[[ManagedFunction], bool] = lambda function: True,
    ) -> Iterator[Event]:
        def innermost(time: int) -> JavaFunction | None:
            if time > nub.end or thread not in nub.threads(time):
                return None
            first = innermost_frame(self.program.target.symbols, nub, time, thread)
            for frame in self.frames(first, Frame.outwards):
                if isinstance(frame, JavaFrame) and not frame.is_compiled:
                    return self.program.function(frame.method)
            return None

        return self._events.all(nub, thread, start, direction, limit, innermost, has_lines)

    def own_lines(
        self, nub: Nub, thread: int, start: int, direction: Direction, limit: int | None = None
    ) -> Iterator[Event]:
        return self._events.own_lines(nub, thread, start, direction, limit)

    def ending(self, nub: Nub) -> int | None:
        """The thread that exits has run no Java."""
        lines = self._events.own_lines(nub, None, nub.end, Direction.BACKWARD, None)
        return next((event.time for event in lines), None)

    def events_of(
        self, frame: ManagedFrame, direction: Direction, *, lines: bool = True
    ) -> Iterator[Event]:
        return self._events.of_call(_java(frame), direction, lines=lines)

    def sites(self, file: str | None, place: str | int) -> list[Site]:
        return self.program.sites(file, place)

    def visits(
        self,
        nub: Nub,
        sites: Sequence[Site],
        start: int,
        direction: Direction,
        limit: int | None = None,
    ) -> Iterator[tuple[int, Site]]:
        return self._events.visits(nub, sites, start, direction, limit)

    def outcome(self, frame: ManagedFrame) -> Outcome:
        """The result is where C's would be, and an exception is with the thread."""
        nub, memory = frame.nub, Memory(frame.nub, frame.time)
        registers, heap = nub.registers(frame.time, frame.thread), self.heap(memory)
        if registers.pc not in self.interpreter.removals:
            return Outcome(None)
        if self.interpreter.removals[registers.pc]:
            offset = self.program.layouts.offsets["JavaThread::_vm_result"]
            oop = memory.word(registers[self.port.thread] + offset)
            return Outcome(JavaObject(heap, oop, Naming("").of(oop)), is_exception=True)
        result = descriptors.result_of(_java(frame).method.signature)
        kind = descriptors.PRIMITIVES.get(result)
        bank = convention_of(nub.arch).results[
            "float" if kind in ("float", "double") else "integer"
        ]
        bits = registers[bank[0]] % 2**64
        if not kind:
            return Outcome(JavaObject(heap, bits, Naming("").of(bits), declared=result))
        if kind == "void":
            return Outcome(None)
        return Outcome(Primitive(kind, *SHAPES[kind].unpack_from(bits.to_bytes(WORD, "little"))))

    def _variables(
        self, frame: ManagedFrame, reads: list[tuple[int, int]] | None = None
    ) -> Variables:
        return Variables(self.heap(Memory(frame.nub, frame.time), reads), _java(frame), self.port)

    def arguments(self, frame: ManagedFrame) -> list[Variable]:
        with suppress(Malformed, UnreadableMemory):
            return self._variables(frame).arguments()
        return []

    def locals(self, frame: ManagedFrame) -> list[Variable]:
        return self._variables(frame).locals()

    def globals(self, frame: ManagedFrame) -> list[Variable]:
        return self._variables(frame).statics()

    def compile(self, expression: str) -> Callable[[ManagedFrame, Surroundings], Value]:
        from rdb.replay.languages.hotspot.expressions import Evaluation
        from rdb.replay.languages.hotspot.syntax import parse

        node = parse(expression)

        def evaluate(frame: ManagedFrame, surroundings: Surroundings) -> Value:
            def native(operand: str) -> Value:
                value = surroundings.native(operand)
                return self._opened(value, frame, Naming("")) or value

            return Evaluation(self._variables(frame, surroundings.reads), native).value(node)

        return evaluate

    def pin(self, value: Value) -> str | None:
        """An object has no name that survives a collection, unless a static field leads to it."""
        naming = value.naming if isinstance(value, JavaObject | Primitive) else None
        return naming.expression if naming and naming.is_static else None

    def open(self, reference: Value, frame: Frame) -> Value | None:
        return self._opened(reference, frame, Naming("", "`(@{:#x})"))

    def _opened(self, reference: Value, frame: Frame, naming: Naming) -> Value | None:
        """Any word could pass for a handle, so it must be declared as one."""
        handle, heap = reference.number, self.heap(Memory(frame.nub, frame.time))
        if not isinstance(handle, int) or not _REFERENCE_TYPE.fullmatch(reference.type_name or ""):
            return None
        try:
            oop = heap.of_handle(handle) if handle else 0
        except UnreadableMemory:
            return failure(f"{handle:#x} is not a JNI reference")
        if handle and not oop:
            return Leaf("<a JNI reference that has been deleted or cleared>", is_known=False)
        return JavaObject(heap, oop, naming.of(oop))

    def findings(self) -> Iterator[Finding]:
        from rdb.replay.languages.hotspot.boundary import Boundary

        return Boundary(self).findings()
