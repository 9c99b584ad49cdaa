"""The crash report as one HTML file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import hashlib
from html import escape
from importlib.resources import files
from pathlib import Path

from rdb.trace.errors import Error
from rdb.ui.console import Console, Styled, Text, plain
from rdb.ui.terminal import printable

_STYLE_SHEETS = ("theme.css", "report.css")


class CrashPage(Console):
    """It takes the report that a terminal would, so the two always say the same. An empty line
    begins a section, and a first line that ends in a colon is its title."""

    def __init__(self) -> None:
        super().__init__()
        self._sections: list[list[Text]] = [[[]]]

    def write(self, *parts: str | Styled) -> None:
        for part in parts:
            section = self._sections[-1]
            if part != "\n":
                section[-1].append(part)
            elif plain(section[-1]):
                section.append([])
            else:
                self._sections.append([[]])

    def save(self, path: Path, title: str) -> None:
        static = files(__package__) / "static"
        style = "".join((static / name).read_text(encoding="utf-8") for name in _STYLE_SHEETS)
        digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
        policy = f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'"
        sections = ([line for line in section if plain(line)] for section in self._sections)
        page = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{_markup([title])}</title>\n<style>{style}</style>\n"
            f"<main>\n<h1>{_markup([title])}</h1>\n"
            f"{''.join(map(_section, filter(None, sections)))}"
            "<footer>Made by <code>rdb crash</code>. With the trace, <code>rdb view</code> and "
            "<code>rdb replay</code> go to any of these times.</footer>\n</main>\n"
        )
        try:
            path.write_text(page, encoding="utf-8")
        except OSError as error:
            raise Error(f"cannot write {path} ({error.strerror}); choose another place") from None


def _markup(text: Text) -> str:
    return "".join(
        f'<span class="{part.style}">{_markup([part.text])}</span>'
        if isinstance(part, Styled)
        else escape(printable(part))
        for part in text
    )


def _section(lines: list[Text]) -> str:
    heading = ""
    if lines[0][-1] == ":":
        heading, lines = f"<h2>{_markup(lines[0][:-1])}</h2>", lines[1:]
    rows = (
        f"<p{' class=here' * plain(line).startswith('  > ')}>{_markup(line)}</p>\n"
        for line in lines
    )
    return f"<section>{heading}\n{''.join(rows)}</section>\n"
