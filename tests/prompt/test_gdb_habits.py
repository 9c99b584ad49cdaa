"""The rest of what a gdb user types. Expected values come from reading programs/ledger.c."""

import re
import signal

import pytest
from prompting import Prompt

from rdb.ui.prompt.registry import COMMANDS, find

from support import build_text, need, record


def test_settings_are_shown_and_can_last_for_one_command(do):
    assert do("show print elements") == "print elements is 200.\n"
    assert do("set p elem 0", "show print elements") == "print elements is unlimited.\n"
    assert "{[0] = 1, [1] = 2}" in do("print -array-indexes -- {1, 2}")
    assert do("with output-radix 16 -- output 255", "output 255") == "0xff255"
    assert do("with print null-stop -- output page") == '""'
    assert "{{...}, {...}, {...}}" in do("print -max-depth 1 -- ring")
    assert "print array-indexes is off." in do("show")
    assert "changes nothing" in do("set print address off")
    assert 'no setting "colour"' in do("set colour on", fails=True)
    assert do("set $l = 1", "set $l += 2", "show convenience") == "$l = 3\n"


def test_what_is_lacking_says_so_and_stays_out_of_the_way(do):
    assert "`rdb record`" in do("attach 1", fails=True)
    assert "record again" in do("set env A=1", fails=True)
    assert do("set pagination off", "record full") == ""
    assert "attach" not in do("help")
    assert "Run till exit" in do("tbreak add", "c", "fin")  # not `file` or `find`
    for each in COMMANDS.values():
        for advised in re.findall(r"`(.*?)`", "" if each.is_listed else each.help):
            if not advised.startswith(("rdb ", "import ")):
                assert find(advised)[0].is_listed, advised


def test_loops_conditions_and_commands_of_ones_own(do):
    do("define keys", "set $n = $arg0", "set $i = 0", "while $i++ < $arg1",
       "if $n->key == 2", "echo two", "else", "output $n->key", "end",
       "set $n = $n->next", "end", "end")  # fmt: skip
    assert do("keys cursor 4") == "1two31"
    assert "no `end`" in do("while 1", fails=True)
    assert do('eval "output %d + 1", 2') == "3"
    assert do("pipe print ring | tr -cd k") == "kkk"


def test_a_move_in_a_block_ends_a_breakpoints_commands(do):
    do(
        "break add",
        "commands",
        "silent",
        "if amount < 4",
        "continue",
        "end",
        "output amount",
        "end",
    )
    assert do("continue") == "4"


def test_rbreak_and_breakpoints_that_are_enabled_for_a_while(do):
    said = do("rbreak ^(add|dep)")
    assert re.findall(r"in (\w+) at .+:(\d+)", said) == [("add", "20"), ("depth", "26")]
    said = do("enable count 2 1", "c", "c", "c")
    assert re.findall(r"(amount|n)=(\d)", said) == [("amount", "1"), ("amount", "2"), ("n", "3")]
    assert len(do("delete", "rbreak ledger.c:.").splitlines()) == 6


def test_a_condition_holds_only_where_its_names_are_in_scope(do):
    assert "No symbol" in do("break 49 if j", fails=True)
    do("break add")
    breakpoint = do.session.breakpoints[1]
    breakpoint.sites = [*breakpoint.sites, *do.session.target.sites("depth")]
    assert "will not stop at 1.1" in do("condition 1 n == 2")
    assert "depth (n=2)" in do("continue")


def test_a_command_for_each_frame(do):
    do("break depth if n == 0", "c", "up")
    assert do("frame apply all -q -s output n") == "0123"
    assert do("frame apply -1 -c print n").endswith('No symbol "n" in current context.\n')
    assert do.session.level == 1
    assert "$1 = 1" in do('print $_caller_is("main", 3)')


