"""Finds a thread's copy of a module's thread-local storage, in glibc and musl."""

from __future__ import annotations

from itertools import count, islice

from rdb.emu.elf.file import PT_TLS
from rdb.replay.nub import Direction, Query
from rdb.replay.symbols.model import Module
from rdb.replay.values.datum import View
from rdb.trace.epoch_index import Spans
from rdb.trace.errors import Error

_NONE = (0, 2**64 - 1, 2**64 - 2)
_MOST_MODULES = 4096
_MOST_LOOKUPS = 10_000
_LINK_MAP_DYNAMIC, _LINK_MAP_NEXT = 16, 24


def storage_of(module: Module, view: View) -> int:
    frame, convention = view.frame, view.program.convention
    pointer = frame.nub.registers(frame.time, frame.thread)[convention.thread_pointer]
    segment = module.image.elf.segment(PT_TLS)
    if pointer and segment and module.is_executable:
        return pointer + convention.storage_offset(segment.size, segment.alignment or 1)
    if pointer and segment:
        if any("musl" in each.name for each in frame.symbols.modules(frame.time)):
            address = _in_musl(module, view, pointer)
        else:
            address = _in_glibc(module, view, pointer)
        if address:
            return address
    raise Error(f"Thread {frame.thread} has not yet allocated the thread-locals of {module.name}.")


def _number_of(module: Module, view: View) -> tuple[int, bool]:
    """Both libraries give a module the lowest that is free. Also whether another had it before."""
    numbers: dict[Module, int] = {}
    loads = view.frame.symbols.all_modules()
    for each in sorted(loads, key=lambda load: (load.loaded, not load.is_executable)):
        if each.image.elf.segment(PT_TLS):
            taken = {
                n for old, n in numbers.items() if not old.unloaded or old.unloaded > each.loaded
            }
            number = next(n for n in count(1) if n not in taken)
            if each is module:
                return number, number in numbers.values()
            numbers[each] = number
    return 0, False


def _in_musl(module: Module, view: View, pointer: int) -> int | None:
    convention = view.program.convention
    table, (number, _) = (
        view.word(pointer + convention.vector_offsets["musl"]),
        _number_of(module, view),
    )
    if not 0 < number <= view.word(table):
        return None
    return view.word(table + 8 * number) - convention.storage_bias


def _in_glibc(module: Module, view: View, pointer: int) -> int | None:
    convention = view.program.convention
    if offset := _static_offset(module, view):
        is_below = convention.storage_offset(1, 1) < 0
        return pointer - offset if is_below else pointer + offset
    table = view.word(pointer + convention.vector_offsets["glibc"])
    number, is_reused = _number_of(module, view)
    if not 0 < number <= view.word(table - 16) or (is_reused and not _has_looked_up(module, view)):
        return None
    address = view.word(table + 16 * number)
    return None if address in _NONE else address


def _static_offset(module: Module, view: View) -> int | None:
    """From the module's link_map, whose layout glibc publishes for debuggers."""
    symbols, time = view.frame.symbols, view.frame.time
    debug = symbols.find_symbol(time, "_r_debug")
    member = symbols.find_symbol(time, "_thread_db_link_map_l_tls_offset")
    link = view.word(debug.address + 8) if debug else 0
    for _ in range(_MOST_MODULES):
        if not link or not member:
            break
        if module.start <= view.word(link + _LINK_MAP_DYNAMIC) < module.end:
            offset = view.word(link + int.from_bytes(view.read(member.address + 8, 4), "little"))
            return None if offset in _NONE else offset
        link = view.word(link + _LINK_MAP_NEXT)
    return None


def _has_looked_up(module: Module, view: View) -> bool:
    """Until it does, a thread's table still has the storage of the module that was unloaded."""
    frame = view.frame
    lookup = frame.symbols.find_symbol(frame.time, "__tls_get_addr")
    if not lookup:
        return False
    calls = Query(executed=Spans([(lookup.address, lookup.address + 1)]))
    hits = frame.nub.search(calls, frame.time, Direction.BACKWARD, module.loaded)
    return any(frame.nub.thread(hit.time) == frame.thread for hit in islice(hits, _MOST_LOOKUPS))
