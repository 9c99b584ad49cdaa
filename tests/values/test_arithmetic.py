"""Random expressions: the C compiler says what they are worth, and nonsense must fail cleanly."""

import random
import struct

import pytest

from rdb.replay.values import floats
from rdb.replay.values.display import show
from rdb.replay.values.syntax import parse
from rdb.trace.errors import Error

from support import build_text, run

INTEGERS = ["char", "unsigned char", "short", "unsigned short", "int", "unsigned", "long"]
INTEGERS += ["unsigned long", "long long", "_Bool"]
LITERALS = [
    "0",
    "1",
    "7",
    "255",
    "0x7fffffff",
    "0x80000000",
    "2147483648",
    "3u",
    "5l",
    "9ull",
    "077",
]
SIGNS = ["+", "-", "*", "&", "|", "^", "<", ">", "<=", ">=", "==", "!=", "&&", "||", ","]
WORDS = """( ) ( ) [ ] { } * & -> . :: , ? : @ + - / % << < > == = += ++ ! ~ ` ' " $ $$ $1 $x $pc
$xmm0 0 1 -1 2.5 1e999 0x 99999999999 'a' "s" int char unsigned long double void struct sizeof
const $_child $_key static_cast .* true"""


def integer_expression(chance, depth):
    """Without parentheses where it can, to test precedence. Nothing in it is undefined."""
    if not depth:
        return chance.choice(LITERALS)

    def part():
        text = integer_expression(chance, chance.randrange(depth))
        return f"({text})" if chance.random() < 0.5 or "," in text else text

    return chance.choice(
        [
            *[lambda: f"{part()} {chance.choice(SIGNS)} {part()}"] * 4,
            lambda: f"{chance.choice('-+~!')} {part()}",
            lambda: f"({chance.choice(INTEGERS)}) {part()}",
            lambda: f"{part()} ? {part()} : {part()}",
            lambda: f"{part()} {chance.choice('/%')} {chance.choice(['3', '-7', '10u', '-9l'])}",
            lambda: f"(({part()}) {chance.choice(['<<', '>>'])} {chance.randrange(32)})",
        ]
    )()


def real_expression(chance, depth):
    if not depth:
        return (
            f"{chance.uniform(0.1, 99):.{chance.randrange(1, 25)}f}{chance.choice(['', 'f', 'L'])}"
        )
    left = real_expression(chance, depth - 1)
    right = chance.choice([real_expression(chance, depth - 1), "3", "16777217", "0.0"])
    kind = chance.choice(["", "", "(float)", "(double)", "(long double)", "-"])
    return f"{kind}({left} {chance.choice('+-*/')} {right})"


def test_against_the_compiler(stopped, tmp_path):
    here, chance = stopped("kinds.c"), random.Random(1)
    integers = [integer_expression(chance, 5) for _ in range(700)]
    reals = [real_expression(chance, chance.randrange(4)) for _ in range(300)]
    lines = [
        f'printf("%d %lld %d\\n", (int)sizeof(+({e})), (long long)({e}), ({e}) * 0 - 1 < 0);'
        for e in integers
    ]
    lines += [f'printf("%d %.21Lg\\n", (int)sizeof({e}), (long double)({e}));' for e in reals]
    source = "#include <stdio.h>\nint main(void) {\n" + "\n".join(lines) + "\n}\n"
    answers = run([build_text(tmp_path, source, "-w", "-fwrapv")], text=True).stdout.splitlines()
    questions = [(f"sizeof(+({e}))", f"(long long)({e})", f"({e}) * 0 - 1 < 0") for e in integers]
    questions += [(f"sizeof({e})", f"(long double)({e})") for e in reals]
    for parts, answer in zip(questions, answers, strict=True):
        ours = " ".join(map(here.print, parts))
        if "nan" in answer:
            assert "nan" in ours, parts[1]
        else:
            assert ours == answer, parts[1]


def test_floats_round_as_the_host_does():
    chance = random.Random(2)
    for _ in range(2000):
        number = chance.uniform(-1, 1) * 2.0 ** chance.randrange(-160, 127)
        assert floats.encode("single", 4, number) == struct.pack("<f", number)
        for form in ("x87", "quad"):
            assert floats.decode(form, floats.encode(form, 16, number)) == number


def test_nonsense_is_an_error_and_never_a_crash(stopped):
    chance = random.Random(3)
    for source, names in (
        ("kinds.c", "first p n grid z bits point_t node next area vector tail squares wild opaque"),
        ("classes.cc", "box this names word member Point size some unique flags shape times"),
    ):
        here, pool = stopped(source), WORDS.split() + 4 * names.split()
        for _ in range(1000):
            text = " ".join(chance.choices(pool, k=chance.randrange(1, 6)))
            try:
                value = here.value(text)
            except Error:
                continue
            here.evaluator.compile(text)
            assert show(value, chance.choice([None, *"xcfa"])) and value.text, text
            assert here.evaluator.ptype(text, here.frame)
            value.children(0, 2)


@pytest.mark.parametrize(
    "text",
    [
        "(" * 999 + "1" + ")" * 999,
        "-" * 999 + "1",
        "1" + "+1" * 999,
        "p" + "[0]" * 999,
        "{" * 999,
        "(int" + "*" * 999 + ")0",
        "x=" * 999 + "1",
        "1?" * 999,
        "(int" + "(int" * 999,
    ],
)
def test_nesting_is_bounded(text):
    with pytest.raises(Error, match="nested too deeply"):
        parse(text, None)
