"""Every class that the virtual machine ever loaded, and its methods as functions and sites."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from rdb.emu.arch.convention import convention_of
from rdb.replay.languages.hotspot.layouts import Layouts
from rdb.replay.languages.hotspot.memory import Malformed, Memory
from rdb.replay.languages.hotspot.metadata import Class, Metadata, Method
from rdb.replay.languages.hotspot.sources import SourcePath
from rdb.replay.languages.language import ManagedFunction
from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.model import Module, Site, SourceLine
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import UnreadableMemory
from rdb.trace.lru import Lru

if TYPE_CHECKING:
    from rdb.replay.target import Target

_UNLOAD = "_ZN15ClassLoaderData6unloadEv"


@dataclass(frozen=True, eq=False, kw_only=True)
class JavaFunction(ManagedFunction):
    method: Method = field(repr=False)
    file: str | None

    def source_at(self, index: int | None) -> SourceLine | None:
        line = None if index is None else self.method.line_at(index)
        return SourceLine(self.file, line) if self.file and line else None


def is_call_site(site: Site) -> bool:
    """A method's site is at its Method, since a loop may come back to its first bytecode."""
    return isinstance(site.function, JavaFunction) and site.address == site.function.method.address


def is_named(name: str, wanted: str) -> bool:
    """Its package and outer classes may be left out, and `.` may stand for `$`."""
    return f".{name}".replace("$", ".").endswith(f".{wanted}".replace("$", "."))


class Program:
    def __init__(self, target: Target, module: Module, layouts: Layouts) -> None:
        self.target, self.module, self.layouts = target, module, layouts
        self._eras: Lru[int, Metadata] = Lru(16)
        self._functions: dict[tuple[int, str, str], JavaFunction] = {}

    @cached_property
    def _sources(self) -> SourcePath:
        return SourcePath(self.target.timeline.process.files)

    @cached_property
    def _unloadings(self) -> list[int]:
        """The times at which a class loader's classes are about to go."""
        found = self.module.image.symbols.named(_UNLOAD)
        starts = [symbol.address + self.module.bias for symbol in found]
        query = Query(executed=Spans((start, start + 1) for start in starts))
        hits = self.target.timeline.search(
            query, self.module.loaded, Direction.FORWARD, self.layouts.final.time
        )
        return [hit.time for hit in hits]

    def metadata(self, time: int) -> Metadata:
        era = bisect_left(self._unloadings, time)
        return self._eras.get(era) or self._eras.put(era, Metadata(self.layouts))

    def function(self, method: Method) -> JavaFunction:
        holder = method.holder
        key = (method.address, holder.name, method.name)
        if key not in self._functions:
            file = holder.source
            if file and not holder.is_library:
                file = self._sources.resolve(file)
            first = method.line_at(0)
            self._functions[key] = JavaFunction(
                f"{holder.name}.{method.name}",
                method.code.start,
                ((method.code.start, method.code.stop),),
                self.module,
                declared=SourceLine(file, first) if file and first else None,
                is_library=holder.is_library or method.is_hidden,
                method=method,
                file=file,
            )
        return self._functions[key]

    @cached_property
    def classes(self) -> list[Class]:
        """But for arrays."""
        final, timeline = self.layouts.final, self.target.timeline
        first = self.layouts.static_word("ClassLoaderDataGraph::_head")
        loaders = [(final, each) for each in self._chain(final, first, "ClassLoaderData::_next")]
        this = convention_of(timeline.arch).arguments["integer"][0]
        loaders += (
            (Memory(timeline, time), timeline.registers(time)[this]) for time in self._unloadings
        )
        found = []
        for memory, loader in loaders:
            first = memory.word(loader + self.layouts.offsets["ClassLoaderData::_klasses"])
            for address in self._chain(memory, first, "Klass::_next_link"):
                with suppress(Malformed, UnreadableMemory):  # it is still being parsed
                    found.append(self.metadata(memory.time).class_at(memory, address))
        return [each for each in found if not each.is_array]

    def _chain(self, memory: Memory, address: int, link: str) -> Iterator[int]:
        seen = set()
        with suppress(UnreadableMemory):
            while address and address not in seen:
                seen.add(address)
                yield address
                address = memory.word(address + self.layouts.offsets[link])

    def functions(self, classes: list[Class]) -> Iterator[JavaFunction]:
        for each in classes:
            with suppress(Malformed, UnreadableMemory):
                yield from map(self.function, each.methods)

    @cached_property
    def own_classes(self) -> list[Class]:
        return [each for each in self.classes if not each.is_library]

    @cached_property
    def _by_last_name(self) -> dict[str, list[Class]]:
        found: dict[str, list[Class]] = {}
        for each in self.classes:
            found.setdefault(each.name.replace("$", ".").rpartition(".")[2], []).append(each)
        return found

    def classes_named(self, name: str) -> list[Class]:
        candidates = self._by_last_name.get(name.replace("$", ".").rpartition(".")[2], [])
        return [each for each in candidates if is_named(each.name, name)]

    def _classes_from(self, file: str) -> list[Class]:
        def is_from(source: str) -> bool:
            return f"/{file}".endswith(
                f"/{source}"
            ) or f"/{self._sources.resolve(source)}".endswith(f"/{file.lstrip('/')}")

        name = file.rpartition("/")[2]
        return [
            each
            for each in self.classes
            if each.source and each.source.rpartition("/")[2] == name and is_from(each.source)
        ]

    def sites(self, file: str | None, place: str | int) -> list[Site]:
        """The program's own classes hide the JDK's, whose methods need their class's name."""
        owner, _, name = ("", "", "") if isinstance(place, int) else place.rpartition(".")
        if file:
            classes = [
                it for it in self._classes_from(file) if not owner or is_named(it.name, owner)
            ]
        else:
            classes = self.classes_named(owner) if owner else self.own_classes
        functions = list(self.functions([it for it in classes if not it.is_library] or classes))
        if isinstance(place, int):
            return self._line_sites(functions, place)
        return [
            Site(each.method.address, each, each.declared, self.module)
            for each in functions
            if each.method.name == name
            and (each.method.code or each.method.is_native)
            and not (each.method.is_bridge or each.method.is_hidden)
        ]

    def _line_sites(self, functions: list[JavaFunction], wanted: int) -> list[Site]:
        """A line without code stands for the next that has some."""
        lines = (line for each in functions for line in each.method.lines.values())
        nearest = min((line for line in lines if line >= wanted), default=None)
        return [
            Site(each.entry + index, each, each.source_at(index), self.module)
            for each in functions
            for index, line in each.method.lines.items()
            if line == nearest
        ]
