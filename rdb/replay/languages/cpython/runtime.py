"""CPython as a Language."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import TYPE_CHECKING, TypeVar

from rdb.replay.languages.cpython.catalogue import Catalogue
from rdb.replay.languages.cpython.code import UNIT, Codes
from rdb.replay.languages.cpython.events import Walk, writes
from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.languages.cpython.layouts import LAYOUTS, SIZE, WORD, Layout
from rdb.replay.languages.cpython.objects import MOST_REFERENCES, PyObject, by_address
from rdb.replay.languages.cpython.threads import Link, Threads, settled
from rdb.replay.languages.cpython.variables import Variables
from rdb.replay.languages.language import (
    Event,
    Language,
    ManagedFrame,
    ManagedFunction,
    Outcome,
    Surroundings,
    Unwind,
)
from rdb.replay.nub import Direction, Nub, Query
from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.model import Module, Site, Symbol
from rdb.replay.values.value import Value, Variable
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error, UnreadableMemory

if TYPE_CHECKING:
    from rdb.replay.checks.findings import Finding
    from rdb.replay.target import Target

_Item = TypeVar("_Item")

_NEEDED = ("_PyRuntime", "PyCode_Type", "PyEval_EvalCode", "_PyEval_EvalFrameDefault")
_EXTENSION = re.compile(r"/(site|dist)-packages/")
_BINDING_FILE = re.compile(r"/include/(python3|pybind11/|nanobind/)|/nanobind/src/")
_CYTHON_GLUE = re.compile(r"__Pyx_|__pyx_(pw|tp|sq|mp|nb|getprop|setprop)_")
_LAUNCHER = re.compile(r"python[\d.]*d?(-dbg)?")


def _symbol(module: Module, name: str) -> Symbol | None:
    for symbol in module.image.symbols.with_raw_name(name):
        return Symbol(name, symbol.address + module.bias, symbol.size, symbol.is_function, module)
    return None


def find(target: Target, module: Module) -> CPython | None:
    if not _symbol(module, "PyEval_EvalCode"):
        return None
    found, elf = _symbol(module, "Py_Version"), module.image.elf
    number = elf.read_loaded(found.address - module.bias, 4) if found else b""
    version = tuple(number[:1:-1])
    symbols = {name: symbol for name in _NEEDED if (symbol := _symbol(module, name))}
    has_other_objects = any(
        _symbol(module, it) for it in ("_Py_DecRefShared", "_Py_ForgetReference")
    )
    layout = next((layout for known, layout in LAYOUTS.items() if known == version), None)
    if layout and len(symbols) == len(_NEEDED) and not has_other_objects:
        return CPython(target, module, layout, symbols)
    which = ".".join(map(str, version)) or "older than 3.11"
    if layout:
        which += ", built without the GIL or with traced references"
    raise Error(
        f"This Python is {which}, so only native frames are shown; rdb reads the usual builds of "
        f"{', '.join(f'{major}.{minor}' for major, minor in LAYOUTS)}."
    )


class CPython(Language):
    name = "python"
    suffixes = (".py", ".pyw")

    def __init__(
        self, target: Target, module: Module, layout: Layout, symbols: dict[str, Symbol]
    ) -> None:
        self.module = module
        self.layout = layout
        self.loop = symbols["_PyEval_EvalFrameDefault"]
        self.evaluate_code = symbols["PyEval_EvalCode"].address
        self.code_type = symbols["PyCode_Type"].address
        self.codes = Codes(module, self.code_type, target.timeline.recording.meta.directory)
        self.threads = Threads(symbols["_PyRuntime"].address, self.codes)
        self._target = target
        self._catalogue = Catalogue(self, target.timeline)
        self._broken_at: deque[tuple[int, int]] = deque(maxlen=1024)

    def heap(self, nub: Nub, time: int) -> Heap:
        return Heap(self.layout, nub, time)

    def owns(self, module: Module) -> bool:
        folder, name = os.path.split(module.name)
        return (
            module is self.module
            or folder.endswith("/lib-dynload")
            or bool(_LAUNCHER.fullmatch(name))
        )

    def is_extension(self, module: Module) -> bool:
        return bool(_EXTENSION.search(module.name)) and not self.owns(module)

    def is_glue(self, name: str, file: str) -> bool:
        return bool(_BINDING_FILE.search(file) or _CYTHON_GLUE.match(name))

    def frames(self, innermost: Frame, unwind: Unwind) -> Iterator[Frame]:
        runs = self._runs(innermost)
        run, host = next(runs, None), innermost
        for host in unwind(innermost):
            yield host
            if run and host.kind == "normal" and host.sp <= run[0] < (host.cfa or 0):
                yield from self._hosted(host, run[1])
                run = next(runs, None)
        # Where native unwinding has given up, the chain is still good.
        while run:
            yield from self._hosted(host, run[1])
            run = next(runs, None)

    def _runs(self, innermost: Frame) -> Iterator[tuple[int, Iterator[Link]]]:
        nub, time, thread = innermost.nub, innermost.time, innermost.thread
        if innermost.module is self.module:
            time = settled(nub, thread, time, Direction.BACKWARD) or time
        heap = self.heap(nub, time)
        is_broken = False

        def until_broken(items: Iterator[_Item]) -> Iterator[_Item]:
            nonlocal is_broken
            try:
                yield from takewhile(lambda _: not is_broken, items)
            except UnreadableMemory:
                is_broken = True
                self._broken_at.append((innermost.time, thread))

        if state := self.threads.state(heap, thread):
            for address, frames in until_broken(self.threads.runs(heap, state)):
                yield address, until_broken(self.threads.links(heap, frames))

    def _hosted(self, host: Frame, links: Iterator[Link]) -> Iterator[ManagedFrame]:
        heap = self.heap(host.nub, host.time)
        for address, code in links:
            source = None
            with suppress(UnreadableMemory):
                source = code.source(code.index(heap.word(address + self.layout.frame_instruction)))
            yield ManagedFrame(self, host, code.function, source, address)

    def note(self, frames: Sequence[Frame]) -> str | None:
        if frames and (frames[0].time, frames[0].thread) in self._broken_at:
            return "The interpreter's list of frames is corrupt, so some Python frames are missing."
        return None

    def events(
        self,
        nub: Nub,
        thread: int,
        start: int,
        direction: Direction,
        limit: int | None = None,
        has_lines: Callable[[ManagedFunction], bool] = lambda function: True,
    ) -> Iterator[Event]:
        return Walk(self, nub, thread, direction, limit).all(start, has_lines)

    def events_of(
        self, frame: ManagedFrame, direction: Direction, *, lines: bool = True
    ) -> Iterator[Event]:
        link = Link(frame.address, self.codes.by_function[frame.function])
        return Walk(self, frame.nub, frame.thread, direction, None).of(link, frame.time, lines)

    def beginning(self, nub: Nub) -> int | None:
        run_main = _symbol(self.module, "Py_RunMain")

        def arrivals(address: int, start: int) -> Iterator[int]:
            query = Query(executed=Spans([(address, address + 1)]))
            hits = nub.search(query, start, Direction.FORWARD, self.module.unloaded)
            return (hit.time for hit in hits)

        started = next(arrivals(run_main.address, self.module.loaded), None) if run_main else None
        for time in arrivals(self.evaluate_code, started) if started else ():
            events = self.events(nub, nub.thread(time), time, Direction.FORWARD)
            first = next((event for event in events if event.kind == "line"), None)
            if first and not first.function.is_library and self._is_program(first.time):
                return first.time
        return None

    def _is_program(self, time: int) -> bool:
        """Rather than a module that is imported."""
        runs = self._runs(self._target.native_frame(time))
        callers = [link.code.described.file for _, links in runs for link in links][1:]
        return all(file.endswith(("<frozen runpy>", "/runpy.py")) for file in callers)

    def sites(self, file: str | None, place: str | int) -> list[Site]:
        return self._catalogue.sites(file, place)

    def line_sites(self, function: ManagedFunction) -> list[Site]:
        code = self.codes.by_function[function]
        lines = sorted(set(filter(None, code.lines)))
        return [site for line in lines if (site := self._catalogue.site_of(code, line))]

    def visits(
        self,
        nub: Nub,
        sites: Sequence[Site],
        start: int,
        direction: Direction,
        limit: int | None = None,
    ) -> Iterator[tuple[int, Site]]:
        return self._catalogue.visits(nub, sites, start, direction, limit)

    def exception(self, heap: Heap, thread: int) -> PyObject | None:
        """The one that is set. 3.11 may have only its type so far."""
        state = self.threads.state(heap, thread)
        if not state or not (kind := heap.word(state + self.layout.thread_exception)):
            return None
        value = heap.word(state + self.layout.thread_exception_value)
        if not value or PyObject(heap, value, "").kind != "BaseException":
            value = kind
        return PyObject(heap, value, by_address(value))

    def outcome(self, frame: ManagedFrame) -> Outcome:
        layout, heap = self.layout, self.heap(frame.nub, frame.time + 1)
        with suppress(UnreadableMemory):
            if exception := self.exception(heap, frame.thread):
                return Outcome(exception, is_exception=True)
            code = self.codes.by_function[frame.function]
            instruction = heap.word(frame.address + layout.frame_instruction)
            opcode, argument = heap.read(instruction, UNIT)
            if code.index(instruction) < code.described.resume:
                return Outcome(None)  # it has made a generator of itself
            if opcode == layout.return_constant:
                prefix, high = heap.read(instruction - UNIT, UNIT)
                constants = heap.tuple_items(
                    heap.word(code.described.address + layout.code_constants)
                )
                argument |= high << 8 if prefix == layout.extend and len(constants) > 256 else 0
                result = constants[argument] if argument < len(constants) else 0
            else:  # it has just been popped
                height = heap.signed(frame.address + layout.frame_stack_top, 4)
                result = heap.word(frame.address + layout.frame_variables + WORD * height)
            if heap.type_name(heap.type_of(result)) == "async_generator_wrapped_value":
                result = heap.word(result + SIZE)
            return Outcome(PyObject(heap, result, by_address(result)))
        return Outcome(None)

    def arguments(self, frame: ManagedFrame) -> list[Variable]:
        with suppress(UnreadableMemory):
            return Variables(self.heap(frame.nub, frame.time), frame.address).arguments()
        return []

    def locals(self, frame: ManagedFrame) -> list[Variable]:
        return Variables(self.heap(frame.nub, frame.time), frame.address).locals()

    def globals(self, frame: ManagedFrame) -> list[Variable]:
        return Variables(self.heap(frame.nub, frame.time), frame.address).globals()

    def is_local(self, frame: ManagedFrame, extents: Sequence[tuple[int, int]]) -> bool:
        variables = Variables(self.heap(frame.nub, frame.time), frame.address)
        return any(variables.holds(address) for address, _ in extents)

    def compile(self, expression: str) -> Callable[[ManagedFrame, Surroundings], Value]:
        from rdb.replay.languages.cpython.expressions import Evaluation, parse

        node = parse(expression)

        def evaluate(frame: ManagedFrame, surroundings: Surroundings) -> Value:
            heap = Heap(self.layout, frame.nub, frame.time, surroundings.reads)
            return Evaluation(heap, frame.address, surroundings).result(node)

        return evaluate

    def pin(self, value: Value) -> str | None:
        return value.pinned if isinstance(value, PyObject) else None

    def life_of(self, address: int, time: int) -> tuple[int, int] | None:
        """Of a reference count. It lasts until the next object's, so it has any misuse of the
        freed one."""
        timeline = self._target.timeline
        if not self.heap(timeline, time).is_object(address):
            return None

        def birth(direction: Direction) -> int | None:
            for hit in timeline.search(writes(address), time, direction):
                old, new = (
                    self.heap(timeline, at).word(address) for at in (hit.time, hit.time + 1)
                )
                if new == 1 and not 0 < old < MOST_REFERENCES:
                    return hit.time
            return None

        return birth(Direction.BACKWARD) or 0, birth(Direction.FORWARD) or timeline.end + 1

    def open(self, reference: Value, frame: Frame) -> Value | None:
        address, heap = reference.number, self.heap(frame.nub, frame.time)
        if isinstance(address, int) and heap.is_object(address):
            return PyObject(heap, address, by_address(address))
        return None

    def findings(self) -> Iterator[Finding]:
        from rdb.replay.languages.cpython.boundary import findings

        return findings(self, self._target)
