"""Takes apart and compares the qualified names of C++ and Rust, and those of files."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

_ANONYMOUS = "(anonymous namespace)"
_TOKEN = re.compile(
    r"\(anonymous namespace\)|\boperator\b\s*(?:\(\)|\[\]|<=>|->\*?|<<=?|>>=?|[<>]=?)?|::|->|\w+|.",
    re.DOTALL,
)
_ABI_TAG = re.compile(r"\[abi:\w+\]")
_LOOSE_SPACE = re.compile(r"\s+(?!\w)|(?<!\w)\s+")
_INTEGER_SUFFIX = re.compile(r"\b(\d+)[uUlL]+\b")
_EAST_CONST = re.compile(r"\bconst ([\w:]+)")
_STRING = re.compile(
    r"std::__(?:cxx11|1)::basic_string<char"
    r"(, ?std::(?:__1::)?char_traits<char>, ?std::(?:__1::)?allocator<char> ?)?>"
)
_RUST_METHOD = re.compile(r"<(.+?)(?: as (.+))?>::(\w+)")
_GCC_INTEGER = re.compile(r"\b(long long|long|short|__int128)( unsigned)?( int)?\b")


def respelt(text: str) -> str:
    """gcc's `long unsigned int` is everyone else's `unsigned long`."""
    return _GCC_INTEGER.sub(lambda match: "unsigned " * bool(match[2]) + match[1], text)


def rust_spellings(symbol: str) -> list[str]:
    """`<Type as Trait>::method` is also `Type::method` and `Trait::method`."""
    match = _RUST_METHOD.fullmatch(symbol)
    owners = filter(None, match.groups()[:2]) if match else ()
    return [symbol, *(f"{owner}::{match[3]}" for owner in owners if match)]


def _squeezed(text: str) -> str:
    """Compilers, demanglers and people spell a type differently."""
    if not text:
        return text

    text = _EAST_CONST.sub(r"\1 const", _STRING.sub("std::string", respelt(text)))
    return _LOOSE_SPACE.sub("", _INTEGER_SUFFIX.sub(r"\1", text))


class Part(NamedTuple):
    name: str
    arguments: str
    """Of a template, with the brackets."""


class Name(NamedTuple):
    parts: tuple[Part, ...]
    parameters: str | None
    """With the brackets, and any `const` that follows."""
    is_rooted: bool
    """It starts with `::`."""
    without_parameters: str
    """And without the return type that a demangled template has."""

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> Name:
        parts: list[Part] = []
        name = arguments = parameters = ""
        depth = start = 0
        end = len(text)
        for match in _TOKEN.finditer(text):
            token = match[0]
            if depth == 0 and token == "::":
                parts.append(Part(name, arguments))
                name = arguments = parameters = ""
                end = len(text)
                continue
            if depth == 0 and not parameters:
                if token == "(" and name:
                    end = match.start()
                    parameters = " "
                elif token == " " and "operator" not in name and text.endswith((")", "const")):
                    parts, name, arguments, start = [], "", "", match.end()
                    continue
            if parameters:
                parameters += token
            elif arguments or (token == "<" and depth == 0 and name):
                arguments += token
            else:
                name += token
            depth += (token in "<({[") - (token in ">)}]")
        parts.append(Part(name, arguments))
        kept = tuple(
            Part(_ABI_TAG.sub("", name).strip(), _squeezed(arguments))
            for name, arguments in parts
            if name and name != _ANONYMOUS
        )
        return Name(
            kept or (Part("", ""),),
            _squeezed(parameters).replace("(void)", "()") if parameters else None,
            text.startswith("::"),
            text[start:end],
        )

    @property
    def base(self) -> str:
        return self.parts[-1].name

    def matches(self, text: str, *, in_any_scope: bool = False) -> bool:
        """Whether a full name is one that this stands for. Parameters are not compared."""
        theirs = Name.parse(text).parts
        if len(theirs) > len(self.parts):
            theirs = tuple(part for part in theirs if part.name not in ("__cxx11", "__1"))
        extra = len(theirs) - len(self.parts)
        if extra < 0 or (extra and (self.is_rooted or not in_any_scope)):
            return False
        return all(
            mine.name == other.name and mine.arguments in ("", other.arguments)
            for mine, other in zip(self.parts, theirs[extra:], strict=True)
        )

    def accepts_parameters(self, signature: str) -> bool:
        if self.parameters is None:
            return True
        theirs = Name.parse(signature).parameters or ""
        return self.parameters in (theirs, theirs.removesuffix("const"))


def is_file_named(path: str, name: str) -> bool:
    """A name may leave out any number of folders."""
    return path == name or path.endswith(f"/{name}")
