"""The page in real Chromium, driven as a user would."""

import re
from urllib.parse import parse_qs, urlsplit

import pytest
from languages.python.interpreters import Python, line_of

from support import need, rdb, record, run, timeline_of

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)

MARKUP = """<img src=x onerror="document.title='run'"><script>document.title='run'</script>"""


@pytest.fixture
def crashed(page, serve, markup):
    page.goto(serve(markup.trace))
    expect_line(page, markup.line("crashes"))
    return page


def expect_line(page, number):
    expect(page.locator("#source .here .number")).to_have_text(str(number))


def value(page, expression):
    return page.locator(f'#variables [data-expression="{expression}"] .value')


def address(page):
    return {name: text for name, (text,) in parse_qs(urlsplit(page.url).fragment).items()}


def expect_no_markup(page):
    assert page.locator("img:not([src='icon.svg']), body script").count() == 0
    assert page.title() != "run"


def test_opens_at_the_crash_and_keeps_markup_as_text(crashed, markup):
    page = crashed
    expect(page.locator("#program")).to_have_text("<img src=y>")
    expect(page.locator("#code-title")).to_contain_text(markup.source.name)
    expect(page.locator("#stack .function")).to_have_text(["finish", "<img src=x>", "main"])
    expect(page.locator("#source .remark")).to_have_text("SIGSEGV at 0x37")
    expect(value(page, "text")).to_contain_text("<script>")
    escaped = r"\x1b]0;title\x07\u202e\xff"
    expect(page.locator("#output .text")).to_have_text([*markup.output, escaped])
    expect(page.locator("#trail .quote").first).to_contain_text("/* crashes */")
    value(page, "text").click()
    expect(page.locator("#history .writes")).to_contain_text("<script>")
    expect_no_markup(page)


def test_counts_and_lines_are_links(crashed, markup):
    page, adds = crashed, f'#source [data-line="{markup.line("adds")}"]'
    expect(page.locator(f"{adds} .count")).to_have_text("5×")
    expect(page.locator(f'#source [data-line="{markup.line("never")}"] .count')).to_have_text("0×")
    page.click(f"{adds} .number", modifiers=["Shift"])
    expect(value(page, "amount")).to_have_text("25")
    page.click(f"{adds} .number", modifiers=["Shift"])
    expect(value(page, "amount")).to_have_text("16")
    page.click(f"{adds} .number")
    expect(value(page, "amount")).to_have_text("25")


def test_output_keys_and_the_address(crashed, markup):
    page, adds = crashed, markup.line("adds")
    page.locator("#output .line").nth(2).click()
    expect(value(page, "amount")).to_have_text("9")
    expect(page.locator("#output .future")).to_have_count(3)
    shared = page.url
    for key, line in [("F", markup.line("calls")), ("s", adds), ("n", adds + 1), ("N", adds)]:
        page.keyboard.press(key)
        expect_line(page, line)
    page.go_back()
    expect_line(page, adds + 1)
    page.go_forward()
    expect_line(page, adds)
    page.goto("about:blank")
    page.goto(shared)
    expect_line(page, adds + 2)
    expect(value(page, "amount")).to_have_text("9")


def test_history_and_origin(crashed, markup):
    page = crashed
    page.locator('#source .name[data-path="total"]').first.click()
    totals = [line.split()[0] for line in markup.output]
    expect(page.locator("#history .value:not(.old)")).to_have_text(totals)
    expect(page.locator("#history .plot")).to_be_visible()
    value(page, "bad").click()
    page.click("#origin-tab")
    expect(page.locator("#origin .quote").first).to_contain_text("/* spoils */")
    page.locator("#origin .step", has_text="/* adds */").first.click()
    expect(value(page, "amount")).to_have_text("25")
    value(page, "amount").click()
    page.click("#history-tab")
    page.locator("#history .row").last.click()
    expect_line(page, markup.line("adds") - 1)
    expect_no_markup(page)


def test_the_tree_and_the_graph_show_a_cycle(crashed):
    page = crashed
    for expression in ("list", "list->next"):
        page.click(f'#variables [data-expression="{expression}"] .twisty')
    expect(value(page, "list->next->name")).to_contain_text('"second"')
    expect(page.locator('[data-expression="list->next->next"] .tag')).to_have_text("cycle")
    page.keyboard.press("p")
    expect(page.locator("#graph .node")).to_have_count(3)
    expect(page.locator("#graph .tip")).to_have_count(3)
    expect(page.locator("#graph .dangling .label")).to_have_text("bad")
    expect_no_markup(page)


