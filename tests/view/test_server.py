"""What the server refuses, and that it goes on afterwards."""

import json
import socket
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from support import rdb, run, timeline_of


def request(url, path="", body=None, headers=None, token=True):
    address = urlsplit(url)
    connection = HTTPConnection(address.netloc, timeout=60)
    method = "GET" if body is None else "POST"
    connection.request(method, (address.path if token else "/") + path, body, headers or {})
    response = connection.getresponse()
    return response, response.read().decode()


def ask(url, name, **fields):
    """The parts of the answer, and its error."""
    _, text = request(url, f"api/{name}", json.dumps(fields))
    lines = [json.loads(line) for line in text.splitlines()]
    return [line["part"] for line in lines if "part" in line], lines[-1].get("error")


@pytest.fixture
def url(serve, markup):
    url = serve(markup.trace)
    yield url
    assert ask(url, "move", how="stay")[0][0]["frames"][0]["function"] == "finish"


def test_serves_the_page_on_loopback_with_a_strict_policy(url):
    response, text = request(url)
    assert url.startswith("http://127.0.0.1:") and text.startswith("<!doctype html>")
    policy = response.getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert response.getheader("Referrer-Policy") == "no-referrer"


@pytest.mark.parametrize("body", [None, "{}"])
@pytest.mark.parametrize(
    ("how", "word"),
    [
        ({"token": False}, "token"),
        ({"token": False, "path": "wrong/api/process"}, "token"),
        ({"headers": {"Host": "example.test"}}, "localhost"),
        ({"headers": {"Host": "127.0.0.1.example.test"}}, "localhost"),
        ({"headers": {"Origin": "http://example.test"}}, "own page"),
    ],
)
def test_refuses_strangers(url, body, how, word):
    response, text = request(url, **{"path": "api/process", "body": body, **how})
    assert response.status == 403 and word in text


@pytest.mark.parametrize("path", ["../server.py", "%2e%2e/server.py", "/main.js", "api/move"])
def test_serves_only_its_static_files(url, path):
    assert request(url, path)[0].status == 404


def test_reads_only_the_programs_sources(url, markup):
    other = markup.source.with_name("other.c")
    other.write_text("private")
    for name in ("source", "colours", "counts"):
        parts, error = ask(url, name, file=str(other), first=0, count=1)
        assert not parts and "not one of the program's sources" in error
    (text,), _ = ask(url, "source", file=str(markup.source))
    assert text["lines"] == markup.source.read_text().splitlines()


def test_an_expression_does_nothing_to_the_host(url, markup, tmp_path):
    end, made = timeline_of(markup.trace).end, tmp_path / "made"
    watches = [f'(long)fopen("{made}", "w")', "total = 1", "total"]
    (tree,), _ = ask(url, "variables", time=end, watches=watches)
    assert not made.exists() and tree["watches"][2]["text"] == "55"


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("move", "{"),
        ("move", "[]"),
        ("move", "[" * 100_000),
        ("move", '{"how": "shell"}'),
        ("move", '{"how": "stay", "time": -1}'),
        ("move", '{"how": "stay", "time": 1.5}'),
        ("move", '{"how": "stay", "process": 7}'),
        ("chart", '{"first": 0}'),
        ("variables", '{"time": 0, "watches": [1]}'),
    ],
    ids=lambda text: text[:40],
)
def test_a_malformed_question_gets_a_sentence(url, name, body):
    response, text = request(url, f"api/{name}", body)
    assert response.status == 400 and json.loads(text)["error"]


@pytest.mark.parametrize("data", [b"\xff\0 nonsense\r\n\r\n", b"PUT / HTTP/1.1\r\n\r\n"])
def test_a_garbled_request_gets_an_error(url, data):
    with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as connection:
        connection.sendall(data)
        assert b'{"error":' in connection.makefile("rb").read()


def test_what_cannot_be_done_says_why(url):
    assert "outside the recording" in ask(url, "move", how="stay", time=2**50)[1]
    (tree,), _ = ask(url, "variables", time=0, watches=["*(int *)8", "nonsense", "1 +"])
    assert [row["isKnown"] for row in tree["watches"]] == [False] * 3
    assert "Cannot access memory at address 0x8" in tree["watches"][0]["text"]


def test_a_port_in_use(url, markup):
    result = rdb("view", "--no-browser", "--port", str(urlsplit(url).port), markup.trace)
    assert result.returncode == 1 and "already in use; choose another with --port" in result.stderr


def test_sessions_do_not_wait_for_each_others_cached_properties():
    script = """if True:
        import functools, threading
        from rdb.ui.view.threads import prepare_for_threads
        both = threading.Barrier(2, timeout=20)
        class Slow:
            value = functools.cached_property(lambda self: both.wait())
        prepare_for_threads()
        threading.Thread(target=lambda: Slow().value).start()
        Slow().value
    """
    assert run([sys.executable, "-c", script]).returncode == 0
