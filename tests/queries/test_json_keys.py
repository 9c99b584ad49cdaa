"""Scripts rely on these flags and keys. More may be added, but none may go or change its name."""

import json

import pytest
from queries.subjects import in_process

from rdb.ui.main import parser_of

from support import build_text, record

PLACE = "time thread pc function file line"
WHY = f"{PLACE} value kind destination source library caller syscall note leads"
TRAIL = f"{PLACE} depth"
RANGE = "--from --to --first --last"
SOURCE = """#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
struct { long *words; int count; } list;
void *idle(void *unused) { pause(); }
int main(int argc, char **argv) {
    pthread_create(&(pthread_t){0}, NULL, idle, NULL);
    list.words = malloc(64);
    free(list.words);
    list.count = write(1, "x", 1) * argc;
    memcpy(&list.words[4], &(long){8}, 8 * argc);
    return *(char *)list.words[4];
}"""
# For each command, the keys of a row and of the objects within it.
KEYS = {
    "history list": {"": f"{PLACE} access old new syscall by part", "part": "expression old new"},
    "why list.count": {"": WHY, "leads": "expression time value"},
    "why list.words[4]": {"": WHY, "caller": PLACE},
    "trail": {"": TRAIL},
    "trail --source": {"": "file line text count time current"},
    "calls free": {
        "": f"{PLACE} arguments result end duration outcome caller values",
        "caller": PLACE,
    },
    "events --only output,signal,write": {
        "": f"{PLACE} pid kind name text arguments result error data"
    },
    "check": {
        "": "kind message time count stack related",
        "stack": PLACE,
        "related": "label time stack pid",
    },
    "crash": {
        "": "signal address stack origin trail pid exit_code complete kind message time facts "
        "omitted_frames threads gaps other_crashes",
        "stack": PLACE,
        "origin": WHY,
        "trail": TRAIL,
        "facts": "text place",
        "threads": "thread stack",
    },
}
FLAGS = {
    "history": f"--at --reads --if {RANGE} --json",
    "why": "--at --json",
    "trail": "--at -n --by --thread --libraries --source --json",
    "calls": f"--if --print {RANGE} --json",
    "events": f"--only --output --failed --children {RANGE} --json",
    "crash": "--full --html --json",
    "check": "--json",
    "export": "--at -n -o",
}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    record(folder / "trace", [build_text(folder, SOURCE, "-w", "-fno-builtin", "-pthread")])
    return folder / "trace"


@pytest.mark.parametrize("command", KEYS)
def test_json_keys(trace, command):
    _, printed = in_process(*command.split(), "--json", trace)
    rows = [json.loads(line) for line in printed.splitlines()]
    for key, expected in KEYS[command].items():
        values = [row[key] if key else row for row in rows]
        objects = [it for value in values for it in (value if type(value) is list else [value])]
        assert {frozenset(it) for it in objects if it} == {frozenset(expected.split())}, key


def test_flags():
    for command, flags in FLAGS.items():
        found = {flag for action in parser_of(command)._actions for flag in action.option_strings}
        assert found == {*flags.split(), "-p", "-h", "--help"}, command