def test_clicking_and_zooming_the_timeline(crashed, markup):
    page = crashed
    page.keyboard.press("g")
    page.keyboard.type("add\n")
    expect(value(page, "amount")).to_have_text("25")
    time = int(address(page)["time"])
    page.goto(f"{page.url.partition('#')[0]}#time=0&zoom={time - 100}-{time + 100}")
    expect(page.locator("#when")).to_have_value("0")
    # Below __libc_start_main, __libc_start_call_main and main.
    on_add = {"x": 800, "y": 4 + 3 * 17 + 8}
    expect(page.locator("#calls")).to_have_attribute("aria-busy", "false")
    page.hover("#calls", position=on_add)
    expect(page.locator("#tooltip > :first-child")).to_have_text("add")
    page.click("#calls", position=on_add)
    expect(page.locator("#when")).to_have_value(f"{time:,}")
    page.keyboard.press("-")
    expect(page).to_have_url(re.compile(f"zoom={time - 200}-{time + 200}"))


def test_a_bad_address_or_place_says_so(page, serve, markup):
    page.goto(serve(markup.trace) + "#time=999999999999")
    expect(page.locator("#notice")).to_contain_text("outside the recording")
    expect_line(page, markup.line("crashes"))
    page.keyboard.press("g")
    page.keyboard.type("<img src=x>:1\n")
    expect(page.locator("#notice")).to_contain_text("<img src=x>")
    expect_no_markup(page)


def test_damage_is_reported_and_the_rest_can_be_seen(page, serve, damaged):
    page.goto(serve(damaged.trace))
    expect(page.locator("#stack .function")).to_have_text(["main"])
    page.keyboard.press("g")
    page.keyboard.type(f"{damaged.epoch.start + 5}\n")
    expect(page.locator("#notice.error")).to_contain_text("The trace is damaged")
    page.keyboard.press("Home")
    expect(page.locator("#when")).to_have_value("0")


def test_threads_and_processes(page, serve, nested):
    page.goto(serve(nested))
    expect(page.locator("#stack .function")).to_have_text(["main"])
    page.keyboard.press("g")
    page.keyboard.type("worker\n")
    expect(page.locator("#threads option")).to_have_text(["Thread 1", "Thread 2 (running)"])
    page.select_option("#threads", index=0)
    expect(page.locator("#stack .function").last).to_have_text("main")
    page.select_option("#processes", index=1)
    expect(page.locator("#output .text")).to_have_text("from the child")
    expect(page.locator("#outcome")).to_have_text("exit 15")
    child = page.url
    assert address(page)["pid"] == str(timeline_of(nested).recording.processes[1].entry.pid)
    page.go_back()
    expect(page.locator("#outcome")).to_have_text("exit 0")
    page.goto("about:blank")
    page.goto(child)
    expect(page.locator("#outcome")).to_have_text("exit 15")


def test_python_and_c_in_one_stack(page, serve, tmp_path):
    page.goto(serve(Python("stripped", tmp_path).record("tour.py")[0]))
    expect_line(page, 1)
    page.keyboard.press("g")
    page.keyboard.type(f"bridge.c:{line_of('bridge.c', 'calls back')}\n")
    expect(page.locator("#stack .function")).to_have_text(["apply", "tour", "<module>"])
    page.keyboard.press("s")
    expect_line(page, line_of("tour.py", "raises"))
    expect(value(page, "number")).to_have_text("42")
    page.keyboard.press("f")
    expect(page.locator("#notice")).to_have_text("It raised ValueError(42).")
    page.keyboard.press("o")
    expect(page.locator('#files option[value$="tour.py"]')).to_have_count(1)
    page.check("#runtime")
    expect(page.locator("#stack .function", has_text="Py_RunMain")).to_have_count(1)


def test_a_stripped_program_shows_its_instructions(page, serve, markup, tmp_path):
    run([need("strip"), markup.program, "-o", tmp_path / "stripped"], check=True)
    record(tmp_path / "trace", [tmp_path / "stripped"])
    page.goto(serve(tmp_path / "trace"))
    expect(page.locator("#disassembly .here .text")).to_have_text(
        re.compile(r"movl +%e.., \(%rax\)")
    )
    expect(value(page, "$rax")).to_have_text("0x37")


def test_the_crash_report_is_one_file_that_says_what_the_terminal_does(page, markup, tmp_path):
    report = tmp_path / "report.html"
    result = rdb("crash", "--full", "--html", report, markup.trace)
    assert result.returncode == 0, result.stderr
    page.goto(report.as_uri())
    expect(page.locator("h1")).to_have_text("<img src=y>: SIGSEGV")
    expect(page.locator(".here")).to_contain_text("/* crashes */")
    shown = [line.removesuffix(":") for line in page.locator("h2, p").all_text_contents()]
    assert shown == [line.removesuffix(":") for line in result.stdout.splitlines() if line]
    assert page.locator("script, img, link").count() == 0
    assert page.evaluate("() => getComputedStyle(document.body).marginTop") == "0px"
