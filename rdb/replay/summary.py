"""What a process was and how it ended, from the catalogue alone."""

from __future__ import annotations

from dataclasses import dataclass

from rdb.emu.signals import CRASHES, SignalInfo, signal_name
from rdb.trace.errors import damaged
from rdb.trace.process import Process
from rdb.trace.recording import Recording

_OUTCOMES = {
    "unsupported": (
        "unsupported",
        "stopped at an instruction that the emulator cannot run, which is a limit of rdb's",
    ),
    "native": ("ran natively", "went on to run a program natively, unrecorded"),
    "foreign": ("exec", "went on to run a program of another architecture"),
}
_UNKNOWN = ("unknown", "has no recorded end")


@dataclass(frozen=True)
class ProcessSummary:
    pid: int
    parent: int | None
    arch: str
    argv: list[str]
    last_argv: list[str]
    program: str
    """The path of the last one that it ran."""
    instructions: int
    exit_code: int | None
    fatal_signal: SignalInfo | None
    complete: bool
    brief_outcome: str
    outcome: str

    @property
    def signal(self) -> str | None:
        return signal_name(self.fatal_signal.number) if self.fatal_signal else None


def summarise(process: Process) -> ProcessSummary:
    entry = process.entry
    fatal = None
    brief, outcome = _OUTCOMES.get(entry.ending or "", _UNKNOWN)
    if entry.ending == "exit":
        brief, outcome = f"exit {entry.code}", f"exited with status {entry.code}"
    elif entry.ending == "signal":
        try:
            fatal = SignalInfo.parse(bytes.fromhex(entry.detail))
        except ValueError:
            raise damaged("its fatal signal cannot be read") from None
        brief, outcome = signal_name(fatal.number), f"died of {fatal}"
    return ProcessSummary(
        pid=entry.pid,
        parent=process.parent.entry.pid if process.parent else None,
        arch=entry.arch,
        argv=entry.arguments[0],
        last_argv=entry.arguments[-1],
        program=entry.paths[-1],
        instructions=entry.end,
        exit_code=entry.code if entry.ending == "exit" else None,
        fatal_signal=fatal,
        complete=entry.ending in ("exit", "signal", "foreign"),
        brief_outcome=brief,
        outcome=outcome,
    )


def crashed_processes(recording: Recording) -> list[Process]:
    """In the order that they started."""
    return [
        process
        for process in recording.processes
        if process.entry.ending == "signal" and process.entry.code in CRASHES
    ]
