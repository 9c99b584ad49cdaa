"""The prompt's commands, as typed. Expected values come from reading programs/ledger.c."""

import codecs
import os
import pty
import re
import select
import subprocess

import pytest
from prompting import HERE, Prompt, recorded

from rdb.ui.prompt.line_editor import completions
from rdb.ui.prompt.registry import COMMANDS

from support import ARCHITECTURES, RDB, build, build_text, need, rdb, record, run


def changes(text):
    return [
        tuple(map(int, pair))
        for pair in re.findall(r"Old value = (-?\d+).*\nNew value = (-?\d+)", text)
    ]


def test_it_opens_at_main(do):
    assert do.line == 48 and "main (argc=1" in do.screen.getvalue()


def test_a_breakpoint_is_met_in_both_directions(do):
    do("break add")
    assert re.findall(r"amount=(\d+)", do("c", "", "", "rc", "reverse-continue")) == list("12321")
    assert "No more reverse-execution history" in do("rc")
    assert do.session.time == 0


def test_conditions_ignore_counts_threads_and_temporary_breakpoints(do):
    assert "amount=4" in do("tbreak add if amount > 3", "continue")
    assert "No breakpoints" in do("info breakpoints")
    assert "amount=3" in do("start", "b add", "ignore 2 2", "c")
    assert "amount=100" in do("delete", "b add thread 2", "c")
    assert 'No symbol "amout"' in do("break add if amout > 3", fails=True)
    assert "Error in testing condition" in do("start", "d", "b add if *(int *)0", "c")


def test_disabled_breakpoints_commands_and_dprintf(do):
    said = do("b add", "commands", "silent", "print amount * 10", "continue", "end", "b 51", "c")
    assert re.findall(r"\$\d = (\d+)", said) == ["10", "20", "30", "40", "50"] and do.line == 51
    said = do("disable 1", "start", 'dprintf add, "%d+%d %s\\n", total, amount, "ok"', "c")
    assert "0+1 ok\n1+2 ok\n3+3 ok\n6+4 ok\n10+5 ok\n" in said and "$" not in said


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_a_watchpoint_stops_after_a_write_and_before_it_in_reverse(arch, tmp_path):
    do = Prompt(recorded(tmp_path, arch=arch))
    assert changes(do("watch total", "c", "c")) == [(0, 1), (1, 3)]
    after = do.session.time
    assert changes(do("rc")) == [(3, 1)]
    assert (do.session.time, do.value("total")) == (after - 1, "1")
    assert changes(do("delete", "goto end", "watch total if total == 115", "rc", "rc")) == [
        (115, 15)
    ]


def test_a_watched_expression_follows_its_pointer_and_a_location_does_not(do):
    assert changes(do("watch cursor->key", "c", "c")) == [(1, 2), (2, 20)]
    assert changes(do("delete", "start", "watch -l cursor->key", "c")) == [(1, 10)]


def test_read_and_access_watchpoints(do):
    assert "Value = 0" in do("rwatch total", "c") and do.line == 20
    said = do("delete", "awatch total", "c", "c")
    assert "Value = 0" in said and changes(said) == [(0, 1)]


def test_a_large_watchpoint_sees_the_kernel_write(do):
    do("watch page", "c")
    assert "Written by the kernel, in read." in do("c")
    assert do.value("page[4999]") == "0 '\\000'"
    do("rc")
    assert do.value("page[4999]") == "1 '\\001'"


def test_a_watched_local_belongs_to_one_call(do):
    do("b 27 if n == 2", "c", "delete", "watch local")
    assert changes(do("c")) == [(2, 3)]
    assert "Watchpoint 2 deleted" in do("c") and do.value("n") == "3"
    do("start", "b 28 if n == 2", "c", "delete", "watch n")
    assert "Watchpoint 4 deleted" in do("rc", "rc") and do.value("n") == "3"


def test_a_register_can_be_watched(do):
    do("b add", "c", "delete", "watch $sp")
    before = do.session.frame.sp
    do("c")
    assert do.session.frame.sp == before + 8


