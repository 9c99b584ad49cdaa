"""Printed values agree with gdb's on the native run."""

import functools

import pytest
from inspecting import differences, expressions_in, gdb_prints

from support import libcxx

LOCALS = expressions_in("kinds_locals.txt")
X87 = ["wide", "vast", "wide * 3", "1 / 3.0L", "(double)wide", "-vast * vast"]


@pytest.mark.parametrize(
    ("cc", "flags", "more"),
    [
        (None, (), LOCALS),
        (None, ("-O2", "-gdwarf-4"), LOCALS[:-1]),
        ("clang", ("-gdwarf-4",), LOCALS),
        ("clang", ("-O2", "-gdwarf-5"), ["n", "*p", "depth"]),
    ],
)
def test_c(stopped, cc, flags, more):
    here = stopped("kinds.c", *flags, **({"cc": cc} if cc else {}))
    expressions = [*expressions_in("kinds.txt"), *X87, *more]
    assert differences(here, expressions, gdb_prints(here.program, expressions)) == []


@functools.cache
def _portable_answers(program):
    """Plain char is unsigned on the other architectures."""
    expressions = [each for each in expressions_in("kinds.txt") if "\\377" not in each] + LOCALS
    return expressions, gdb_prints(program, expressions)


def test_split_debug_information_reads_as_whole(stopped):
    """gdb cannot find a thread-local in it."""
    here = stopped("kinds.c", "-gsplit-dwarf")
    assert differences(here, *_portable_answers(stopped("kinds.c").program)) == []


@pytest.mark.parametrize("arch", ["aarch64", "riscv64"])
def test_c_elsewhere(stopped, arch):
    here = stopped("kinds.c", arch=arch)
    assert differences(here, *_portable_answers(stopped("kinds.c").program)) == []
    # As printf("%.36Lg") gives them there.
    assert here.print("wide") == "1.10000000000000000000000000000000008"
    assert here.print("1 / 3.0L") == "0.333333333333333333333333333333333317"
    assert here.print("(char)200") == "200 '\\310'"


def test_cxx(stopped):
    """RISC-V's libstdc++ is laid out differently: it guards reference counts with a mutex."""
    here = stopped("classes.cc")
    expressions = expressions_in("classes.txt")
    answers = gdb_prints(here.program, expressions)
    assert differences(here, expressions, answers) == []
    assert differences(stopped("classes.cc", arch="riscv64"), expressions, answers) == []


def test_cxx_from_clang_reads_as_from_gcc(stopped):
    here, model = (
        stopped("classes.cc", "-O2", cc="clang++"),
        stopped("classes.cc"),
    )
    names = "word view numbers flags rows three chain forward queue names places reals ages some"
    names += (
        " either triple couple *unique shared *shared diamond.root point.*member width height times"
    )
    expressions = names.split()
    assert differences(here, expressions, [model.print(each) for each in expressions]) == []


def test_libcxx_reads_as_libstdcxx(stopped):
    """gdb has no printers for it. Hash tables have an order of their own."""
    here, model = stopped("classes.cc", libcxx(), cc="clang++"), stopped("classes.cc")
    names = """word essay with_null view numbers none flags rows three chain no_chain looped forward
        queue queue[150] names places repeated reals bag ages["bob"] ages.size() seen.size() some
        nothing either triple couple unique no_unique *unique shared weak shared->x second_number
        first_name first_link counted note names[2] word.size() describe(2) describe(40)
        measure("abc") aligned wides"""
    expressions = names.split()
    answers = [model.print(each).replace("__cxx11::", "") for each in expressions]
    assert differences(here, expressions, answers) == []
    assert here.print("first_age") in (
        '{first = "ada", second = 36}',
        '{first = "bob", second = 41}',
    )
    assert {here.print("seen[0]"), here.print("seen[1]")} == {"10", "20"}


def test_recent_cxx(stopped):
    """gdb 13 has printers for few of them, so the answers are as the source has them."""
    here = stopped("recent.cc", "-std=c++23")
    answers = {
        "good": "std::expected<int, char> = {[contained value] = 4}",
        "bad": "std::expected<int, char> = {[error] = 101 'e'}",
        "done": "std::expected<void, int> [no error]",
        "*good + bad.has_value()": "4",
        "listed": "std::initializer_list of length 2 = {1, 2}",
        "order": "std::strong_ordering::less",
        "no_order": "std::partial_ordering::unordered",
        "octet": "3",
    }
    assert {each: here.print(each) for each in answers} == answers


def test_without_debug_information(stopped):
    here = stopped("kinds.c", "-g0")
    expressions = [
        *(
            "&counter",
            "main",
            "&main",
            "*(int *)&counter",
            "(int)counter",
            "counter",
            "counter + 1",
        ),
        *("{short}&small", "(char *)greeting", "whatis counter", "whatis main", "sizeof(long)"),
        *("$pc", "*(int (*)[3])&grid", "(int)own", "bump(1)"),
    ]
    assert differences(here, expressions, gdb_prints(here.program, expressions)) == []
    assert here.print("(int)bump(1)") == "43"
    assert here.print("{long}($sp - 8) == (long)$pc") == "1"
