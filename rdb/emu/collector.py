"""The other half of a recording: takes what the recorded processes send and stores it."""

from __future__ import annotations

import os
import socket
import time
from collections.abc import Callable
from pathlib import Path

from rdb._native import lib
from rdb.emu.companions import Companions
from rdb.emu.launch import Settings
from rdb.emu.signals import CRASHES
from rdb.trace import locations
from rdb.trace.catalogue import ProcessEntry
from rdb.trace.errors import RecordError
from rdb.trace.receiver import CLOSED, Message, Receiver
from rdb.trace.sink import CannotWrite
from rdb.trace.writer import Writer

_COMMIT_SECONDS = 0.4
_STRAGGLER_SECONDS = 0.3
_MOST_WARNINGS = 50


def describe_unsupported(entry: ProcessEntry) -> str:
    from rdb.emu.arch import architecture
    from rdb.emu.disassembler import disassemble

    arch, code = architecture(entry.arch), bytes.fromhex(entry.detail)
    instruction = disassemble(arch, code, 0)
    text = " ".join(instruction.text.split())
    shown = f"`{text}`" if text != "(bad)" else f"with the bytes {code[:8].hex(' ')}"
    return (
        f"the recording of {Path(entry.paths[-1]).name} stops at time {entry.end}: the emulator "
        "cannot run "
        f"the instruction {shown}. This is a limit of rdb's. {arch.advice_on_unsupported(code)}"
    )


class Collector:
    """`tell` shows the user a sentence. `on_first_end` is called once the first process's trace is
    stored, with its entry, how many processes are still running, and those that have crashed;
    then that process may exit."""

    def __init__(
        self,
        folder: Path,
        channel: socket.socket,
        settings: Settings,
        tell: Callable[[str], None],
        on_first_end: Callable[[ProcessEntry, int, list[ProcessEntry]], None] = lambda *told: None,
    ) -> None:
        self._folder = folder
        self._receiver = Receiver(channel)
        self._tell = tell
        self._on_first_end = on_first_end
        try:
            self._writer = Writer(
                folder, max_bytes=settings.max_bytes, chaos_seed=settings.chaos_seed
            )
        except CannotWrite:
            self._receiver.stop()  # or the program would wait for ever
            raise
        self._writer.add_process(None, 0)
        self._companions = Companions(self._writer.add_companion)
        self._running = 1
        self._commit_at = time.monotonic() + _COMMIT_SECONDS / 4
        self._crashed: list[ProcessEntry] = []
        self._waiting: tuple[int, float] | None = None
        self._failure: RecordError | None = None

    def run(self) -> None:
        """Until every process has ended. Raises RecordError if the program never started."""
        try:
            self._collect()
        except CannotWrite as full:
            self._tell(f"{full}; it ends here, incomplete, and the program runs on unrecorded")
        finally:
            self._writer.close()
            if self._failure:
                locations.remove(self._folder)
                self._tell(str(self._failure))
            self._receiver.stop()
        if self._failure:
            raise self._failure

    def _collect(self) -> None:
        while self._running:
            message = self._receiver.take(0 if self._companions.has_work else 0.05)
            if message:
                self._handle(message)
            else:
                self._companions.store_next()
            if self._waiting and time.monotonic() >= self._waiting[1]:
                self._settle()
            self._commit_if_due()
        if not self._failure:
            self._settle()

    def _commit_if_due(self) -> None:
        if (now := time.monotonic()) >= self._commit_at and self._writer.has_news:
            self._writer.commit()
            # A late commit is soon followed by another, for what queued up meanwhile.
            self._commit_at = max(self._commit_at + _COMMIT_SECONDS, now + _COMMIT_SECONDS / 8)

    def _settle(self) -> None:
        while self._companions.has_work:
            self._companions.store_next()
            self._commit_if_due()
        self._writer.meta.finished = not self._running
        self._writer.commit()
        if self._waiting:
            self._on_first_end(self._writer.entry(self._waiting[0]), self._running, self._crashed)
            self._waiting = None
            self._receiver.release_waiting()

    def _warn(self, text: str) -> None:
        warnings = self._writer.meta.warnings
        if text not in warnings and len(warnings) < _MOST_WARNINGS:
            warnings.append(text)
            self._tell(text)

    def _handle(self, message: Message) -> None:
        process, kind, a, b, payload, _ = message
        writer = self._writer
        if kind == CLOSED:
            self._close(process, is_waiting=bool(a))
        elif kind < lib.MESSAGE_HELLO:
            writer.add_record(kind, process, a, b, payload)
        elif kind == lib.MESSAGE_HELLO:
            writer.start_process(process, a, b)
            if process == 0:
                locations.mark_latest(self._folder)
        elif kind == lib.MESSAGE_PROGRAM:
            writer.add_program(process, a, payload)
        elif kind == lib.MESSAGE_FORK:
            writer.add_process(process, a)
            self._running += 1
        elif kind == lib.MESSAGE_FILE:
            self._add_file(message)
        elif kind == lib.MESSAGE_SCRIPT:
            self._companions.consider_script(os.fsdecode(payload), writer.meta.directory)
        elif kind == lib.MESSAGE_WARNING:
            self._warn(os.fsdecode(payload))
        elif kind == lib.MESSAGE_END:
            writer.end_process(process, a, b, payload)
        elif kind == lib.MESSAGE_FAILED and process == 0 and not writer.entry(0).last_epoch:
            self._failure = RecordError(os.fsdecode(payload), a)
        elif kind == lib.MESSAGE_FAILED:
            self._warn(os.fsdecode(payload))

    def _add_file(self, message: Message) -> None:
        name, descriptor = os.fsdecode(message.payload), message.descriptor
        try:
            if self._writer.has_file(message.a):
                return
            if not self._writer.add_file(message.a, name, message.b, descriptor):
                self._warn(
                    f"{name} changed before it could be stored; what runs from it will not replay"
                )
            elif descriptor is not None:
                self._companions.consider(name, descriptor)
        finally:
            if descriptor is not None:
                os.close(descriptor)

    def _close(self, process: int, *, is_waiting: bool) -> None:
        self._running -= 1
        self._writer.release_process(process)
        entry = self._writer.entry(process)
        if entry.ending == "signal" and entry.code in CRASHES:
            self._crashed.append(entry)
        elif entry.ending == "unsupported":
            self._warn(describe_unsupported(entry))
        elif entry.ending == "native":
            reason = os.fsdecode(bytes.fromhex(entry.detail)).partition("; ")[0]
            self._warn(f"process {entry.pid} runs natively from here on, unrecorded: {reason}")
        if is_waiting:
            self._waiting = (process, time.monotonic() + _STRAGGLER_SECONDS)
