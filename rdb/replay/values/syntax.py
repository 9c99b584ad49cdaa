"""Parses C's expressions, with gdb's additions and a few of Rust's.

That takes knowing which names are types.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rdb.replay.values import types
from rdb.replay.values.tokens import Token, bytes_of, number_of, tokenize
from rdb.replay.values.types import Kind, Type
from rdb.trace.errors import Error

_DEEPEST = 100
_LEVELS = (
    ",", "= += -= *= /= %= &= |= ^= <<= >>=", "?", "||", "&&", "|", "^", "&", "== !=",
    "< > <= >=", "<< >>", "@", "+ -", "* / %", ".* ->*",
)  # fmt: skip
_PRECEDENCE = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_ASSIGNMENT, _CONDITIONAL = _PRECEDENCE["="], _PRECEDENCE["?"]
_TYPE_WORDS = frozenset(
    ("void", "char", "short", "int", "long", "float", "double", "signed", "unsigned", "__int128")
)
_QUALIFIERS = ("const", "volatile", "restrict")
_TAGS = ("struct", "class", "union", "enum")
_CASTS = ("static_cast", "reinterpret_cast", "const_cast", "dynamic_cast")
_MEASURES = ("sizeof", "alignof", "_Alignof")


class Node(NamedTuple):
    kind: str
    detail: Any = None
    """A name, an operator, a literal or a type, according to the kind."""
    operands: tuple[Node, ...] = ()


class Vocabulary(Protocol):
    def find_type(self, name: str, tag: str = "") -> Type | None:
        """Without a tag, None also if a variable hides the type."""

    def has_value(self, name: str) -> bool: ...


def parse(expression: str, vocabulary: Vocabulary | None) -> Node:
    """A type's name gives a node of the kind `type`. Without a vocabulary, the result is good only
    for knowing that the syntax can be right."""
    return _Parser(expression, vocabulary).whole()


class _Parser:
    def __init__(self, text: str, vocabulary: Vocabulary | None) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._tokens = tokenize(text)
        self._position = 0
        self._depth = 0

    def whole(self) -> Node:
        if self._peek().kind == "end":
            raise Error("Argument required (expression to compute).")
        named = self._type()
        node = Node("type", named) if named else self._binary(0)
        if self._peek().kind != "end":
            raise self._error()
        return node

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def _take(self) -> Token:
        token = self._peek()
        self._position += 1
        return token

    def _accept(self, *texts: str) -> str | None:
        return self._take().text if self._peek().text in texts else None

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._error()

    def _error(self) -> Error:
        return Error(f"A syntax error in expression, near `{self._text[self._peek().start :]}'.")

    def _deepen(self) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise Error("The expression is nested too deeply; split it with convenience variables.")

    def _binary(self, lowest: int) -> Node:
        depth = self._depth
        left = self._operand()
        while (level := _PRECEDENCE.get(self._peek().text, -1)) >= lowest:
            self._deepen()
            sign = self._take().text
            if level == _CONDITIONAL:
                chosen = self._binary(0)
                self._expect(":")
                left = Node("conditional", None, (left, chosen, self._binary(level)))
            elif level == _ASSIGNMENT:
                left = Node("assign", sign[:-1], (left, self._binary(level)))
            else:
                left = Node("binary", sign, (left, self._binary(level + 1)))
        self._depth = depth
        return left

    def _unary(self) -> Node:
        depth = self._depth
        self._deepen()
        node = self._prefixed() or self._postfix(self._primary())
        self._depth = depth
        return node

    def _operand(self) -> Node:
        node = self._unary()
        while self._accept("as"):
            self._deepen()
            node = Node("cast", self._rust_type(), (node,))
        return node

    def _rust_type(self) -> Type:
        if self._accept("*", "&"):
            self._deepen()
            self._accept("const", "mut")
            return self._rust_type().pointer
        name = self._name()
        found = self._vocabulary.find_type(name) if self._vocabulary else types.INT
        if not (found := types.RUST_NUMBERS.get(name, found)):
            raise Error(f"No type named {name}.")
        return found

    def _prefixed(self) -> Node | None:
        if sign := self._accept("-", "+", "!", "~", "*", "&"):
            return Node("unary", sign, (self._unary(),))
        if sign := self._accept("++", "--"):
            return Node("assign", sign[0], (self._unary(), Node("number", (1, "int"))))
        if word := self._accept(*_MEASURES):
            named = self._enclosed_type("(", ")")
            return Node("measure", word, (Node("type", named) if named else self._unary(),))
        if named := self._enclosed_type("(", ")"):
            return Node("cast", named, (self._unary(),))
        if named := self._enclosed_type("{", "}"):
            return Node("unary", "*", (Node("cast", named.pointer, (self._unary(),)),))
        return None

    def _postfix(self, node: Node) -> Node:
        while sign := self._accept("[", "(", ".", "->", "++", "--"):
            self._deepen()
            if sign == "[":
                node = self._subscript(node)
                self._expect("]")
            elif sign == "(":
                node = Node("call", None, (node, *self._list(")")))
            elif sign in ("++", "--"):
                node = Node("step", sign[0], (node,))
            elif self._peek().kind in ("index", "quoted"):
                node = Node("member", self._take().text.strip("'"), (node,))
            else:
                node = Node("member", self._name(), (node,))
        return node

    def _subscript(self, whole: Node) -> Node:
        first = Node("number", (0, "int")) if self._peek().text == ".." else self._binary(0)
        if not self._accept(".."):
            return Node("index", None, (whole, first))
        last = () if self._peek().text == "]" else (self._binary(0),)
        return Node("slice", None, (whole, first, *last))

    def _list(self, closing: str) -> list[Node]:
        nodes: list[Node] = []
        while not self._accept(closing):
            if nodes:
                self._expect(",")
            nodes.append(self._binary(_ASSIGNMENT))
        return nodes

    def _primary(self) -> Node:
        token = self._peek()
        if self._accept("("):
            node = self._binary(0)
            self._expect(")")
            return node
        if self._accept("{"):
            return Node("array", None, tuple(self._list("}")))
        if self._accept("`"):
            return self._foreign()
        if word := self._accept(*_CASTS):
            named = self._enclosed_type("<", ">")
            if not named or self._peek().text != "(":
                raise self._error()
            return Node(word if word == "dynamic_cast" else "cast", named, (self._primary(),))
        if token.kind == "quoted" or (self._peek(1).text == "." and self._is_file_name()):
            return self._in_file()
        if token.kind == "name" or token.text == "::":
            return Node("name", self._name())
        if token.kind == "string":
            text = b""
            while self._peek().kind == "string":
                text += bytes_of(self._take().text)
            return Node("string", text)
        if token.kind == "number":
            return _number(self._take().text)
        if token.kind == "character":
            text = bytes_of(self._take().text)
            wide = (ord(token.text[-2]), "char32_t")
            return Node("number", (text[0], "char") if len(text) == 1 else wide)
        if token.kind == "dollar":
            return Node("dollar", self._take().text[1:])
        raise self._error()

    def _is_file_name(self) -> bool:
        return self._peek(2).text in ("c", "cc", "cpp", "h", "rs") and self._peek(3).text == "::"

    def _in_file(self) -> Node:
        is_quoted = self._peek().kind == "quoted"
        name = "".join(self._take().text for _ in range(1 if is_quoted else 3)).strip("'")
        if self._accept("::"):
            return Node("scoped", (name, self._name()))
        return Node("name", name)

    def _foreign(self) -> Node:
        """The other language parses its operand: a name, or anything in parentheses."""
        first = last = self._take()
        depth = int(first.text == "(")
        while depth and last.kind != "end":
            last = self._take()
            depth += (last.text == "(") - (last.text == ")")
        if last.kind not in ("name", "dollar") and (last.text != ")" or last is first):
            self._position -= 1
            raise self._error()
        if last is first:
            return Node("foreign", first.text)
        return Node("foreign", self._text[first.start + 1 : last.start])

    def _name(self) -> str:
        """With its scopes and template arguments."""
        name = self._accept("::") or ""
        while True:
            if self._peek().kind != "name":
                raise self._error()
            name += self._take().text
            name += self._template_arguments(name)
            if self._peek().text != "::" or self._peek(1).kind != "name":
                return name
            name += self._take().text

    def _template_arguments(self, name: str) -> str:
        if self._peek().text != "<":
            return ""
        depth = parentheses = 0
        for ahead, token in enumerate(self._tokens[self._position :]):
            depth += {"<": 1, ">": -1, ">>": -2}.get(token.text, 0)
            parentheses += (token.text == "(") - (token.text == ")")
            if depth < 0 or parentheses < 0 or token.text in ("||", "?", "==", ".", "->", ""):
                break
            if depth == 0:
                text = self._text[self._peek().start : token.start + len(token.text)]
                follower = self._peek(ahead + 1)
                if follower.kind in ("name", "number", "dollar") and follower.text != "const":
                    break
                if follower.text != "::" and self._is_comparison(name, text, follower):
                    break
                self._position += ahead + 1
                return text
        return ""

    def _is_comparison(self, name: str, arguments: str, follower: Token) -> bool:
        if not self._vocabulary:
            return follower.text not in ("(", ")", "*", "&", "}", "")
        known = self._vocabulary
        return not (known.find_type(name + arguments) or known.has_value(name + arguments))

    def _enclosed_type(self, opening: str, closing: str) -> Type | None:
        start = self._position
        if self._accept(opening) and (named := self._type()) and self._accept(closing):
            return named
        self._position = start
        return None

    def _type(self) -> Type | None:
        start, depth = self._position, self._depth
        self._deepen()
        qualifiers = self._qualifiers()
        base = self._base_type()
        if base:
            base = self._declarator()(_qualified(base, qualifiers + self._qualifiers()))
        else:
            self._position = start
        self._depth = depth
        return base

    def _qualifiers(self) -> list[str]:
        return list(iter(lambda: self._accept(*_QUALIFIERS) or "", ""))[:3]

    def _base_type(self) -> Type | None:
        if self._accept("typeof", "decltype", "__typeof__"):
            raise Error("typeof is not supported; `whatis` tells the type of an expression.")
        words = list(iter(lambda: self._accept(*_TYPE_WORDS) or "", ""))
        tag = "" if words or self._peek(1).kind != "name" else self._accept(*_TAGS) or ""
        if not words and self._peek().kind != "name":
            return None
        name = types.canonical_name(words) if words else self._name()
        if not self._vocabulary:
            return types.INT if words or tag or self._looks_like_cast() else None
        found = self._vocabulary.find_type(name, tag)
        if tag and not found:
            raise Error(f"No {tag} type named {name}.")
        return found

    def _looks_like_cast(self) -> bool:
        ahead = 0
        while self._peek(ahead).text in ("*", "&", *_QUALIFIERS):
            ahead += 1
        closing, follower = self._peek(ahead).text, self._peek(ahead + 1)
        starts_operand = follower.kind not in ("sign", "end") or follower.text in ("~", "!", "`")
        if closing == ">":
            return follower.text == "(" and any(token.text in _CASTS for token in self._tokens)
        if closing == "(":
            return follower.text == "*" and self._peek(ahead + 2).text == ")"
        return closing in (")", "}") and (ahead > 0 or starts_operand or closing == "}")

    def _declarator(self) -> Callable[[Type], Type]:
        """An abstract one, as a function from the type on its left to the type declared."""
        self._deepen()
        if sign := self._accept("*", "&", "&&"):
            qualifiers, rest = self._qualifiers(), self._declarator()
            return lambda base: rest(
                _qualified(base.pointer, qualifiers)
                if sign == "*"
                else types.reference_to(base, sign)
            )
        if self._peek().text == "(" and self._peek(1).text in ("*", "&"):
            self._take()
            inner = self._declarator()
            self._expect(")")
            suffixes = self._suffixes()
            return lambda base: inner(suffixes(base))
        return self._suffixes()

    def _suffixes(self) -> Callable[[Type], Type]:
        self._deepen()
        if self._accept("["):
            length = number_of(self._take().text)[0] if self._peek().kind == "number" else None
            self._expect("]")
            rest = self._suffixes()
            return lambda base: types.array_of(rest(base), None if length is None else int(length))
        if not self._accept("("):
            return lambda base: base
        parameters: list[Type] = []
        while parameter := self._type():
            parameters += [parameter] * (parameter.kind is not Kind.VOID)
            self._accept(",")
        is_variadic = bool(self._accept("..."))
        self._expect(")")
        return lambda base: types.function_of(base, parameters, is_variadic)


def _number(text: str) -> Node:
    for suffix, named in types.RUST_NUMBERS.items():
        if text.endswith(suffix) and (named.is_integral or not text.startswith("0x")):
            return Node("cast", named, (Node("number", number_of(text.removesuffix(suffix))),))
    return Node("number", number_of(text))


def _qualified(base: Type, qualifiers: list[str]) -> Type:
    for word in qualifiers:
        base = Type(Kind.QUALIFIED, word, target=base)
    return base