def test_signals_system_calls_and_libraries_can_be_caught(do):
    assert "(call to syscall read)" in do("catch syscall read", "c")
    assert "(returned from syscall read)" in do("c")
    assert "received signal SIGUSR1" in do("delete", "c")
    assert "on_signal (number=10)" in do("step")
    assert "The recording ends here: the program exited with status 0" in do("c")
    assert "libc.so" in do("handle SIGUSR1 nostop", "catch load libc", "rc")
    assert "Unknown syscall name" in do("catch syscall raed", fails=True)


def test_exceptions_can_be_caught(tmp_path):
    record(tmp_path / "trace", [build(HERE / "programs/detours.cc", tmp_path / "detours")])
    do = Prompt(tmp_path / "trace")
    assert "(exception thrown)" in do("catch throw", "catch catch", "c")
    assert "fail ()" in do("up")
    assert "(exception caught)" in do("c")


def test_finish_until_advance_and_their_reverses(do):
    assert "Value returned is $1 = 1" in do("b add if amount == 2", "c", "delete", "finish")
    do("reverse-step", "reverse-finish")
    assert do.line == 50
    do("until", "until")
    assert do.line == 51
    do("reverse-until", "", "")
    assert do.line in (48, 49) and do.value("total") == "0"
    do("advance depth", "until 29")
    assert (do.value("n"), do.value("local")) == ("3", "6")
    do("reverse-advance 26")
    assert do.value("n") == "0"
    do("finish 3")
    assert do.value("n") == "3"


def test_next_in_an_outer_frame_moves_in_that_frame(do):
    do("b add", "c", "delete", "up", "next")
    assert (do.session.frame.function.name, do.line) == ("main", 49)


def test_instructions_step_both_ways(do):
    start = do.session.time
    do("stepi 7")
    assert do.session.time == start + 7
    do("reverse-stepi 7", "nexti 8")
    assert do.session.time > start + 8 and do.session.frame.function.name == "main"
    do("set exec-direction reverse", "nexti 8")
    assert do.session.time == start


def test_goto_when_undo_bookmark_and_animate(do):
    start = do.session.time
    do("bookmark home", "goto add")
    assert do.value("amount") == "100"
    assert f"Time {do.session.time} of" in do("when")
    do("goto 50%", "goto home", "undo")
    assert do.session.time == do.session.nub.end // 2
    assert do("goto home", "animate next 0 3").count("\n") == 5 and do.session.time > start
    assert "never reaches" in do("goto smash", fails=True)


def test_output_appears_as_it_is_passed_and_stays_text(do):
    assert "total \\x1b[31m15\n" in do("advance 52")
    assert "31m15" not in do("reverse-next")


def test_threads_and_frames(do):
    said = do("b add thread 2", "c", "info threads", "thread apply all bt")
    assert re.search(r'\* 2 +LWP \d+ "ledger" +add \(amount=100\)', said)
    assert "in worker (amount=0x64)" in said and "in main (argc=1" in said
    do("thread 1", "frame function main")
    assert "got = 1000" in do("info locals") and "argc = 1" in do("info args")
    assert "can't go up" in do("up", fails=True)
    assert "exits here" in do("thread 2", "next 20")


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_a_smashed_stack_is_rebuilt(arch, tmp_path):
    do = Prompt(recorded(tmp_path, "A" * 200, arch=arch))
    said = do("b add", "rc", "bt")
    assert re.findall(r"#\d.* (\w+) \(.* at .*:(\d+)", said) == [
        ("add", "20"),
        ("smash", "44"),
        ("main", "64"),
    ]
    assert ("rebuilt" in said) == (arch != "aarch64")  # there, main's return address is the one hit


def test_list_display_and_examine(do):
    assert [line.split("\t")[0] for line in do("list add", "").splitlines()] == list(
        map(str, range(14, 34))
    )
    assert do("list 15,15") == "15\tint total;\n"
    assert "1: /x total = 0x1" in do("display/x total", "next 3")
    assert re.fullmatch(r"0x\w+ <ring>:\t1\t0\n", do("x/2dw ring"))
    assert do("x/s argv[0]").endswith('ledger"\n')
    forward = do("x/3i add").splitlines()
    assert do("x/-2i $_").splitlines() == forward[:2]
    assert "21\t    total += amount;" in do("disassemble /s add")
    assert "Cannot access memory at address 0x0" in do("x/x 0", fails=True)
    assert re.search(r"^rip +0x\w+ +0x\w+ <main\+\d+>", do("info registers"), re.M)
    assert "st7" in do("info registers float") and "[stack]" in do("info proc mappings")
    assert "libc.so" in do("info sharedlibrary")


