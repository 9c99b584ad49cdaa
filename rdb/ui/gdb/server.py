"""Answers gdb's packets from a session."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from rdb.replay.code import read_up_to
from rdb.replay.nub import Direction
from rdb.replay.session.processor import Halt, Order, Processor
from rdb.replay.session.session import Session
from rdb.replay.target import Target
from rdb.trace.errors import Error, TraceError, UnreadableMemory
from rdb.ui.gdb.host_io import HostFiles
from rdb.ui.gdb.inferior import Inferior
from rdb.ui.gdb.registers import RegisterFile
from rdb.ui.gdb.signals import linux_signals
from rdb.ui.gdb.stops import NO_SIGNAL, SIGINT, Stops
from rdb.ui.gdb.traps import TrapList
from rdb.ui.gdb.unpacking import SystemRoot
from rdb.ui.gdb.wire import LARGEST_PACKET, Wire, escape, unescape
from rdb.ui.stream import Disconnected, Stream
from rdb.ui.terminal import printable, tell

if TYPE_CHECKING:
    from rdb.ui.gdb.monitor import Monitor

_FEATURES = (
    "QStartNoAckMode QPassSignals QCatchSyscalls ReverseContinue ReverseStep multiprocess swbreak "
    "hwbreak exec-events vContSupported binary-upload qXfer:features:read qXfer:auxv:read "
    "qXfer:libraries-svr4:read qXfer:threads:read qXfer:exec-file:read qXfer:siginfo:read"
)
_MALFORMED, _FAILED = "E16", "E01"
_TEXT_A_PACKET = 1024

_HEX = "([0-9a-fA-F]{1,16})"
_THREAD = r"(?:p-?[0-9a-fA-F]{1,16}\.|p(?=-1))?(-?[0-9a-fA-F]{1,16})"
_ACTION = re.compile(f"([cs]|[CS][0-9a-fA-F]{{2}}|r{_HEX},{_HEX})(?::{_THREAD})?")
_NAME = re.compile(r"[qQv][A-Za-z]+\??|b[cs]|.", re.DOTALL)
_Answer = Callable[..., str | bytes]
_PACKETS: dict[str, tuple[re.Pattern[str], _Answer]] = {}
_FIXED_ANSWERS = {
    "!": "OK",
    "vKill": "OK",
    "qAttached": "0",
    "qSymbol": "OK",
    "vCont?": "vCont;c;C;s;S;r",
}


def _packet(names: str, arguments: str = "") -> Callable[[_Answer], _Answer]:
    """The method is given the groups of `arguments`, a pattern for the whole packet's rest."""

    def register(method: _Answer) -> _Answer:
        for name in names.split():
            _PACKETS[name] = re.compile(arguments, re.DOTALL), method
        return method

    return register


class _Interrupted(Exception):
    pass