def test_signals_and_the_end(do):
    assert do.value("$_siginfo") == do.value("$_exitcode") == "void"
    assert "SIGUSR1" in do("continue")
    assert do.value("$_siginfo.si_signo") == str(int(signal.SIGUSR1))
    assert do.value("$_siginfo._sifields._kill.si_pid") == str(do.session.target.summary.pid)
    assert do("handle SIGUSR1 nostop").split()[4:7] == ["SIGUSR1", "No", "1"]
    assert len(do("info signals").splitlines()) == 65
    assert do("goto end") and do.value("$_exitcode") == "0"
    assert do("goto worker") and do.value("$_thread") == "2"


def test_searching_and_dumping(do, tmp_path):
    assert do("find /w ring, +sizeof ring, 3").endswith("<ring+32>\n1 pattern found.\n")
    do("until 56", f"dump binary value {tmp_path / 'page'} page")
    assert (tmp_path / "page").read_bytes() == bytes(4999) + b"\1"
    assert "<page+3>" in do("find /b /1 page + 3, +5000, 0".replace("/b /1", "/b1"))
    assert "<page+0>" not in (said := do("find /b page, page + 4999, 0, 0, 1")) and "+4997>" in said
    assert do("reverse-search setvbuf").startswith("48\t") and do("search raise").startswith("62\t")


def test_offsets_and_places(do):
    assert do("ptype/o cursor").splitlines()[1:4] == [
        "/*      0      |       4 */    int key;",
        "/* XXX  4-byte hole      */",
        "/*      8      |       8 */    struct node *next;",
    ]
    assert re.match(r"Line 19 .* <add> and", do("info line add"))
    assert "10\tstruct node {" in do("list struct node") and "15\tint total;" in do("list total")
    assert "constant" in do("watch add", fails=True)
    assert "Line 57 " in do("tbreak depth", "c", "up", "info line")


def test_a_local_that_is_out_of_scope_is_not_taken_from_a_library(do):
    assert "1: i = 1" in do("next", "next", "display i")
    assert "1: i" not in do("until 51")
    assert "from line 49, is out of scope" in do("print i", fails=True)
    assert "'malloc.c'::narenas" in do("print narenas", fails=True)
    assert do.value("'malloc.c'::narenas") == "1"


SKIPPED = """int total;
static inline __attribute__((always_inline)) int twice(int n) {
    total += n;
    return 2 * n;
}
int noise(int n) {
    return n + 1;
}
int wanted(int n) {
    return noise(n);
}
int main() {
    total = wanted(noise(1));
    total = twice(total);
    return 0;
}
"""


@pytest.fixture(scope="module")
def skipped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("skipped")
    record(folder / "trace", [build_text(folder, SKIPPED)])
    return folder / "trace"


@pytest.mark.parametrize("skips", [["skip noise", "skip twice"], ["skip -rfu ^[nt] -gfi prog*.c"]])
def test_step_passes_over_what_is_skipped_both_ways(skipped, skips):
    do = Prompt(skipped)
    do(*skips)
    forward = [do("step") and do.line for _ in range(5)]
    assert forward in ([10, 11, 13, 14, 15], [10, 11, 14, 15, 16])  # by the version of gcc
    assert [do("reverse-step") and do.line for _ in range(4)] == forward[-2::-1]
    assert "noise" in do("skip delete", "step")


NAMES = """#include <stdexcept>
namespace lib { inline namespace v2 {
template <class T> struct Box { enum class State { empty, full }; T item; };
using Crate = Box<int>;
struct Base : std::runtime_error { int id = 1; Base() : runtime_error("boom") {} };
struct Failure : Base { int code = 7; Failure() { [this] { code += id - 1; }(); } };
int answer() { return 42; } int last(const std::string &text) { return text.back(); }
}}
using lib::Crate;
namespace alias = lib;
int main() {
    Crate crate{lib::answer()};
    Crate::State state = Crate::State::full;
    auto add = [&](int n) { return n + crate.item; };
    try { throw alias::Failure(); } catch (lib::Base &base) {
        return add(base.id) + (int)state - 44;
    }
}
"""


