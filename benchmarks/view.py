"""The browser view in Chromium, on the standard traces, each opened with nothing cached."""

from __future__ import annotations

import random
import statistics
import subprocess
import time

from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.bench import RDB, Bench, need

_CLICKS = 15
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
_CLICK_AND_WAIT = """() => {
    const redrawn = (id) => new Promise((resolve) => {
        new MutationObserver(resolve).observe(document.getElementById(id), {childList: true});
    });
    const pressed = new Promise((resolve) => addEventListener(
        "pointerdown", (event) => resolve(event.timeStamp), {once: true, capture: true}));
    window.answered = Promise.all([pressed, redrawn("stack"), redrawn("variables")])
        .then(([began]) => performance.now() - began);
}"""


def _click_times(page: Page, seed: int) -> list[float]:
    """From a press on the ruler until the stack and the variables are drawn, in milliseconds."""
    times = []
    for x in random.Random(seed).sample(range(20, 1400), _CLICKS):
        page.evaluate(_CLICK_AND_WAIT)
        page.click("#ruler", position={"x": x, "y": 5})
        times.append(page.evaluate("() => window.answered"))
        page.wait_for_timeout(200)
    return times


def _workload(bench: Bench, browser: Browser, name: str) -> None:
    command = [*RDB, "view", "--no-browser", str(bench.trace_of(name))]
    page = browser.new_page(viewport={"width": 1440, "height": 860})
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            page.goto(server.stdout.readline().decode().strip())
            for part in ("#stack .row", "#code-panel .here", "#variables .row"):
                page.wait_for_selector(part)
            bench.report(f"{name}: first view", time.perf_counter() - began, "s", at_most=3)
            early = _click_times(page, 1)
            page.wait_for_selector("#overview[aria-busy=false]", timeout=300_000)
            bench.report(f"{name}: whole timeline", time.perf_counter() - began, "s")
            for when, times in (("while it fills in", early), ("later", _click_times(page, 2))):
                what = f"{name}: click on a random time, {when}"
                bench.report(f"{what} (median)", statistics.median(times), "ms", at_most=300)
                bench.report(f"{what} (slowest)", max(times), "ms")
        finally:
            server.terminate()
            page.close()


def run(bench: Bench) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=_QUIET)
        for name in ("sqlite3", "python3"):
            _workload(bench, browser, name)