class Server:
    """For one connection. It starts at time 0."""

    def __init__(self, target: Target, stream: Stream, root: SystemRoot | None = None) -> None:
        self._wire = Wire(stream)
        self._session = Session(target)
        self._registers = RegisterFile(target.timeline.arch)
        self._processor = Processor(
            self._session, traps_before_access=self._registers.target.traps_before_access
        )
        self._inferior = Inferior(self._session, root)
        self._files = HostFiles(self._inferior)
        self._name = ""
        self._examined: int | None = None
        self._resumed: int | None = None
        """The threads that gdb has named for reading and for moving."""
        self._traps = TrapList(self._processor.traps)
        self._stops = Stops(self._session, self._inferior, self._registers, self._traps)
        self._is_listening = False
        """Whether gdb is waiting for an answer before which text may come."""
        decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._session.on_output = lambda descriptor, data: self._show(decoder.decode(data))
        self._session.on_note = self._note
        target.timeline.on_progress = self._check_interrupt

    def serve(self) -> None:
        """Until gdb goes away."""
        try:
            while True:
                packet = self._wire.receive()
                answer = _MALFORMED if packet is None else self._answer(packet.decode("latin-1"))
                self._is_listening = False
                self._wire.send(answer.encode() if isinstance(answer, str) else answer)
        except Disconnected:
            return

    def interrupt_query(self) -> None:
        if self._name == "qRcmd" and self._is_listening:
            self._wire.is_interrupted = True

    def _answer(self, packet: str) -> str | bytes:
        self._name = name = found[0] if (found := _NAME.match(packet)) else ""
        if name not in _PACKETS:
            return _FIXED_ANSWERS.get(name, "")
        pattern, method = _PACKETS[name]
        if not (match := pattern.fullmatch(packet, len(name))):
            return _MALFORMED
        try:
            return method(self, *match.groups())
        except (ValueError, IndexError):
            return _MALFORMED
        except Error as error:
            is_unknown = isinstance(error, UnreadableMemory) and error.unknown
            if isinstance(error, TraceError) or is_unknown:
                tell(str(error))  # gdb shows no reason of ours
            return _FAILED

    def _show(self, text: str) -> None:
        data = printable(text.replace("\r\n", "\n")).encode()
        for start in range(0, len(data), _TEXT_A_PACKET):
            self._wire.send(b"O" + data[start : start + _TEXT_A_PACKET].hex().encode())

    def _note(self, sentence: str) -> None:
        if self._is_listening:
            self._show(f"rdb: {sentence}\n")

    def _check_interrupt(self, time: int = 0) -> None:
        if self._is_listening:
            self._wire.poll()
            if self._wire.is_interrupted:
                self._wire.is_interrupted = False
                raise _Interrupted

    @property
    def _thread(self) -> int:
        return self._examined or self._session.thread

    @property
    def _slots(self) -> list[int]:
        return list(self._session.nub.registers(self._session.time, self._thread).slots)

    def _living(self, digits: str | None) -> int | None:
        """None for `any` or `all`."""
        if digits is None or (thread := int(digits, 16)) <= 0:
            return None
        self._session.nub.registers(self._session.time, thread)
        return thread

    # The connection

    @_packet("qSupported", "(?::(.*))?")
    def _supported(self, theirs: str | None) -> str:
        self._stops.gdb_features = (theirs or "").split(";")
        return f"PacketSize={LARGEST_PACKET:x};" + ";".join(f"{f}+" for f in _FEATURES.split())

    @_packet("QStartNoAckMode")
    def _stop_acknowledging(self) -> str:
        self._wire.acknowledges = False
        return "OK"

    @_packet("D k", "(?:;.*)?")
    def _leave(self) -> str:
        if self._name == "D":
            self._wire.send(b"OK")
        raise Disconnected

    @_packet("vRun", ";.*")
    def _restart(self) -> str | bytes:
        self._traps.forget_all()
        self._processor.jump(0)
        return self._why_stopped()

    @_packet("qRcmd", ",(.*)")
    def _run_monitor(self, digits: str) -> str:
        """The output is one packet: on Ctrl-C gdb stops reading, and would take any that were left
        for the answers to its next questions."""
        line = bytes.fromhex(digits).decode(errors="surrogateescape")
        self._is_listening, self._wire.is_interrupted = True, False
        complaint = ""
        try:
            self._monitor.run(line, self._thread)
        except (Error, _Interrupted) as error:
            complaint = f"{str(error) or 'Interrupted.'}\n"
        text = printable(self._monitor.take_output() + complaint)
        if complaint and line.partition(" ")[0] in (
            "goto",
            "record",
        ):  # which must end the script that asked
            self._show(text)
            return _FAILED
        return text.encode().hex() or "OK"

    @cached_property
    def _monitor(self) -> Monitor:
        from rdb.ui.gdb.monitor import Monitor

        return Monitor(self._session, self._check_interrupt)

    # State

    @_packet("?")
    def _why_stopped(self) -> str:
        self._examined = None
        return self._stops.reply()

    @_packet("qC")
    def _current_thread(self) -> str:
        return f"QC{self._inferior.thread_id(self._thread)}"

    @_packet("H", f"([cg]){_THREAD}")
    def _choose_thread(self, purpose: str, digits: str) -> str:
        if purpose == "g":
            self._examined = self._living(digits)
        else:
            self._resumed = self._living(digits)
        return "OK"

    @_packet("T", _THREAD)
    def _is_alive(self, digits: str) -> str:
        return "OK" if self._living(digits) else _FAILED

    @_packet("g")
    def _read_registers(self) -> str:
        return self._registers.read_all(self._slots)

    @_packet("p", _HEX)
    def _read_register(self, number: str) -> str:
        return self._registers.read(self._slots, int(number, 16))

    @_packet("P G", f"(?:{_HEX}=)?(.*)")
    def _write_registers(self, number: str | None, digits: str) -> str:
        slots = self._slots
        if number:
            self._registers.write(slots, int(number, 16), bytes.fromhex(digits))
        else:
            self._registers.write_all(slots, bytes.fromhex(digits))
        if slots != self._slots:
            self._processor.write_registers(self._thread, slots)
        return "OK"

    @_packet("m x", f"{_HEX},{_HEX}")
    def _read_memory(self, address: str, length: str) -> str | bytes:
        size = min(int(length, 16), LARGEST_PACKET // 2 - 1)
        data = read_up_to(self._session.nub, self._session.time, int(address, 16), size)
        return data.hex() if self._name == "m" else b"b" + escape(data)

    @_packet("M X", f"{_HEX},{_HEX}:(.*)")
    def _write_memory(self, address: str, length: str, text: str) -> str:
        data = bytes.fromhex(text) if self._name == "M" else unescape(text.encode("latin-1"))
        if len(data) != int(length, 16):
            return _MALFORMED
        if data:
            self._processor.write_memory(self._thread, int(address, 16), data)
        return "OK"

    @_packet("qGetTLSAddr", f":{_THREAD},{_HEX},{_HEX}")
    def _thread_local(self, digits: str, offset: str, link_map: str) -> str:
        thread = self._living(digits) or self._thread
        return f"{self._inferior.thread_local(thread, int(offset, 16), int(link_map, 16)):x}"

    @_packet("qXfer", f":([^:]*):([^:]*):([^:]*):{_HEX}[,:](.*)")
    def _transfer(self, what: str, operation: str, annex: str, offset: str, length: str) -> bytes:
        inferior = self._inferior
        readers: dict[str, Callable[[], bytes]] = {
            "features": self._registers.description,
            "auxv": lambda: inferior.startup.auxiliary_vector,
            "libraries-svr4": inferior.library_list,
            "threads": inferior.thread_list,
            "exec-file": lambda: inferior.program_path,
            "siginfo": inferior.signal_information,
        }
        if what not in readers or operation != "read":
            return b""
        if what == "features" and annex != "target.xml":
            return b"E00"
        if what == "threads":  # gdb lists them whenever it gives its user a turn
            self._processor.forgive()
            self._wire.is_interrupted = False
        elif what == "libraries-svr4":
            self._stops.learn_libraries()
        data, start = readers[what](), int(offset, 16)
        end = start + max(min(int(length, 16), LARGEST_PACKET // 2 - 1), 0)
        return (b"l" if end >= len(data) else b"m") + escape(data[start:end])

    @_packet("vFile", ":([a-z]+):(.*)")
    def _host_io(self, operation: str, arguments: str) -> bytes:
        return self._files.answer(operation, arguments.split(","))

    # Traps

    @_packet("Z z", f"([0-4]),{_HEX},{_HEX}")
    def _change_trap(self, kind: str, digits: str, size: str) -> str:
        self._traps.change(kind, int(digits, 16), int(size, 16), adds=self._name == "Z")
        return "OK"

    @_packet("QPassSignals", ":(.*)")
    def _pass_signals(self, listed: str) -> str:
        passed = linux_signals({int(each, 16) for each in listed.split(";") if each})
        self._processor.traps.passed_signals = passed
        if passed:  # gdb empties the list for a moment when it steps over a breakpoint
            self._processor.quiet_signals = passed
        return "OK"

    @_packet("QCatchSyscalls", ":([01])(.*)")
    def _catch_system_calls(self, switch: str, listed: str) -> str:
        numbers = frozenset(int(each, 16) for each in listed.split(";") if each)
        self._processor.traps.system_calls = numbers if switch == "1" else None
        return "OK"

    # Moving

    @_packet("c s bc bs")
    def _resume(self) -> str:
        direction = Direction.BACKWARD if self._name[0] == "b" else Direction.FORWARD
        thread, is_step = self._resumed or self._thread, self._name.lower().endswith("s")
        return self._move(Order(direction, thread, is_step, is_alone=bool(self._resumed)))

    @_packet("C S", "[0-9a-fA-F]{2}")
    def _resume_with_signal(self) -> str | bytes:
        """The recording has decided which signals arrive."""
        return self._resume()

    @_packet("vCont", ";(.*)")
    def _resume_threads(self, listed: str) -> str:
        actions = [match for each in listed.split(";") if (match := _ACTION.fullmatch(each))]
        if len(actions) != listed.count(";") + 1:
            return _MALFORMED
        main = next((each for each in actions if each[1][0] in "sSr"), actions[0])
        thread = self._living(main[4])
        order = Order(
            Direction.FORWARD,
            thread or self._thread,
            is_step=main[1][0] in "sSr",
            within=range(int(main[2], 16), int(main[3], 16)) if main[2] else range(0),
            is_alone=len(actions) == 1 and bool(thread),
        )
        return self._move(order)

    def _move(self, order: Order) -> str:
        self._is_listening, self._examined = True, None
        if self._wire.is_interrupted:  # while gdb was between two moves of its own
            self._wire.is_interrupted = False
            return self._stay(order, SIGINT)
        try:
            if not order.is_alone and self._stops.has_news:
                return self._stops.news()
            halt = self._jump_if_asked(order) or self._processor.run(order)
        except (Error, _Interrupted) as error:
            self._note(str(error) or "Interrupted, back where this search began.")
            return self._stay(order, NO_SIGNAL if isinstance(error, Error) else SIGINT)
        if halt.message:
            self._note(halt.message)
        if halt.reason == "modules" or self._stops.is_new_program:
            return self._stops.news()
        if order.is_alone and halt.reason in ("start", "end"):
            # gdb never finishes a step over a breakpoint that meets the end of history, and hangs.
            if not halt.message:
                self._note("No more reverse-execution history.")
            return self._stops.reply(NO_SIGNAL)
        return self._stops.of_halt(halt)

    def _stay(self, order: Order, signal: int) -> str:
        if order.thread in self._session.nub.threads(self._session.time):
            self._session.select_thread(order.thread)
        return self._stops.reply(signal)

    def _jump_if_asked(self, order: Order) -> Halt | None:
        """It takes more than one move if gdb must first hear of another program or library."""
        time = self._monitor.destination if "_monitor" in self.__dict__ else None
        if time is None:
            return None
        if order.is_alone and self._session.target.timeline.thread(time) != order.thread:
            return None
        halt = self._processor.jump(time)
        if self._stops.has_news and not order.is_alone:
            return halt._replace(reason="modules")
        self._monitor.destination = None
        return halt
