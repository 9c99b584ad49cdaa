"""Compares what the descriptions of instructions claim with what a recording shows."""

from rdb.emu.arch.dataflow import Cell, bytes_in
from rdb.replay.nub import Access, Direction, Kind, Query
from rdb.replay.queries.origins.machine_code import effect_at, spelling_at
from rdb.replay.queries.own_code import EVERYWHERE

_EVERY_ACCESS = Query(read=EVERYWHERE, written=EVERYWHERE)


def _problems(timeline, time):
    effect = effect_at(timeline, time)
    before, after = timeline.registers(time).slots, timeline.registers(time + 1).slots
    hits = list(timeline.search(_EVERY_ACCESS, time, Direction.FORWARD, time + 1))
    for register in timeline.arch.registers:
        is_data = register.dwarf is not None and register.bits in (64, 128)
        if is_data and register.slot != timeline.arch.pc_slot and register.group != "alias":
            changed = register.read(before) != register.read(after)
            if changed and not any(flow.target.overlap(Cell.of(register)) for flow in effect.flows):
                yield f"does not say that it writes {register.name}"
    for hit in hits:
        if not any(each.cell.overlap(Cell.at(hit.address, hit.size)) for each in effect.references):
            yield "has the address wrong"
    stores = [Cell.at(hit.address, hit.size) for hit in hits if hit.access is Access.WRITE]

    def read(at, slots, cell):
        return timeline.read(at, cell.start, cell.size) if cell.in_memory else bytes_in(slots, cell)

    for target, how, sources in effect.flows:
        if how == "copy" and (stores or not target.in_memory):
            source = read(time, before, sources[0])
            if read(time + 1, after, target)[: len(source)] != source:
                yield "does not copy that"


def false_claims(timeline, first, last):
    """Each distinct instruction is looked at once. Also gives how many there were."""
    seen, wrong = set(), {}
    for tick in timeline.ticks(first, Direction.FORWARD, last):
        if tick.pc not in seen and tick.kind <= Kind.INDIRECT:
            seen.add(tick.pc)
            spelling = spelling_at(timeline, tick.time, tick.pc)
            # These save far more state than is described, or may fail and leave a different value.
            if any(word in spelling.mnemonic for word in ("xsave", "xrstor", "cmpxchg", "cas")):
                continue
            if spelling.mnemonic.startswith("rep") and not timeline.registers(tick.time)["rcx"]:
                continue
            for problem in _problems(timeline, tick.time):
                wrong[str(spelling)] = problem
    return wrong, len(seen)