def test_cxx_names_as_the_source_writes_them(tmp_path):
    record(tmp_path / "trace", [build_text(tmp_path, NAMES, suffix=".cc")])
    do = Prompt(tmp_path / "trace")

    assert do.value("$_exception") == "void"
    do("break lib::answer", "c", "tbreak operator()", "c")
    assert do.value("code + this->id") == "8"
    do("tbreak 16", "c", "break last(const std::string &)")
    assert do.value("base.what()").endswith(' "boom"') and '"boom"}' in do.value("$_exception")
    assert do.value('lib::last("abc")') == "99"
    assert do.value("sizeof(Crate)") == "4" and do.value("state == Crate::State::full") == "true"
    assert do.value("alias::answer()") == "42" and do.value("add(1)") == "43"
    assert do.value("$_exception.code") == "7"
    assert "code = 7" not in do("print base") and "code = 7" in do("print -object -- base")


def test_split_debug_information_travels_with_the_trace_or_is_missed_aloud(tmp_path):
    program = build_text(tmp_path, SKIPPED, "-gsplit-dwarf")
    record(tmp_path / "with", [program])
    (part,) = tmp_path.glob("*.dwo")
    part.unlink()
    record(tmp_path / "without", [program])
    assert "wanted (n=2)" in Prompt(tmp_path / "with")("break wanted", "continue")
    do = Prompt(tmp_path / "without")
    assert f"{part}, which is missing" in do("break wanted", "continue", "info args")
    assert f"{part}, which is missing" in do("print n", fails=True)


MINGLED = """volatile int sink;
static inline int mix(int a, int b) {
    for (int i = 0; i < a; i++)
        sink = i * b;
    sink = a;
    return a * b + sink;
}
__attribute__((noinline)) int work(int a, int b, int c) {
    int scaled = c * 77 + b;
    int mixed = mix(a, b);
    sink = scaled;
    return mixed + scaled;
}
int main(int argc, char **argv) {
    return !work(argc + 2, argc + 3, argc + 4);
}
"""


@pytest.mark.parametrize("cc", ["gcc", "clang"])
def test_finish_leaves_all_of_an_inlined_call_behind(cc, tmp_path):
    record(tmp_path / "trace", [build_text(tmp_path, MINGLED, "-O2", cc=need(cc))])
    do = Prompt(tmp_path / "trace")
    do(
        "tbreak work",
        "continue",
        "watch sink if sink == 4",
        "continue",
        "delete",
        "bookmark within",
    )
    assert do.session.frame.function.name == "mix"
    do("finish")
    row = do.session.target.symbols.line_at(do.session.time, do.session.frame.pc)
    assert row.is_statement and row.start == do.session.frame.pc
    # clang 19 puts all of line 9 in the middle of the call.
    assert (do.line > 9 and do.value("sink") == "3") or (do.line, do.value("sink")) == (9, "8")
    assert do("goto within", "reverse-finish") and do.value("sink") == "0" and do.line in (9, 10)


WORDS = """#include <string>
int main(int argc, char **argv) {
    std::string text(argv[0], 2);
    for (int i = 0; i < 3; i++) {
        text += std::to_string(i);
    }
    return text.size() != 5;
}
"""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_skipping_the_standard_library_keeps_steps_in_the_program(level, tmp_path):
    record(tmp_path / "trace", [build_text(tmp_path, WORDS, level, suffix=".cc")])
    do = Prompt(tmp_path / "trace")
    for command in ("advance program.cc:5", "goto main", "start"):
        assert do(command) and do.session.frame.function.name == "main"
    assert "program.cc, line 7." in do("tbreak program.cc:7")
    assert "program.cc:7" in do("continue")
    assert do('printf "%s", text').endswith("012")

    do("start", "skip -gfile /usr/include/*")

    places = []
    while not places or do.line < 7:
        do("step")
        places.append(do.session.position)
        assert do.session.frame.source.file.endswith("program.cc")
    assert len(places) > 3
    assert [do("reverse-step") and do.session.position for _ in places[1:]] == places[-2::-1]
