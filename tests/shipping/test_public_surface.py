"""Scripts rely on each line of public.txt. A release may add lines and options, but drop none."""

import dataclasses
import inspect
import re
from pathlib import Path

import rdb
from rdb.ui import main

PROMISED = Path(__file__).with_name("public.txt")
PROTOCOLS = re.compile("__(bool|float|format|getitem|index|int|iter|next|reversed|str)__")


def parameters(name, function):
    """A line each, with its position if it has one, so that a new one changes no other line."""
    yield f"{name}()"
    signature = inspect.signature(function).parameters.values()
    for position, each in enumerate(each for each in signature if each.name != "self"):
        place = "*" if each.kind is each.KEYWORD_ONLY else position
        yield f"{name}({place}: {each.replace(annotation=each.empty)})"


def python_names():
    for name in rdb.__all__:
        offered = getattr(rdb, name)
        if not inspect.isclass(offered):
            yield from parameters(f"rdb.{name}", offered)
            continue
        bases = [base.__name__ for base in offered.__bases__ if base.__name__ in rdb.__all__]
        yield f"rdb.{name}" + "".join(f" < {base}" for base in bases)
        if dataclasses.is_dataclass(offered):
            yield from (f"rdb.{name}.{field}" for field in offered.__annotations__)
        for member, value in vars(offered).items():
            if PROTOCOLS.match(member) or (member[0] != "_" and not inspect.isfunction(value)):
                yield f"rdb.{name}.{member}"
            elif member[0] != "_":
                yield from parameters(f"rdb.{name}.{member}", value)


def command_lines():
    for name in main.COMMANDS:
        yield f"rdb {name}"
        for action in main.parser_of(name)._actions:
            for flag in set(action.option_strings) - {"-h", "--help"}:
                yield f"rdb {name} {flag}"
            for choice in action.choices or ():
                yield " ".join(["rdb", name, *action.option_strings[:1], choice])


def test_what_is_offered_is_what_is_promised():
    offered = {*python_names(), *command_lines()}
    promised = set(PROMISED.read_text().splitlines())
    assert not promised - offered, "these are promised to users"
    assert not offered - promised, "make these private, or promise them in public.txt"
