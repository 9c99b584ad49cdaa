"""What-ifs."""

from __future__ import annotations

from functools import partial

from rdb.replay.printf import split_at_commas
from rdb.replay.session.stops import Stop
from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import required, sites
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command


def _begin(prompt: Interpreter) -> None:
    if not prompt.session.branch:
        prompt.session.begin_whatif()
        prompt.note(
            f"In a what-if from time {prompt.session.time}. The recording does not change; "
            "`whatif end` returns to it."
        )


@command("whatif")
def whatif(prompt: Interpreter, arguments: str) -> None:
    """Branch off here, to change the program and run on. Its system calls never reach the host.

    whatif
    set var limit = 10
    patch $pc, xor %eax, %eax; ret
    continue
    whatif end
    """
    _begin(prompt)
    if arguments:
        prompt.session.evaluate(arguments)


@command("whatif end", "off", "leave")
def whatif_end(prompt: Interpreter, arguments: str) -> None:
    """Drop the what-if, and return to where it began."""
    if not prompt.session.branch:
        raise Error("There is no what-if; `whatif` begins one.")
    prompt.session.end_whatif()
    prompt.reporter.report(Stop("arrived"), is_jump=True)


@command("patch")
def patch(prompt: Interpreter, arguments: str) -> None:
    """Assemble instructions over the code at an address, in a what-if.

    patch $pc, nop
    patch is_valid, mov $1, %eax; ret
    """
    from rdb.replay.whatif.assembler import assemble, pad

    session, where = prompt.session, split_at_commas(arguments)[0]
    text = required(
        arguments[len(where) :].strip().removeprefix(",").strip(),
        "an address, a comma and instructions",
    )
    address, arch = prompt.target.address_of(where, session.frame), session.nub.arch

    def resolve(name: str) -> int | None:
        symbol = prompt.target.symbols.find_symbol(session.time, name)
        return symbol.address if symbol else None

    code = pad(
        arch,
        assemble(arch, text, address, resolve),
        address,
        partial(session.nub.read, session.time),
    )
    _begin(prompt)
    session.edit(memory={address: code})
    prompt.console.say(f"Patched {len(code)} bytes at {address:#x}.")


@command("jump", "j")
def jump(prompt: Interpreter, arguments: str) -> None:
    """Move the pc to another place, in a what-if, and stop there."""
    session, found = prompt.session, sites(prompt, required(arguments, "a location"))
    if len(found) > 1:
        raise Error(
            f"{arguments} is {len(found)} places; name one by its address, as in `jump "
            f"*{found[0].address:#x}`."
        )
    registers = list(session.nub.registers(session.time, session.thread).slots)
    registers[session.nub.arch.pc_slot] = found[0].address
    _begin(prompt)
    session.edit(registers=registers)
    prompt.reporter.report(Stop("arrived"), is_jump=True)
