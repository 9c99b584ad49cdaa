"""Stacks, values and findings, against what the program itself prints."""

import dataclasses
import re
from functools import cache

import pytest
from languages.python.interpreters import HERE, VERSIONS, at, find_python, line_of

import rdb
from rdb.replay.languages.cpython.entry_points import SUITES, TYPE_FIELDS
from rdb.replay.languages.cpython.layouts import LAYOUTS
from rdb.replay.queries.history import History
from rdb.replay.values.display import show
from rdb.trace.errors import Error

import support

LENDS = at("state.py", "lends")


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_layouts_are_those_of_the_headers(version, pythons, tmp_path):
    program = support.build(HERE / "layout.c", tmp_path / "layout", pythons(version).include)
    lines = support.run([program], text=True).stdout.splitlines()
    minor = int(version[2:4])
    ours = dataclasses.asdict(LAYOUTS[3, minor])
    assert {name: value for name, value in ours.items() if value is not None} == {
        "minor": minor,
        **{name: int(value) for name, value in map(str.split, lines)},
    }


def faulthandler_stacks(text):
    """The crashing thread's is first."""
    stacks = re.split(r"hread 0x.*\n", text)[1:]
    return [re.findall(r'File "(.*)", line (\d+) in (.*)', stack) for stack in stacks]


@pytest.mark.parametrize("version", ["stripped", "3.11-dbg", "3.12", "3.13"])
def test_stacks_are_those_that_faulthandler_prints(version, pythons):
    trace, run = pythons(version).record("state.py")
    end = rdb.open(trace).at("end")
    stacks = [end.stack(it) for it in sorted(end.threads, key=lambda it: it != end.thread)]
    assert [
        [(it.file, str(it.line), it.function) for it in stack if it.language == "python"]
        for stack in stacks
    ] == faulthandler_stacks(run.stderr)
    names = [frame.function for frame in stacks[0]]
    assert names[names.index("crash") :] == ["crash", "descend", *["apply", "step", "descend"] * 3]


def test_the_runtime_is_hidden_unless_asked_for(stripped):
    trace, _ = stripped.record("state.py")
    commands = [f"goto {stripped.state.resolve(LENDS)}", "bt", "echo ---\\n", "bt -a"]
    output = support.rdb("replay", trace, "--batch", *(f"-ex={it}" for it in commands)).stdout
    usual, full = (
        re.findall(r"^#\d+ +(?:0x\w+ in )?(\S+)", it, re.M) for it in output.split("---")
    )
    assert usual == ["values", "<module>"]
    assert full[:3] == ["_PyEval_EvalFrameDefault", "values", "<module>"]
    assert "Py_RunMain" in full


@cache
def frame_at(target, location):
    return target.frame(target.resolve(location))


def evaluator_at(target, location):
    frame = frame_at(target, location)
    return lambda expression: target.evaluator.evaluate(expression, frame)


def test_values_print_as_repr_does(python):
    evaluate = evaluator_at(python.state, LENDS)
    printed = dict(it.split(" = ", 1) for it in python.record("state.py")[1].stdout.splitlines())
    assert len(printed) == 9
    assert {name: show(evaluate(name)) for name in printed} == printed
    history = f"history=[1, -2, {2**70}]"
    assert show(evaluate("account")) == f"<Account owner='ann', {history}>"
    assert show(evaluate("other")) == f"<Account owner='bob', {history}, extra='bob'>"
    assert show(evaluate("slotted")) == "<Slotted left=8>"


def test_variables_and_their_children_can_be_evaluated_again(python):
    target = python.state
    frame = frame_at(target, LENDS)
    arguments = target.evaluator.arguments(frame)
    assert [name for name, _ in arguments] == ["first", "key", "rest", "more"]
    children = [it for _, value in target.evaluator.locals(frame) for it in value.children(0, 20)]
    assert len(children) > 25
    for child in children:
        assert target.evaluator.evaluate(child.expression, frame).text == child.value.text


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("account.history[-1] // 2**69 + LIMIT", "12"),
        ("account.rate * len(text)", "3.0"),
        ("table['a'][1][0] < 3 <= key", "True"),
        ("table[1, 2]", "set()"),
        ("text[0][1:3] + '`'", "'la`'"),
        ("'four' in more and cycle[1] is cycle", "True"),
        ("numbers[7] is None", "True"),
        ("type(account)", "<class 'Account'>"),
        ("account == account != other", "True"),
        ("isinstance(error, LookupError) and not isinstance(account, Slotted)", "True"),
        ("account.owner.startswith(('a', 'b')), text[0].endswith('x')", "(True, False)"),
        ("len(queue), queue[0], queue[40], queue[-1], 99 in queue", "(100, 0, 40, 99, True)"),
        ("colour", "Colour.GREEN"),
        ("colour == Colour.GREEN, colour.name, colour.value", "(True, 'GREEN', 2)"),
        ("pair.right", "6"),
        ("print", "<built-in function print>"),
        ("bridge", "<module 'bridge'>"),
        ("inner", "<function values.<locals>.inner>"),
    ],
)
def test_expressions(python, expression, expected):
    assert show(evaluator_at(python.state, LENDS)(expression)) == expected


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        ("account.balance", "would have to run"),
        ("print(1)", "would have to run"),
        ("table == cycle", "not a number"),
        ("nothing", "No symbol"),
        ("table['b']", "KeyError"),
        ("text[9]", "IndexError"),
        ("first / 0", "ZeroDivisionError"),
        ("9 ** 9 ** 9", "too large"),
        ("first +", "not a Python expression"),
        ("object_at(8).x", "not an object"),
    ],
)
def test_bad_expressions(stripped, expression, complaint):
    with pytest.raises(Error, match=complaint):
        evaluator_at(stripped.state, LENDS)(expression)


