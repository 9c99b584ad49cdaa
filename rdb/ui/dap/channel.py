"""The protocol's messages: their framing, and checking the arguments of requests."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from rdb.trace.errors import Error
from rdb.ui.stream import Disconnected, Stream

LARGEST_MESSAGE = 4 << 20
_LONGEST_HEADER = 1024
_HEADER = re.compile(rb"Content-Length: *(\d{1,10})\r\n(?:[^\r\n]+\r\n)*\r\n", re.IGNORECASE)
_KIND_NAMES = {str: "a string", int: "a whole number", bool: "true or false", list: "a list"}

Json = dict[str, Any]
_Kind = TypeVar("_Kind")


class Arguments:
    """A JSON object. A member of the wrong type is an Error, and null is as good as absent."""

    def __init__(self, members: object) -> None:
        if not isinstance(members, dict):
            raise Error("the request has something else where it should have an object")
        self.members: Json = members

    def maybe(self, name: str, kind: type[_Kind]) -> _Kind | None:
        value = self.members.get(name)
        if value is None:
            return None
        if type(value) is not kind or (isinstance(value, int) and abs(value) >= 2**64):
            raise Error(f"`{name}` must be {_KIND_NAMES.get(kind, 'an object')}")
        return value

    def get(self, name: str, default: _Kind) -> _Kind:
        value = self.maybe(name, type(default))
        return default if value is None else value

    def need(self, name: str, kind: type[_Kind]) -> _Kind:
        if (value := self.maybe(name, kind)) is None:
            raise Error(f"the request lacks `{name}`")
        return value

    def count(self, name: str, most: int = 2**63) -> int:
        """0 if it is absent."""
        if not 0 <= (value := self.get(name, 0)) <= most:
            raise Error(f"`{name}` must be from 0 to {most}")
        return value

    def part(self, name: str) -> Arguments:
        is_empty = self.members.get(name) == []  # as Lua writes an empty table
        return Arguments({} if is_empty else self.maybe(name, dict) or {})

    def _list(self, name: str) -> list[Any]:
        is_empty = self.members.get(name) == {}  # as some versions of Neovim write an empty table
        return [] if is_empty else self.maybe(name, list) or []

    def parts(self, name: str) -> list[Arguments]:
        return [Arguments(each) for each in self._list(name)]

    def strings(self, name: str) -> list[str]:
        values = self._list(name)

        if not all(isinstance(each, str) for each in values):
            raise Error(f"`{name}` must be a list of strings")
        return values

    def address(self, name: str) -> int:
        """A memory reference, plus the member `offset`."""
        text = self.need(name, str)
        if not re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}|[0-9]{1,20}", text):
            raise Error(f"`{name}` must be an address")
        return (int(text, 16 if "x" in text.lower() else 10) + self.get("offset", 0)) % 2**64


@dataclass(eq=False)
class Request:
    number: int = 0
    command: str = ""
    arguments: Arguments = field(default_factory=lambda: Arguments({}))
    problem: str | None = None
    """Why it cannot be understood."""
    is_cancelled: bool = False
    is_answered: bool = False


def _parse(body: bytes) -> Request:
    request = Request()
    try:
        message = Arguments(json.loads(body))
        request.number, request.command = message.need("seq", int), message.need("command", str)
        if message.need("type", str) != "request":
            raise Error("only requests are expected")
        request.arguments = message.part("arguments")
    except (ValueError, RecursionError):
        request.problem = "the message is not JSON"
    except Error as error:
        request.problem = str(error)
    return request


class Channel:
    """Any thread may send."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._numbers = itertools.count(1)
        self._sending = threading.Lock()

    def requests(self) -> Iterator[Request]:
        """Until the editor closes the stream. After damage, it goes on at the next header."""
        buffer = self._stream.buffer
        with contextlib.suppress(Disconnected):
            while True:
                has_skipped = False
                while not (header := _HEADER.search(buffer)):
                    has_skipped |= len(buffer) > _LONGEST_HEADER
                    del buffer[:-_LONGEST_HEADER]
                    self._stream.fill()
                size, skipped = int(header[1]), buffer[: header.start()].strip()
                del buffer[: header.end()]
                if has_skipped or (skipped and not skipped.lower().startswith(b"content-")):
                    yield Request(problem="a message lacks its Content-Length header")
                if size > LARGEST_MESSAGE:
                    yield Request(problem=f"a message is longer than {LARGEST_MESSAGE} bytes")
                    continue
                yield _parse(self._stream.take(size))

    def _send(self, message: Json) -> None:
        with self._sending, contextlib.suppress(Disconnected):
            body = json.dumps({"seq": next(self._numbers), **message}).encode()
            self._stream.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))

    def respond(self, request: Request, body: Json | None = None, failure: str = "") -> None:
        request.is_answered = True
        message = {"type": "response", "request_seq": request.number, "command": request.command}
        outcome = {"success": False, "message": failure} if failure else {"success": True}
        self._send({**message, **outcome, "body": body or {}})

    def event(self, name: str, **body: object) -> None:
        self._send({"type": "event", "event": name, "body": body})
