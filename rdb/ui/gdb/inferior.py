"""What gdb is told about the process: its program, libraries, threads and files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cache, partial
from xml.sax.saxutils import quoteattr

from rdb.emu.elf.file import PT_DYNAMIC, ElfFile
from rdb.replay.session.session import Session
from rdb.replay.startup import Startup, program_number, startup_of
from rdb.replay.symbols.model import Module
from rdb.trace.errors import Error
from rdb.ui.gdb.unpacking import SystemRoot
from rdb.ui.terminal import printable


def _plain(name: str) -> str:
    """Fit for XML and for a terminal. gdb asks for a file by this name."""
    return printable(name).translate({9: "\\t", 10: "\\n", 0xFFFE: "?", 0xFFFF: "?"})


class Inferior:
    """With `root`, each file is put there before gdb is told of it."""

    def __init__(self, session: Session, root: SystemRoot | None) -> None:
        self._root = root

        self._session = session
        self._target = session.target
        self._startup_of = cache(partial(startup_of, self._target))
        self.pid = self._target.summary.pid

    @property
    def _recorded_time(self) -> int:
        branch = self._session.branch
        return branch.origin if branch else self._session.time

    @property
    def startup(self) -> Startup:
        return self._startup_of(program_number(self._target.timeline, self._recorded_time))

    @property
    def modules(self) -> Sequence[Module]:
        return self._target.symbols.modules(self._recorded_time)

    @property
    def libraries(self) -> list[Module]:
        program = self.startup.program
        return [module for module in self.modules if module is not program]

    @property
    def program_path(self) -> bytes:
        startup = self.startup
        if startup.interpreter:  # which gdb opens by the name in the program
            self._announce(startup.interpreter)
        return self._announce(startup.program).encode()

    def _announce(self, module: Module) -> str:
        name = self._name_of(module)
        if self._root:
            self._root.provide(name, module)
        return name

    def _name_of(self, module: Module) -> str:
        startup = self.startup
        return _plain(startup.interpreter_name if module is startup.interpreter else module.name)

    def thread_id(self, thread: int) -> str:
        return f"p{self.pid:x}.{thread:x}"

    def thread_list(self) -> bytes:
        session, happenings = self._session, self._target.happenings
        threads = "".join(
            f'<thread id="{self.thread_id(thread)}" '
            f"name={quoteattr(_plain(happenings.thread_name(thread, self._recorded_time)))}/>"
            for thread in session.nub.threads(session.time)
        )
        return f"<threads>{threads}</threads>".encode()

    def library_list(self) -> bytes:
        """From the mappings, which are right at any time, as the loader's own list is not. gdb only
        hands `lm` back, so a module's start stands in for the address of its link map."""
        entries = "".join(
            f'<library name={quoteattr(self._announce(module))} lm="{module.start:#x}" lmid="0" '
            f'l_addr="{module.bias % 2**64:#x}" '
            f'l_ld="{(dynamic.address + module.bias) % 2**64:#x}"/>'
            for module in self.libraries
            if (dynamic := module.image.elf.segment(PT_DYNAMIC))
        )
        return (
            f'<library-list-svr4 version="1.0" main-lm="{self.startup.program.start:#x}">{entries}'
            "</library-list-svr4>"
        ).encode()

    def thread_local(self, thread: int, offset: int, link_map: int) -> int:
        session = self._session
        module = next(
            (each for each in self.libraries if each.start == link_map), self.startup.program
        )
        frame = session.ground_of(thread).frame(session.time)
        return session.evaluator.thread_storage(module, frame) + offset

    def signal_information(self) -> bytes:
        """The siginfo_t of the signal that arrives now."""
        time, entry = self._session.time, self._target.timeline.process.entry
        if not self._session.branch:
            if time == entry.end and self._target.summary.fatal_signal:
                return bytes.fromhex(entry.detail)
            if found := self._target.happenings.raw_signal(time):
                return found
        raise Error("no signal arrives at this time")

    def file(self, path: str) -> ElfFile | bytes | None:
        """Only ever from the trace. Of two modules with one name, it is the one loaded now."""
        startup = self.startup
        if path.startswith(f"/proc/{self.pid}/"):
            return self._process_file(os.path.basename(path))
        for module in (startup.program, *self.libraries, *self._target.symbols.all_modules()):
            if path in (self._name_of(module), _plain(module.name)):
                return module.image.elf
        # gdb tries a debug link's name in several folders, and checks what it finds.
        for module in (startup.program, *self.libraries):
            if os.path.basename(path) == module.image.debug_link:
                return module.image.stored_debug_file
        return None

    def _process_file(self, name: str) -> bytes | None:
        if name == "cmdline":
            return "".join(f"{printable(each)}\0" for each in self.startup.arguments).encode()
        if name != "maps":
            return None
        return "".join(
            f"{each.start:08x}-{each.end:08x} {each.permissions} {each.offset:08x} 00:00 0 "
            f"{_plain(each.file.name) if each.file else ''}\n"
            for each in self._session.nub.mappings(self._session.time)
        ).encode()