def test_browse_goes_down_and_back_and_marks_a_cycle(do):
    said = do("browse *cursor", "1", "1", "b", "1", "q")
    assert "key = 3" in said and "(cycle: back to *cursor)" in said


def test_a_whatif_changes_nothing_in_the_recording(do):
    assert "dropped" in do("set var total = 5") and do.value("total") == "0"
    assert do.value("add(4)") == do.value("total") == "0"
    start = do.session.time
    assert "total \\x1b[31m1015" in do("whatif", "set var total = 1000", "advance 52")
    assert do.interpreter.prompt == "(rdb what-if) "
    assert changes(do("watch total", "rc")) == [(1015, 1010)]
    assert "cannot reach outside" in do("delete", "c")
    assert "total \\x1b[31m0\n" in do("whatif end", "patch add, ret", "advance 52")
    assert "SIGSEGV" in do("set var cursor = 0", "next")
    do("whatif end")
    assert (do.session.time, do.value("total")) == (start, "0")


def test_a_stripped_program_is_debugged_by_address(trace, tmp_path):
    add, total = (Prompt(trace).value(f"/x (long)&{name}") for name in ("add", "total"))
    do = Prompt(recorded(tmp_path, flags=["-s"]))
    assert do.session.time == 0
    assert "in ?? ()" in do(f"break *{add}", "c", "c")
    assert changes(do("delete", f"watch *(int *){total}", "c", "rc", "rc")) == [
        (1, 3),
        (3, 1),
        (1, 0),
    ]
    assert "no line numbers" in do("next")


def test_typos_get_suggestions(do):
    assert 'Did you mean "watch"' in do("wacth total", fails=True)
    assert 'Did you mean "info registers"' in do("info regsiters", fails=True)
    assert '"depth"' in do("break dpeth", fails=True)
    assert "Ambiguous" in do("reverse", fails=True)


def test_completion(do):
    def complete(line):
        return completions(do.interpreter, line)[1]

    assert complete("reverse-ne") == ["reverse-next", "reverse-nexti"]
    assert complete("info thr") == ["threads"]
    assert "depth" in complete("break dep") and "argv" in complete("p 1 + ar")
    assert complete("print cursor->ne") == ["next"]


def test_no_command_has_a_traceback_for_bad_arguments(do, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # gcore writes files

    for name, command in COMMANDS.items():
        assert command.summary in do(f"help {name}")
        if name not in ("shell", "quit", "animate"):
            for arguments in ("", "(", "-1 ,", '/9q "', "999999999999999999999"):
                do.interpreter.run_each([f"{name} {arguments}"])
            do("delete", "undisplay", "start")


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("latin-1"),
    ],
)
def test_a_command_file_however_it_was_saved(saved, do, tmp_path):
    (tmp_path / "my commands").write_bytes(
        saved("# café\nbreak add\ncontinue\necho é\\n\nprint nothing\nnext\n")
    )
    said = do(f"source {tmp_path / 'my commands'}", fails=True)
    assert "é\n" in said and "my commands:5: No symbol" in said and do.line == 20


def test_batch_status_and_piped_commands(trace):
    assert rdb("replay", trace, "--batch", "-ex", "next", "-ex", "shell echo hi").stdout.endswith(
        "hi\n"
    )
    failed = rdb("replay", trace, "--batch", "-ex", "print nothing", "-ex", "print 6 * 7")
    assert (failed.returncode, failed.stdout[-8:]) == (
        1,
        "$1 = 42\n",
    ) and "nothing" in failed.stderr
    assert rdb("replay", trace, input="print total + 1\nquit 3\n").returncode == 3
    assert rdb("replay", trace.parent / "absent", "--batch").returncode == 2
    closed = run(
        [
            "sh",
            "-c",
            '"$@" | head -1',
            "sh",
            *RDB,
            "replay",
            trace,
            "--batch",
            "-ex",
            "x/99999xb $sp - 99999",
        ]
    )
    assert closed.stderr == b""


