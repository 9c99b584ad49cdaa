"""The class file's notation for types, such as `[Ljava/lang/String;` and `(IJ)V`."""

from __future__ import annotations

import re

PRIMITIVES = {
    "Z": "boolean",
    "B": "byte",
    "C": "char",
    "S": "short",
    "I": "int",
    "J": "long",
    "F": "float",
    "D": "double",
    "V": "void",
}
_TYPE = re.compile(r"\[*(?:L[^;]*;|[ZBCSIJFDV])")


def type_name(descriptor: str) -> str:
    element = descriptor.lstrip("[")
    name = PRIMITIVES.get(element) or element[1:-1].replace("/", ".")
    return name + "[]" * (len(descriptor) - len(element))


def parameters_of(signature: str) -> list[str]:
    return _TYPE.findall(signature.rpartition(")")[0])


def result_of(signature: str) -> str:
    return signature.rpartition(")")[2]


def slots_of(descriptor: str) -> int:
    """Among a method's local variables."""
    return 2 if descriptor in ("J", "D") else 1
