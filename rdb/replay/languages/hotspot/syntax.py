"""Parses the part of Java's expressions that only reads."""

from __future__ import annotations

import re
from typing import NamedTuple

from rdb.replay.languages.hotspot.primitives import SHAPES
from rdb.trace.errors import Error

_TOKEN = re.compile(
    r"""\s*(?:
    (?P<number>0[xX][\da-fA-F_]+[lL]?|0[bB][01_]+[lL]?
        |(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?[lLfFdD]?)
    |(?P<string>"(?:\\.|[^"\\])*")
    |(?P<character>'(?:\\u[\da-fA-F]{4}|\\.|[^'\\])')
    |(?P<native>\$[\w$]*)
    |(?P<name>[^\W\d][\w$]*)
    |(?P<operator>>>>|<<|>>|[<>=!]=|&&|\|\||\+\+|--|\S))""",
    re.VERBOSE,
)
_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< <= > >= instanceof", "<< >> >>>", "+ -", "* / %")
_PRECEDENCE = {name: level for level, names in enumerate(_LEVELS) for name in names.split()}
_MOST_TOKENS = 256  # which bounds the depth of recursion
ONLY_READS = "evaluation only reads: names, fields, indexing, length, arithmetic and comparison"


class Node(NamedTuple):
    kind: str
    text: str
    operands: tuple[Node, ...] = ()


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    def __init__(self, source: str) -> None:
        self._source = source
        self._tokens = [
            _Token(kind, found[kind], found.start(kind))
            for found in _TOKEN.finditer(source)
            if (kind := found.lastgroup)
        ]
        if len(self._tokens) > _MOST_TOKENS:
            raise Error("The expression is too long.")
        self._position = 0

    def _peek(self, ahead: int = 0) -> _Token:
        following = self._tokens[self._position + ahead :]
        return following[0] if following else _Token("end", "", len(self._source))

    def _take(self) -> _Token:
        token = self._peek()
        self._position += 1
        return token

    def _accept(self, text: str) -> bool:
        is_next = self._peek().text == text
        self._position += is_next
        return is_next

    def _error(self, token: _Token) -> Error:
        if token.text in ("=", "++", "--", "new"):
            return Error(f"In Java code, {ONLY_READS}.")
        return Error(
            f"A syntax error in the Java expression, near `{self._source[token.start :]}'."
        )

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._error(self._peek())

    def whole(self) -> Node:
        node = self._conditional()
        self._expect("")
        return node

    def _conditional(self) -> Node:
        condition = self._binary(0)
        if not self._accept("?"):
            return condition
        chosen = self._conditional()
        self._expect(":")
        return Node("conditional", "", (condition, chosen, self._conditional()))

    def _binary(self, lowest: int) -> Node:
        left = self._unary()
        while (level := _PRECEDENCE.get(self._peek().text, -1)) >= lowest:
            left = Node("binary", self._take().text, (left, self._binary(level + 1)))
        return left

    def _unary(self) -> Node:
        if self._peek().text in ("-", "+", "!", "~"):
            return Node("unary", self._take().text, (self._unary(),))
        if (self._peek().text, self._peek(2).text) == ("(", ")") and self._peek(1).text in SHAPES:
            kind = self._peek(1).text
            self._position += 3
            return Node("cast", kind, (self._unary(),))
        node = self._primary()
        while self._peek().text in (".", "["):
            node = self._member(node) if self._take().text == "." else self._index(node)
        return node

    def _index(self, whole: Node) -> Node:
        index = self._conditional()
        self._expect("]")
        return Node("index", "", (whole, index))

    def _member(self, whole: Node) -> Node:
        name = self._take()
        if name.kind not in ("name", "native"):
            raise self._error(name)
        if name.text == "super" and self._accept("."):
            hidden = self._member(whole)
            return hidden._replace(text=f"super.{hidden.text}")
        if not self._accept("("):
            return Node("field", name.text, (whole,))
        arguments = () if self._peek().text == ")" else (self._conditional(),)
        self._expect(")")
        return Node("call", name.text, (whole, *arguments))

    def _primary(self) -> Node:
        token = self._take()
        if token.text == "(":
            inner = self._conditional()
            self._expect(")")
            return inner
        if token.text == "`":
            return self._native()
        if token.text == "@" and self._peek().kind == "number":
            return Node("address", self._take().text)
        if token.kind in ("operator", "end") or token.text == "new":
            raise self._error(token)
        if self._peek().text == "(":
            raise Error(f"In Java code, {ONLY_READS}.")
        return Node(token.kind, token.text)

    def _native(self) -> Node:
        """The other language parses its operand: a name, or anything in parentheses."""
        first = last = self._take()
        if first.kind in ("name", "native"):
            return Node("native", first.text)
        depth = int(first.text == "(")
        while depth and last.kind != "end":
            last = self._take()
            depth += (last.text == "(") - (last.text == ")")
        if depth or last is first:
            raise self._error(last)
        return Node("native", self._source[first.start + 1 : last.start])


def parse(source: str) -> Node:
    try:
        return _Parser(source).whole()
    except RecursionError:
        raise Error("The expression is nested too deeply.") from None
