"""Whatever comes in gets an answer, and the adapter goes on."""

import copy
import json
import random
import re
import subprocess

import pytest

from rdb.ui.dap.channel import LARGEST_MESSAGE

from support import RDB


def framed(body):
    return b"Content-Length: %d\r\n\r\n%b" % (len(body), body)


class Editor:
    def __init__(self, adapter):
        self.adapter, self.number = adapter, 0

    def send(self, data):
        """Returns the next response."""
        self.adapter.stdin.write(data)
        self.adapter.stdin.flush()
        while True:
            size = re.fullmatch(rb"Content-Length: (\d+)\r\n", self.adapter.stdout.readline())[1]
            message = json.loads(self.adapter.stdout.read(int(size) + 2))
            assert "rdb has a bug" not in str(message), data
            if message["type"] == "response":
                return message

    def framed(self, command, arguments=None):
        self.number += 1
        request = {"seq": self.number, "type": "request", "command": command}
        return framed(json.dumps({**request, "arguments": arguments}).encode())

    def ask(self, command, arguments=None):
        response = self.send(self.framed(command, arguments))
        assert response["request_seq"] == self.number
        return response


@pytest.fixture
def editor():
    with subprocess.Popen([*RDB, "dap"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as adapter:
        yield Editor(adapter)
        adapter.stdin.close()
        assert adapter.wait(120) == 0


def test_bad_framing(editor):
    for body in (b"{", b"[]", b"\xff", b"[" * 100_000, b'{"seq": "1"}', b'{"seq":1,"command":2}'):
        assert not editor.send(framed(body))["success"]
    too_long = b"Content-Length: %d\r\n\r\n" % (LARGEST_MESSAGE + 1)
    assert "longer than" in editor.send(too_long)["message"]
    assert (
        "lacks its Content-Length" in editor.send(b"x" * 200_000 + editor.framed("next"))["message"]
    )
    assert "`launch` must come first" in editor.send(b"")["message"]
    assert editor.ask("initialize", {})["body"]["supportsStepBack"]


def _damage(chance, value):
    odd = [None, True, -1, 0, 1, 2**31, 2**63, -(2**63), 2**80, 1.5, [], {}, [None], [{}], "", "x"]
    odd += ["0x0", "0xffffffffffffffff", "\0", "\ud800", "(" * 3000, "file://[", "{", "*", "/", " "]
    if not value or not isinstance(value, dict | list) or chance.random() < 0.1:
        return copy.deepcopy(chance.choice(odd))
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = _damage(chance, value[key])
    return value


def test_fuzzed_requests(editor, project):
    editor.ask("initialize", {})
    editor.ask("launch", {"trace": str(project / "crash"), "stopOnEntry": True})
    editor.ask("configurationDone")
    thread = editor.ask("threads")["body"]["threads"][0]["id"]
    source, chance, failures = (
        {"path": str(project / "subject.c"), "sourceReference": 0},
        random.Random(6),
        0,
    )
    for _ in range(8):
        top = editor.ask("stackTrace", {"threadId": thread})["body"]["stackFrames"][0]
        frame, pc = {"frameId": top["id"]}, top["instructionPointerReference"]
        array = editor.ask("evaluate", {"expression": "squares"})["body"]["variablesReference"]
        place = {
            "line": 16,
            "column": 5,
            "condition": "n",
            "hitCondition": "2",
            "logMessage": "{n}",
        }
        seeds = {
            "setBreakpoints": {"source": source, "breakpoints": [place]},
            "setFunctionBreakpoints": {"breakpoints": [{"name": "main", "condition": "1"}]},
            "setInstructionBreakpoints": {
                "breakpoints": [{"instructionReference": pc, "offset": 0}]
            },
            "setExceptionBreakpoints": {"filters": ["signal", "throw"]},
            "setDataBreakpoints": {"breakpoints": [{"dataId": "0: [1]", "accessType": "read"}]},
            "dataBreakpointInfo": {"variablesReference": array, "name": "[1]", **frame},
            "stackTrace": {"threadId": thread, "startFrame": 0, "levels": 2},
            "scopes": frame,
            "variables": {
                "variablesReference": array,
                "start": 1,
                "count": 2,
                "format": {"hex": True},
            },
            "evaluate": {"expression": "spins", "context": "repl", **frame},
            "completions": {"text": "squa", "column": 5, **frame},
            "source": {"sourceReference": 1, "source": source},
            "modules": {"startModule": 0, "moduleCount": 1},
            "gotoTargets": {"source": source, "line": 16},
            "readMemory": {"memoryReference": pc, "offset": 1, "count": 8},
            "disassemble": {
                "memoryReference": pc,
                "offset": 0,
                "instructionOffset": -2,
                "instructionCount": 4,
            },
            "cancel": {"requestId": 1, "progressId": "1"},
            "launch": {"trace": "x"},
        }
        for command, arguments in chance.choices(list(seeds.items()), k=100):
            failures += not editor.ask(command, _damage(chance, copy.deepcopy(arguments)))[
                "success"
            ]
        editor.ask("goto", _damage(chance, {"targetId": 1}))
        editor.ask("stepBack", _damage(chance, {"threadId": thread, "granularity": "line"}))
    assert 200 < failures < 700
    assert editor.ask("evaluate", {"expression": "sizeof squares"})["body"]["result"] == "20000"
