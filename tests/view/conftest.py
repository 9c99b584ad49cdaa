import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import lmdb
import pytest

from rdb._native import lib
from rdb.trace.records import encode

from support import RDB, build, need, record, run, timeline_of

HERE = Path(__file__).parent
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="session")
def serve():
    """Starts `rdb view` on a trace, once, and gives its address."""
    servers = {}

    def start(trace):
        if trace not in servers:
            command = [*RDB, "view", "--no-browser", trace]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            server = subprocess.Popen(command, **pipes)
            servers[trace] = server, server.stdout.readline().strip()
        return servers[trace][1]

    yield start
    for server, _ in servers.values():
        server.terminate()
    for server, _ in servers.values():
        assert "Traceback" not in server.communicate()[1]


@pytest.fixture(scope="session")
def markup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("markup")
    source = Path(shutil.copy(HERE / "markup.c", folder / "<img src=x onerror=alert(1)>.c"))
    program = build(source, folder / "<img src=y>")
    record(folder / "trace", [program, "<img src=z>"])
    lines = source.read_text().splitlines()
    return SimpleNamespace(
        trace=folder / "trace",
        source=source,
        program=program,
        output=run([program]).stdout.decode().splitlines(),
        line=lambda word: next(n for n, text in enumerate(lines, 1) if f"/* {word} */" in text),
    )


@pytest.fixture(scope="session")
def nested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nested")
    program = build(HERE / "nested.c", folder / "nested", "-pthread", "-Wl,-z,now")
    record(folder / "trace", [program], epoch_ticks=5000)
    return folder / "trace"


@pytest.fixture(scope="session")
def browser():
    chromium = need("chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture(scope="session")
def _tab(browser):
    return browser.new_page(viewport={"width": 1440, "height": 1100})


@pytest.fixture
def page(_tab):
    """A script error, a breach of the page's policy or a dialogue fails the test."""
    troubles = []
    listeners = {
        "pageerror": lambda error: troubles.append(error),
        "dialog": lambda dialog: (troubles.append(dialog.message), dialog.dismiss()),
        "console": lambda message: "Policy" in message.text and troubles.append(message.text),
    }
    _tab.goto("about:blank")
    for name, listener in listeners.items():
        _tab.on(name, listener)
    yield _tab
    for name, listener in listeners.items():
        _tab.remove_listener(name, listener)
    assert not troubles


@pytest.fixture(scope="session")
def damaged(nested, tmp_path_factory):
    """nested's trace, with the summary of an epoch late in main cut short."""
    folder = tmp_path_factory.mktemp("damaged") / "trace"
    trace = shutil.copytree(nested, folder, ignore=shutil.ignore_patterns("cache*"))
    timeline = timeline_of(nested)
    epoch = timeline.epoch_at(timeline.end - 50_000)
    key, _ = encode(lib.TABLE_EPOCHS, 0, epoch.number, 0, b"")
    with (
        lmdb.open(str(trace / "trace.mdb"), subdir=False, map_size=1 << 30) as store,
        store.begin(write=True) as change,
    ):
        change.put(key, change.get(key)[:20])
    return SimpleNamespace(trace=trace, epoch=epoch)
