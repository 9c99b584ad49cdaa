"""Expressions that are well formed enough to get past their parsers, with extreme operands."""

import contextlib
import random

import pytest

import rdb
from rdb.replay.symbols.dwarf.expression import Context, evaluate
from rdb.replay.target import Target

from support import timeline_of

NUMBERS = "0 1 -1 63 64 2147483648 9223372036854775807 0xffffffffffffffff 1e308 0.0 1.5f 'a'"
NAMES = "first first.key first.name first.next total stack sum $sp $pc $xmm0 $eflags $unset $ $$9"
ATOMS = [*NUMBERS.split(), *NAMES.split(), '"text"']
TYPES = [
    "char",
    "unsigned long",
    "float",
    "long double",
    "__int128",
    "_Bool",
    "void",
    "void *",
    "struct node",
    "struct node *",
    "int[3]",
    "int (*)(int)",
    "char[4000000000]",
]
FORMS = [
    *(
        f"(A {sign} A)"
        for sign in ["+", "-", "*", "/", "%", "<<", ">>", "&", "<", "==", "&&", "@", ","]
    ),
    *("-A", "~A", "!A", "*A", "&A", "(T) A", "{T} A", "*(T *) A", "sizeof(A)", "sizeof(T)"),
    *("(A)[A]", "(A).key", "(A)->next", "(A ? A : A)", "{A, A}", "($kept = A)"),
]


def expression(chance, depth):
    if not depth:
        return chance.choice(ATOMS)
    parts = {
        "A": lambda: expression(chance, chance.randrange(depth)),
        "T": lambda: chance.choice(TYPES),
    }
    return "".join(parts[it]() if it in parts else it for it in chance.choice(FORMS))


def test_an_expression_gives_a_value_or_an_error(trace, effort):
    moment, values = rdb.open(trace).at("end"), 0
    for seed in effort.cases(400):
        text = expression(random.Random(seed), 3)
        try:
            value = moment.eval(text)
            values += bool(str(value))
            value.children(0, 2)
        except rdb.Error:
            continue
        except Exception:
            pytest.fail(text)
    assert values > 100


class Obliging(Context):
    """Knows everything, so that an expression gets as far as it can."""

    def read(self, address, size):
        return b"\xff" * size

    def register(self, *_):
        return 2**63

    frame_base = cfa = tls_address = entry_value = object_address = register


def test_a_dwarf_expression_gives_pieces_or_an_error(trace, effort):
    (module,) = Target(timeline_of(trace)).symbols.all_modules()
    unit, results = module.image.dwarf.units[0], 0
    # Among the small offsets are those of the unit's base types.
    operands = [b"", b"", b"", b"\0", b"\x08", b"\xff" * 8, b"\xff" * 12 + b"\x7f", b"\xfd\xff"]
    codes = [*range(3, 0x32), 0x50, 0x70, *range(0x90, 0xAA), 0xE0, *range(0xF0, 0xFE)]
    for seed in effort.cases(1500):
        chance = random.Random(seed)
        code = b"".join(
            bytes([chance.choice(codes)])
            + chance.choice([*operands, chance.randbytes(1), chance.randbytes(2)])
            for _ in range(chance.randrange(1, 5))
        )
        with contextlib.suppress(rdb.Error):
            results += bool(evaluate(code, Obliging(), unit, [0, 2**64 - 1, 2**63, 64]))
    assert results > 100