def test_a_backtick_switches_language(python):
    evaluate = evaluator_at(python.state, at("bridge.c", "crashes"))
    assert show(evaluate("(`object).owner")) == "'eve'"
    assert evaluate("(`object).history[1] + `LIMIT + `(depth + 1)").number == 9
    callback = evaluator_at(python.state, "descend")
    assert callback("`depth * 10 + depth").number == 70


def test_sources_are_in_the_trace(stripped):
    text = stripped.state.sources.lines(str(stripped.folder / "state.py"))
    assert text == ((HERE / "state.py").read_text().splitlines(), None)


def test_history_shows_who_took_and_dropped_each_reference(python):
    history = History(python.state, "account.ob_refcnt", frame_at(python.state, LENDS))
    rows = [
        (it.place.function, it.place.line, it.old.number, it.new.number) for it in history.changes()
    ]
    assert (rows[0][0], rows[0][3]) == ("values", 1)
    assert [
        (name, line, new - old) for name, line, old, new in rows if name in ("keep", "drop")
    ] == [
        ("keep", line_of("bridge.c", "takes"), 1),
        ("drop", line_of("bridge.c", "drops"), -1),
    ]
    assert ("<module>", 1, 0) in [(name, old, new) for name, _, old, new in rows]


@pytest.mark.parametrize(
    ("expression", "function", "value"),
    [("LIMIT", "<module>", "10"), ("other.owner", "Account.__init__", "'bob'")],
)
def test_history_follows_a_value_that_is_moved(python, expression, function, value):
    changes = History(python.state, expression, frame_at(python.state, LENDS)).changes()
    first, *later = ((it.place.function, it.old, it.new.text) for it in changes)
    assert (first, later) == ((function, None, value), [])


def test_check_finds_each_misuse_at_its_call(python):
    findings = list(python.state.runtimes.all[0].findings())
    assert [(it.kind, it.message) for it in findings] == [
        ("null-argument", "PyList_Append is given NULL as argument 2 (item)"),
        ("pending-exception", "ignore_error returns a result with an exception set (TypeError)"),
        ("pending-exception", "forget_error returns NULL without setting an exception"),
        (
            "pending-exception",
            "the mp_length of bridge.Empty returns -1 without setting an exception",
        ),
        ("pending-exception", "late returns a result with an exception set (TypeError)"),
    ]
    endings = ("returns a result", "returns NULL", "returns -1", "returns None")
    assert [[place.line for place in it.stack[:2]] for it in findings] == [
        [line_of("bridge.c", "passes NULL"), line_of("state.py", "passes NULL")],
        *([line_of("bridge.c", it), line_of("state.py", "misuses")] for it in endings),
    ]
    assert findings[-1].related[0].stack[0].line == line_of("bridge.c", "sets")


def test_slots_are_those_of_the_headers(python, tmp_path):
    suites = {"async": "Async", "number": "Number", "sequence": "Sequence", "mapping": "Mapping"}
    structures = {f"Py{name}Methods": SUITES[f"tp_as_{key}"] for key, name in suites.items()}
    structures |= {"PyTypeObject": TYPE_FIELDS, "PyBufferProcs": SUITES["tp_as_buffer"]}
    source = tmp_path / "slots.c"
    source.write_text(
        "#include <Python.h>\n#include <stddef.h>\n"
        + "".join(
            f"_Static_assert(offsetof({structure}, {field}) == {offset});\n"
            for structure, fields in structures.items()
            for field, offset in fields.items()
        )
    )
    support.build(source, tmp_path / "slots.o", "-c", python.include)


def test_check_is_silent_on_a_correct_program(python):
    assert list(python.tour.runtimes.all[0].findings()) == []


def test_an_unknown_version_has_native_frames_and_a_note(tmp_path):
    command = [find_python("3.10"), "-SIc", "import posix; posix.abort()"]
    support.record(tmp_path / "trace", command)
    run = support.rdb("replay", tmp_path / "trace", "--batch", "-ex", "bt", "-ex", "b app.py:3")
    assert "_PyEval_EvalFrameDefault" in run.stdout
    assert 'no native code at "app.py:3"' in run.stdout + run.stderr
    assert "<module>" not in run.stdout
    assert "only native frames are shown" in run.stdout + run.stderr


def test_stacks_are_those_that_traceback_extracts(python):
    trace, run = python.record("extracted.py")
    printed = [tuple(line.split("|")) for line in run.stdout.splitlines()]
    assert len(printed) > 6
    stack = rdb.open(trace).at("apply").stack()
    assert [
        (it.file, str(it.line), it.function.rpartition(".")[2])
        for it in reversed(stack)
        if it.language == "python"
    ] == printed
