"""HTTP for the page. Every path starts with a secret token.

A question is a JSON object, posted to api/NAME. Its answer is JSON Lines, each of which has one of
`part`, `progress`, `error` and `done`. Closing the connection stops the work.
"""

from __future__ import annotations

import json
import re
import secrets
import select
import socket
import socketserver
import time
import traceback
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

from rdb.trace.errors import Error
from rdb.ui.ports import LOOPBACK, binding
from rdb.ui.view.answers import ANSWERS
from rdb.ui.view.question import Malformed, Question
from rdb.ui.view.workspace import Workspaces

_LARGEST_QUESTION = 1 << 20
_PROGRESS_SECONDS = 0.15
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # a forwarded port may differ
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True
    request_queue_size = 64

    def __init__(self, workspaces: Workspaces, port: int) -> None:
        self.workspaces = workspaces
        self.token = secrets.token_urlsafe(18)
        self.static = {file.name: file for file in (files(__package__) / "static").iterdir()}
        with binding(port) as address:
            super().__init__(address, _Handler)
        self.url = f"http://{LOOPBACK}:{self.server_address[1]}/{self.token}/"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 60
    disable_nagle_algorithm = True
    _has_begun = False

    def log_message(self, format: str, *args: Any) -> None:
        """The paths hold the token."""

    def handle(self) -> None:
        try:
            super().handle()
        except (ConnectionError, TimeoutError):
            self.close_connection = True

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self.request_version = "HTTP/1.0"  # so that even a garbled request gets a status line
        self._begin(code, "application/json")
        self._write({"error": message or HTTPStatus(code).phrase})

    def _begin(self, code: int, kind: str) -> None:
        if not self._has_begun:
            self._has_begun = True
            self.send_response_only(code)
            for name, value in {"Content-Type": f"{kind}; charset=utf-8", **_HEADERS}.items():
                self.send_header(name, value)
            self.end_headers()

    def _write(self, line: dict[str, object]) -> None:
        self._begin(HTTPStatus.OK, "application/jsonl")
        self.wfile.write(json.dumps(line, separators=(",", ":"), allow_nan=False).encode() + b"\n")

    def _admitted_path(self) -> str | None:
        """What follows the token. If that is None, the refusal has been sent."""
        host = self.headers.get("Host", "")
        token, slash, rest = self.path.partition("?")[0].removeprefix("/").partition("/")
        if not _LOCAL_HOST.fullmatch(host):
            refusal = "rdb view answers only to the names 127.0.0.1 and localhost"
        elif self.headers.get("Origin", "null") not in ("null", f"http://{host}"):
            refusal = "rdb view answers only its own page"
        elif not slash or not secrets.compare_digest(token.encode(), self.server.token.encode()):
            refusal = (
                "the token is missing or out of date; use the whole address that rdb view printed"
            )
        else:
            return rest
        self.send_error(HTTPStatus.FORBIDDEN, refusal)
        return None

    def do_GET(self) -> None:
        if (path := self._admitted_path()) is None:
            return
        file = self.server.static.get(path or "index.html")
        if not file or not (kind := _TYPES.get(file.name.rpartition(".")[2])):
            self.send_error(HTTPStatus.NOT_FOUND, "there is no such page")
            return
        self._begin(HTTPStatus.OK, kind)
        self.wfile.write(file.read_bytes())

    def do_POST(self) -> None:
        if (path := self._admitted_path()) is None:
            return
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS
        try:
            fields = self._read_fields()
            if not path.startswith("api/") or not (answer := ANSWERS.get(path[4:])):
                self.send_error(HTTPStatus.NOT_FOUND, "there is no such question")
                return
            with Question(fields, self.server.workspaces, self._on_progress) as question:
                for part in answer(question):
                    self._write({"part": part})
            self._write({"done": True})
        except Malformed as error:
            self.send_error(HTTPStatus.BAD_REQUEST, str(error))
        except Error as error:
            self._write({"error": str(error)})
        except (ConnectionError, TimeoutError):
            raise
        except Exception as error:
            traceback.print_exc()
            self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR, f"this is a bug in rdb: {error!r}")

    def _read_fields(self) -> dict[str, object]:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch(r"[0-9]{1,9}", length) or int(length) > _LARGEST_QUESTION:
            raise Malformed(f"a question needs a Content-Length of at most {_LARGEST_QUESTION}")
        try:
            fields = json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise Malformed("a question is one JSON object")
        return fields

    def _on_progress(self, reached: int | None) -> None:
        poll = select.poll()
        poll.register(self.connection, select.POLLIN)
        if poll.poll(0) and not self.connection.recv(1, socket.MSG_PEEK):
            raise ConnectionAbortedError
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            self._write({"progress": reached})