def test_on_a_terminal_it_completes_highlights_repeats_and_stops_on_ctrl_c(trace):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "", "PROMPT_TOOLKIT_NO_CPR": "1"}
    command = ["setsid", "--ctty", *RDB, "replay", trace]
    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as child:
        os.close(theirs)

        def type_and_await(keys, *wanted):
            os.write(ours, keys)
            seen = b""
            while not re.search(b".*".join(map(re.escape, wanted)), seen, re.S):
                if not select.select([ours], [], [], 30)[0]:
                    child.kill()
                    pytest.fail(f"waited for {wanted}, and saw {seen}")
                seen += os.read(ours, 4096)

        type_and_await(b"", b"(rdb)")
        type_and_await(b"next\r", b"49\t", b"\x1b[1;34mfor", b"(rdb)")
        type_and_await(b"\r", b"50\t", b"(rdb)")
        type_and_await(b"print cursor->ke\t", b"ke", b"y")
        type_and_await(b"\r", b"$1 = 1", b"(rdb)")
        type_and_await(b"animate stepi 30\r", b"=> ")
        type_and_await(b"\x03", b"Interrupted", b"(rdb)")
        os.write(ours, b"\x04")
    os.close(ours)
    assert child.returncode == 0


def test_listing_symbols(do):
    address = int(re.search(r"0x\w+", do("print &worker"))[0], 16)
    assert do("info functions ^worker$").splitlines()[1:] == [f"{address:#018x}  worker"]
    assert "  worker\n" in do("info functions") and "  qsort\n" not in do("info functions")
    assert "  qsort\n" in do("info functions ^qsort")
    assert do("info variables ^worker$") == "No symbol matches.\n"
    assert "  environ" in do("info variables ^environ")


def test_a_name_that_one_thread_gives_another(tmp_path):
    source = """#define _GNU_SOURCE
    #include <pthread.h>
    #include <unistd.h>
    void *idle(void *unused) { pause(); return unused; }
    int main() {
        pthread_t thread;
        pthread_create(&thread, 0, idle, 0);
        pthread_setname_np(thread, "fifteen-letters");
        __builtin_trap();
    }"""
    record(tmp_path / "trace", [build_text(tmp_path, source, "-pthread")])
    said = rdb("replay", tmp_path / "trace", "--batch", "-ex", "info threads").stdout
    assert re.findall(r'LWP \d+ "(.*?)"', said) == ["program", "fifteen-letters"]


def test_a_result_that_the_compiler_dropped_is_unknown(tmp_path):
    source = """volatile int sink;
    static __attribute__((noinline)) int bump(int *p) { sink += *p; return *p * 77 + 5; }
    int main(int count, char **words) { bump(&count); count++; bump(&count); }"""
    record(tmp_path / "trace", [build_text(tmp_path, source, "-O2", cc="gcc")])
    do = Prompt(tmp_path / "trace")
    assert ".isra." in do("info functions bump")
    assert do("break bump", "continue", "finish").endswith("is $1 = <optimized out>\n")


def test_a_rust_programs_main_and_the_setting_of_its_variables(tmp_path):
    source = """fn main() {
        let n = 7 + std::env::args().count();
        { let n = n + 1; println!("{n}"); }
        println!("{n}");
    }"""
    (tmp_path / "one.rs").write_text(source)
    subprocess.run([need("rustc"), "-g", "one.rs"], cwd=tmp_path, check=True)
    record(tmp_path / "trace", [tmp_path / "one"])
    do = Prompt(tmp_path / "trace")
    assert (do.session.frame.function.name, do.line) == ("one::main", 2)
    assert len(do("backtrace").splitlines()) == 1
    # The variable is not yet in scope where it is set, and another has its name in between.
    assert "Old value = 8\n" in do("until 4", "watch n", "reverse-continue") and do.line == 2
