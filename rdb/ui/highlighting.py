"""Source lines in colour, through Pygments."""

from __future__ import annotations

from rdb.ui.console import Styled, Text

_CONTEXT_LINES = 200  # enough to know whether a line is within a comment
_STYLES = {"Comment": "faint", "Keyword": "keyword", "Literal": "literal"}


def highlighted(file: str, lines: list[str], first: int, last: int) -> list[Text]:
    """Those from index `first` up to `last`."""
    from pygments.lexers import get_lexer_for_filename
    from pygments.util import ClassNotFound

    try:
        lexer = get_lexer_for_filename(file, stripnl=False)
    except ClassNotFound:
        return [[line] for line in lines[first:last]]
    start = max(first - _CONTEXT_LINES, 0)
    result: list[Text] = [[]]
    for _, kind, text in lexer.get_tokens_unprocessed(
        "\n".join(lines[start : last + _CONTEXT_LINES]) + "\n"
    ):
        style = _STYLES.get(kind[0]) if kind and "Preproc" not in str(kind) else None
        for index, piece in enumerate(text.split("\n")):
            result += [[]] * bool(index)
            result[-1] = [*result[-1], Styled(piece, style) if style else piece]
    return result[first - start : last - start]
