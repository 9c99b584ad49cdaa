"""Drives the C machine through one epoch at a time, and has it check itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rdb._native import ffi, lib
from rdb.replay.engine.history import History
from rdb.trace.address_map import Region
from rdb.trace.errors import DivergenceError, TraceError, damaged
from rdb.trace.process import Epoch

_DIVERGENCES = {
    lib.REPLAY_STOPPED_EARLY: "it met a fault or a system call that the recording does not have",
    lib.REPLAY_WRONG_PLACE: "it reached a recorded event at another instruction",
    lib.REPLAY_WRONG_REGISTERS: "it ended with other registers",
    lib.REPLAY_WRONG_PAGE: "it ended with other contents in memory",
}


class _PageSource:
    def __init__(self, process: History) -> None:
        self.pages = process.pages
        self.epoch = 0
        self.failure: BaseException | None = None


def _keep_failure(_: type[BaseException], failure: BaseException, traceback: Any) -> None:
    """An exception, Ctrl-C included, cannot pass through C. It is raised again afterwards."""
    if traceback:
        ffi.from_handle(traceback.tb_frame.f_locals["handle"]).failure = failure


@ffi.def_extern(error=-1, onerror=_keep_failure)  # type: ignore[untyped-decorator]
def load_page(handle: Any, region: Any, address: int, held: int, page: Any) -> int:
    source: _PageSource = ffi.from_handle(handle)
    return source.pages.rebuild(Region.of(region), address, source.epoch, page, held)


class Machine:
    """`create` is one of the C constructors: for a plain machine, an expander or a scanner."""

    def __init__(self, process: History, create: Callable[..., Any] = lib.machine_create) -> None:
        self._process = process
        self._source = _PageSource(process)
        self._handle = ffi.new_handle(self._source)
        self.native = ffi.gc(
            create(process.entry.arch.encode(), lib.load_page, self._handle), lib.machine_destroy
        )

    def adopt(self, process: History) -> None:
        """Turns to another history of the same program, and keeps what it has translated."""
        self._process, self._source.pages = process, process.pages
        lib.machine_forget_history(self.native)

    def begin(self, number: int, ticks: int) -> None:
        self._source.epoch, self._source.failure = number, None
        lib.machine_begin(
            self.native,
            number,
            ticks,
            self._process.map_before(number).native,
            padded(self._process.epoch(number - 1).registers),
        )

    def replay(self, epoch: Epoch, on_begin: Callable[[], None] = lambda: None) -> None:
        process, native = self._process, self.native
        first = process.epoch(epoch.number - 1)
        self.begin(epoch.number, epoch.ticks)
        on_begin()
        for part in process.event_parts(epoch):
            self.check(epoch, lib.machine_feed(native, part, len(part)))
        self.check(epoch, lib.machine_run_to_end(native, padded(epoch.registers)))
        chunks = 0
        for chunk in process.pages.chunks(epoch.number):
            self.check(epoch, lib.machine_check_pages(native, chunk, len(chunk)))
            chunks += 1
        if chunks != epoch.page_chunks or first.end != epoch.start:
            raise damaged(f"part of epoch {epoch.number} is missing")
        self.check(epoch, lib.machine_finish(native))

    def check(self, epoch: Epoch, outcome: int) -> None:
        if outcome == lib.REPLAY_LOAD_FAILED:
            raise self._source.failure or KeyboardInterrupt
        if outcome == lib.REPLAY_MALFORMED:
            raise damaged(f"the records of epoch {epoch.number} make no sense")
        if outcome == lib.REPLAY_TOO_LARGE:
            raise TraceError(
                f"epoch {epoch.number} (times {epoch.start} to {epoch.end}) uses more memory than "
                "rdb allows itself to replay; other epochs may still be usable"
            )
        if outcome != lib.REPLAY_OK:
            raise DivergenceError(epoch.number, epoch.start, epoch.end, _DIVERGENCES[outcome])


def padded(registers: tuple[int, ...]) -> Any:
    """So that C never reads past them, whatever the trace says."""
    native = ffi.new("uint64_t[]", lib.MAX_SLOTS)
    native[0 : len(registers)] = registers
    return native
