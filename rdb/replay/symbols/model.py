"""What the debugger knows about a place in a program. Addresses are those of the process."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from rdb.replay.symbols.dwarf.die import Die
    from rdb.replay.symbols.frames import Frame
    from rdb.replay.symbols.image import Image

UNNAMED = "??"
# The C and C++ runtimes are nobody's own, even from a toolchain's folder.
_SYSTEM_LIBRARY = re.compile(
    r"/usr/|/lib/|/lib64/|.*/(lib(c|m|pthread|gcc_s|stdc\+\+|c\+\+(abi)?)|ld-[\w-]+)\.so[.\d]*$"
)


class SourceLine(NamedTuple):
    file: str
    line: int
    column: int = 0


class LineRow(NamedTuple):
    start: int
    end: int
    source: SourceLine
    is_statement: bool


class Overlay:
    """What managed languages change about a process's symbols. This one changes nothing."""

    def is_users(self, module: Module) -> bool | None:
        """None leaves it to the module's path."""
        return None

    def is_all_borrowed(self, function: Function) -> bool:
        """Whether it only binds the user's module to a runtime, with nothing of theirs inlined."""
        return False

    def outwards(self, frame: Frame) -> Iterator[Frame]:
        """A frame and its callers, managed ones too."""
        return frame.outwards()


@dataclass(eq=False)
class Module:
    """One load of a program or library. It is there from `loaded` until just before `unloaded`."""

    name: str
    start: int
    end: int
    bias: int
    image: Image = field(repr=False)
    loaded: int
    unloaded: int | None = None
    overlay: Overlay = field(default_factory=Overlay, repr=False)

    @property
    def is_executable(self) -> bool:
        """The program itself."""
        return self.image.elf.is_program

    @property
    def has_debug_info(self) -> bool:
        return self.image.has_debug_info

    @property
    def is_system(self) -> bool:
        return bool(_SYSTEM_LIBRARY.match(self.name))

    @property
    def is_own(self) -> bool:
        """The program, or a library that is not the system's. An interpreter is not."""
        is_users = self.overlay.is_users(self)
        return (self.is_executable or not self.is_system) if is_users is None else is_users


class Symbol(NamedTuple):
    name: str
    address: int
    size: int
    is_function: bool
    module: Module


@dataclass(frozen=True, eq=False)
class Function:
    """There is one object for each function or inlined copy in a module.

    One that only its unwind information shows, in a stripped file, is named UNNAMED.
    """

    name: str
    entry: int
    ranges: tuple[tuple[int, int], ...]
    module: Module
    is_inlined: bool = False
    call_site: SourceLine | None = None
    declared: SourceLine | None = None
    die: Die | None = None

    @property
    def has_debug_info(self) -> bool:
        return self.die is not None

    def __contains__(self, address: int) -> bool:
        return any(start <= address < end for start, end in self.ranges)


class Site(NamedTuple):
    address: int
    function: Function | None
    source: SourceLine | None
    module: Module | None
