"""The locations that gdb lacks, and what a wrong one says."""

import pytest

from rdb.replay.symbols.model import SourceLine
from rdb.replay.symbols.names import Name
from rdb.trace.errors import Error

from support import build_text


def test_a_column_picks_a_part_of_a_line(tour):
    subject = tour("gcc -O0")
    start, step = (subject.times(f"tour.c:63:{column}") for column in (1, 33))
    assert (len(start), len(step)) == (1, 21)


def test_lines_relative_to_a_place(tour):
    symbols = tour("gcc -O0").symbols
    near = symbols.sites("descend")[0].source
    assert symbols.sites("+2", near)[0].source.line == near.line + 2
    assert symbols.sites("75") == symbols.sites("symbols/tour.c:75") == symbols.sites("'tour.c':75")
    assert symbols.sites("3", SourceLine("tour.h", 1)) == symbols.sites("tour.h:3")


def test_each_inlined_copy_is_a_site(tour):
    subject = tour("gcc -O2")
    assert [site.function.call_site.line for site in subject.symbols.sites("tour.h:clamp")] == [
        25,
        26,
    ]


def test_an_overload_is_picked_without_its_const(tour):
    symbols = tour("g++ -O0").symbols
    assert [site.source.line for site in symbols.sites("area(int)")] == [24]
    assert [site.source.line for site in symbols.sites("Shape::area(const char *)")] == [27]


def test_the_programs_file_hides_the_c_librarys_of_the_same_name(tmp_path, subject_of):
    text = '#line 150 "getopt.c"\nint main(void) {' + "\n" * 20 + "return 0; }"
    subject = subject_of(build_text(tmp_path, text))
    assert [site.function.name for site in subject.symbols.sites("getopt.c:154")] == ["main"]


@pytest.mark.parametrize("flags", [[], ["-static"]])
def test_indirect_functions_are_hit(tmp_path, subject_of, flags):
    text = """#include <string.h>
    int main(int count, char **words) {
        char copy[4096];
        memcpy(copy, words[0], strlen(words[0]));
    }"""
    subject = subject_of(build_text(tmp_path, text, "-fno-builtin", *flags))
    for name in ("strlen", "memcpy"):
        callers = [subject.stack(time)[1] for time in subject.times(name)]
        assert callers.count(("main", "program.c", 4)) == 1


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("decsend", 'did you mean "descend"'),
        ("tuor.c:5", 'did you mean "tour.c"'),
        ("tour.c:9999", "No line 9999"),
        ("tour.h:descend", 'not defined in "tour.h"'),
        ("total", "is a variable"),
        *((junk, "not defined") for junk in ("::", "f(", "<", "a\0b", "\udcff", "'", "operator")),
        ("", "a location is needed"),
    ],
)
def test_wrong_locations(tour, location, message):
    with pytest.raises(Error, match=message):
        tour("gcc -O0").symbols.sites(location)


def test_completion(tour):
    symbols = tour("g++ -O0").symbols
    assert set(symbols.names("shapes::Box")) == {
        "shapes::Box<int>::open",
        "shapes::Box<double>::open",
    }
    assert next(symbols.names("hid")) == "hidden"
    assert "printf" in symbols.names("print")


@pytest.mark.parametrize(
    ("typed", "full", "is_match"),
    [
        ("f", "int a::f<std::pair<int, int> >(int) const", True),
        ("f<pair<int,int>>", "a::f<pair<int, int> >", True),
        ("f<int>", "a::f<long>", False),
        ("::f", "a::f", False),
        ("f", "a::f()::local", False),
        ("b::f", "ab::f", False),
        ("f", "(anonymous namespace)::f[abi:cxx11]()", True),
        ("A::operator<", "A::operator<<(int)", False),
        ("A::operator<<", "B& A::operator<< <int>(int)", True),
        ("operator new", "operator new(unsigned long)", True),
        ("operator new", "operator new[](unsigned long)", False),
        ("std::list::size", "std::__cxx11::list<int>::size() const", True),
    ],
)
def test_names_match(typed, full, is_match):
    assert Name.parse(typed).matches(full, in_any_scope=True) == is_match
