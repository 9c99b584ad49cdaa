"""Values, memory and registers."""

from __future__ import annotations

import re

from rdb.emu.arch.description import Register
from rdb.replay.printf import compile_printf
from rdb.trace.errors import Error
from rdb.ui.console import Styled, plain
from rdb.ui.places import address_text
from rdb.ui.prompt.commands._arguments import integer, required, split_format
from rdb.ui.prompt.commands.settings import temporarily
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.reporter import Display


@command("print", "p", "inspect", again="same")
def print_(prompt: Interpreter, arguments: str) -> None:
    """Show an expression's value.

    print node->next->key
    print/x flags             also d u o t c a f z, and r for no printer
    print *array@10
    print length(list)        calls it in a throwaway copy of this moment
    print -pretty -elements 20 -- *node       any of `set print`, for once
    """
    options, rest = [], arguments
    if match := re.fullmatch(r"(-[a-z].*?|)(?:^|\s)--(?:\s+(.*)|$)", arguments):
        options, rest = re.split(r"(?:^|\s)-(?=[a-z])", match[1])[1:], match[2] or ""
    letter, expression = split_format(rest)
    value = prompt.session.evaluate(expression or "$")
    with temporarily(prompt, [f"print {option}" for option in options]):
        text = prompt.settings.show(value, letter or None)
    prompt.console.say(
        f"${prompt.session.evaluator.remember(value)} = {text}"
        if value.type_name != "void"
        else text
    )


@command("call")
def call(prompt: Interpreter, arguments: str) -> None:
    """As print, but silent if the result is void."""
    value = prompt.session.evaluate(required(arguments, "a call"))
    if value.type_name != "void":
        prompt.console.say(
            f"${prompt.session.evaluator.remember(value)} = {prompt.settings.show(value)}"
        )


@command("output")
def output(prompt: Interpreter, arguments: str) -> None:
    """As print, but with no history number and no end of line."""
    letter, expression = split_format(arguments)
    prompt.console.write(
        prompt.settings.show(
            prompt.session.evaluate(required(expression, "an expression")), letter or None
        )
    )


@command("printf")
def printf(prompt: Interpreter, arguments: str) -> None:
    """Format values as C does; %V shows one as print would.

    printf "%s has %d\\n", name, count
    """
    prompt.console.write(compile_printf(prompt.session.evaluator, arguments)(prompt.session.frame))


@command("ptype")
def ptype(prompt: Interpreter, arguments: str) -> None:
    """Show the whole definition of a type, or of an expression's.

    ptype/o struct node       with offsets, sizes and holes
    """
    letters, text = split_format(arguments)
    evaluator, frame = prompt.session.evaluator, prompt.session.frame
    if "o" in letters:
        prompt.console.say(evaluator.layout(text or "$", frame))
    else:
        prompt.console.say(f"type = {evaluator.ptype(text or '$', frame)}")


@command("whatis")
def whatis(prompt: Interpreter, arguments: str) -> None:
    """Show the name of an expression's type."""
    prompt.console.say(
        f"type = {prompt.session.evaluator.whatis(arguments or '$', prompt.session.frame)}"
    )


@command("display", "disp")
def display(prompt: Interpreter, arguments: str) -> None:
    """Show an expression at every stop.

    display total
    display/3i $pc
    """
    displays, session = prompt.reporter.displays, prompt.session
    letter, expression = split_format(arguments)
    numbers = list(displays)
    if expression:
        is_local = session.evaluator.watch(expression, session.frame).is_local
        numbers = [max(displays, default=0) + 1]
        displays[numbers[0]] = Display(
            expression, letter, session.frame.function if is_local else None
        )
    for number in numbers:
        prompt.reporter.show_display(number)


def _displays(prompt: Interpreter, arguments: str) -> list[int]:
    numbers = [integer(prompt, word) for word in arguments.split()] or list(
        prompt.reporter.displays
    )
    if unknown := set(numbers) - set(prompt.reporter.displays):
        raise Error(f"No display number {min(unknown)}.")
    return numbers


@command("delete display")
@command("undisplay")
def undisplay(prompt: Interpreter, arguments: str) -> None:
    """Remove displays; with no numbers, all of them."""
    for number in set(_displays(prompt, arguments)):
        del prompt.reporter.displays[number]


@command("enable display")
def enable_display(prompt: Interpreter, arguments: str) -> None:
    """Turn displays on."""
    for number in _displays(prompt, arguments):
        prompt.reporter.displays[number].enabled = True


@command("disable display")
def disable_display(prompt: Interpreter, arguments: str) -> None:
    """Turn displays off."""
    for number in _displays(prompt, arguments):
        prompt.reporter.displays[number].enabled = False


@command("info display")
def info_display(prompt: Interpreter, arguments: str) -> None:
    """List the displays."""
    displays = prompt.reporter.displays
    prompt.console.say(
        "Num Enb Expression" if displays else "There are no auto-display expressions now."
    )
    for number, each in displays.items():
        prompt.console.say(f"{f'{number}:':<4}{'ny'[each.enabled]:<4}{each}")


def _show_register(prompt: Interpreter, register: Register) -> None:
    session, name = prompt.session, Styled(f"{register.name:<15}", "name")
    value = session.evaluate(f"${register.name}")
    if not value.is_known:
        prompt.console.say(name, value.text)
    elif register.holds in ("vector", "float"):
        raw = register.read(session.nub.registers(session.time, session.thread).slots)
        bits = (
            f" (raw {raw:#0{2 + register.bits // 4}x})"
            if register.holds == "float" and not session.level
            else ""
        )
        prompt.console.say(name, prompt.settings.show(value), bits)
    else:
        raw = int(value.number or 0) % (1 << register.bits)
        natural = (
            plain(address_text(prompt.target, session.time, raw))
            if register.holds in ("code", "data")
            else value.text
        )
        prompt.console.say(name, f"{raw:<#18x}  {natural}")


@command("info registers", "r")
def info_registers(prompt: Interpreter, arguments: str) -> None:
    """Show registers, as the selected frame has them.

    info registers
    info registers rax xmm0
    info registers float      also vector and all
    """
    arch = prompt.session.nub.arch
    for word in arguments.split() or ["general"]:
        chosen = [
            each
            for each in arch.registers
            if word.removeprefix("$") == each.name
            or (each.group != "alias" and word in (each.group, "all"))
        ]
        if not chosen and word != "vector":
            raise Error(f"Invalid register `{word}'")
        for register in chosen:
            _show_register(prompt, register)


@command("info all-registers")
def info_all_registers(prompt: Interpreter, arguments: str) -> None:
    """Show every register."""
    info_registers(prompt, arguments or "all")


@command("info float")
def info_float(prompt: Interpreter, arguments: str) -> None:
    """Show the floating-point registers."""
    info_registers(prompt, "float")


@command("info vector")
def info_vector(prompt: Interpreter, arguments: str) -> None:
    """Show the vector registers."""
    info_registers(prompt, "vector")
