"""Symbols."""

from __future__ import annotations

from rdb.trace.errors import Error
from rdb.ui.prompt.commands._arguments import pattern, required
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command


@command("info symbol")
def info_symbol(prompt: Interpreter, arguments: str) -> None:
    """Name the symbol at an address."""
    address = prompt.target.address_of(required(arguments, "an address"), prompt.session.frame)
    symbol = prompt.target.symbols.symbol_at(prompt.session.time, address)
    if not symbol:
        raise Error(f"No symbol matches {arguments}.")
    offset = address - symbol.address
    prompt.console.say(f"{symbol.name}{f' + {offset}' * bool(offset)} in {symbol.module.name}")


@command("info address")
def info_address(prompt: Interpreter, arguments: str) -> None:
    """Show where a variable or function is."""
    name, session = required(arguments, "a name"), prompt.session
    try:
        where = f"at address {prompt.target.address_of(f'&{name}', session.frame):#x}"
    except Error:
        is_known = session.evaluate(name).is_known
        where = "in a register, or computed, here" if is_known else "optimized out here"
    prompt.console.say(f'Symbol "{arguments}" is {where}.')


def _list_matching(prompt: Interpreter, text: str, *, functions: bool) -> None:
    matches, has_any = pattern(text).search, False
    for module in prompt.target.symbols.modules(prompt.session.time):
        found = {
            (name, symbol.address + module.bias)
            for symbol in (module.image.symbols.all if text or module.is_own else ())
            if symbol.is_function == functions
            and not symbol.is_thread_local
            and matches(name := symbol.name)
        }
        if found:
            has_any = True
            prompt.console.say(f"In {module.name}:")
        for name, address in sorted(found):
            prompt.console.say(f"{address:#018x}  {name}")
    if not has_any:
        prompt.console.say("No symbol matches.")


@command("info functions")
def info_functions(prompt: Interpreter, arguments: str) -> None:
    """List the program's functions, or all that match a regular expression.

    info functions ^parse_
    """
    _list_matching(prompt, arguments, functions=True)


@command("info variables")
def info_variables(prompt: Interpreter, arguments: str) -> None:
    """List the program's static variables, or all that match a regular expression."""
    _list_matching(prompt, arguments, functions=False)
