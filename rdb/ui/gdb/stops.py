"""The replies that tell gdb why the program has stopped."""

from __future__ import annotations

from rdb.replay.session.processor import Halt
from rdb.replay.session.session import Session
from rdb.ui.gdb.inferior import Inferior
from rdb.ui.gdb.registers import RegisterFile
from rdb.ui.gdb.signals import gdb_signal
from rdb.ui.gdb.traps import TrapList

NO_SIGNAL, SIGINT, SIGTRAP = 0, 2, 5
_WATCH_REASONS = {"write": "watch", "read": "rwatch", "access": "awatch"}


class Stops:
    """It knows which program and libraries gdb has heard of, since a move may change either."""

    def __init__(
        self, session: Session, inferior: Inferior, registers: RegisterFile, traps: TrapList
    ) -> None:
        self._session = session
        self._inferior = inferior
        self._registers = registers
        self._traps = traps
        self._known_program = inferior.startup.program
        self._known_modules = inferior.modules
        self.gdb_features: list[str] = []

    def reply(self, signal: int = SIGTRAP, reason: str = "") -> str:
        session = self._session
        slots = session.nub.registers(session.time, session.thread).slots
        # After an exec, gdb has yet to read the registers' description.
        registers = "" if reason.startswith("exec") else self._registers.expedite(slots)
        return f"T{signal:02x}{reason}{registers}thread:{self._inferior.thread_id(session.thread)};"

    def of_halt(self, halt: Halt) -> str:
        if halt.signal:
            return self.reply(gdb_signal(halt.signal.number))
        if halt.watch:
            return self.reply(reason=f"{_WATCH_REASONS[halt.watch.kind]}:{halt.number:x};")
        if halt.reason == "breakpoint":
            pc = self._session.nub.registers(halt.time).pc
            kind = "swbreak" if pc in self._traps.software else "hwbreak"
            return self.reply(reason=f"{kind}:;" * (f"{kind}+" in self.gdb_features))
        reasons = {
            "start": "replaylog:begin;",
            "end": "replaylog:end;",
            "call": f"syscall_entry:{halt.number:x};",
            "return": f"syscall_return:{halt.number:x};",
        }
        signal = NO_SIGNAL if halt.reason == "jump" else SIGTRAP
        return self.reply(signal, reasons.get(halt.reason, ""))

    @property
    def is_new_program(self) -> bool:
        return self._inferior.startup.program is not self._known_program

    @property
    def has_news(self) -> bool:
        return self._inferior.modules != self._known_modules or self.is_new_program

    def news(self) -> str:
        """A stop after which gdb looks at the program or its libraries again, and moves on."""
        is_exec = self.is_new_program and "exec-events+" in self.gdb_features
        self._known_program = self._inferior.startup.program
        self.learn_libraries()
        if not is_exec:
            return self.reply(reason="library:;")
        self._traps.forget_all()
        return self.reply(reason=f"exec:{self._inferior.program_path.hex()};")

    def learn_libraries(self) -> None:
        old, self._known_modules = self._known_modules, self._inferior.modules
        staying = {(each.name, each.start) for each in self._known_modules}
        for library in old:
            if (library.name, library.start) not in staying:
                self._traps.forget_within(library)
