"""Misuse of JNI, against -Xcheck:jni, and crashes."""

import json
import re

from languages.java.tour import command, java_home, marked

from rdb.replay.checks.checkers import check
from rdb.replay.checks.findings import Finding
from rdb.replay.languages.hotspot.jni import FUNCTIONS

import support


def test_the_table_is_in_the_order_of_the_header():
    header = (java_home() / "include" / "jni.h").read_text()
    table = header.partition("struct JNINativeInterface_ {")[2].partition("};")[0]
    declared = re.findall(r"JNICALL \*\s*(\w+)\)\s*\(([^)]*)\)", table)
    assert [function.name for function in FUNCTIONS] == [name for name, _ in declared]
    for function, (_, parameters) in zip(FUNCTIONS, declared, strict=True):
        for required in function.required:
            kind = parameters.split(",")[required.position]
            assert re.search(r"\*|j(object|class|string|throwable|\w*([aA]rray|ID))", kind)


def test_findings_are_those_of_check_jni(tour, built):
    checked = support.run(command("-Xint", "-Xcheck:jni", arguments=["bad"]), cwd=built, text=True)
    complaints = re.findall(
        r"(exception pending|Bad global or local ref).*\n"
        r"\tat (\S+)\(Native Method\)\n\tat (\S+)\(.*:(\d+)\)",
        checked.stdout,
    )
    pending, null = tour.target.runtimes.all[0].findings()
    ours = [
        (words, native.function, caller.function, str(caller.line))
        for words, finding in (("exception pending", pending), ("Bad global or local ref", null))
        for _, native, caller in [finding.stack] * finding.count
    ]
    assert ours == complaints
    assert (pending.kind, pending.stack[0].line) == ("pending-exception", marked("pending")[1])
    assert "NoSuchFieldError" in pending.message
    assert marked("pending")[1] - 2 in [place.line for place in pending.related[0].stack]
    assert (null.kind, null.stack[0].line) == ("null-argument", marked("null")[1])


def test_a_correct_program_has_no_findings(compiled):
    assert [each for each in check(compiled.target) if isinstance(each, Finding)] == []


def test_crash_leads_to_the_original_fault(tour):
    report = json.loads(support.rdb("crash", "--json", tour.trace).stdout)
    stack = [(place["function"], place["line"]) for place in report["stack"]]
    assert stack == [
        ("Java_demo_Tour_crash", marked("fault")[1]),
        ("demo.Tour.crash", None),
        ("demo.Tour.main", marked("crashing")[1]),
    ]
