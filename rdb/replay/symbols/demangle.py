"""The names of C++ and Rust symbols, as people write them."""

from __future__ import annotations

import re
from functools import lru_cache

_LONGEST = 4096
_RUST = re.compile(r"_R|_ZN.*17h[0-9a-f]{16}E(\..*)?$")
_JOINED_BRACKETS = re.compile(r"(?<!operator)>(?=>)")
_CLONE = re.compile(r" \((\.[\w.]+)\)$")


def is_mangled(name: str) -> bool:
    return name.startswith(("_Z", "_R"))


@lru_cache(maxsize=1 << 14)
def demangle(name: str) -> str:
    if not is_mangled(name) or len(name) > _LONGEST or not name.isascii():
        return name
    import multi_demangle
    import pycxxfilt

    # The first is exact for Rust but not for C++. It also refuses a name whose back references
    # make it enormous, on which the second would exhaust memory.
    bounded = str(multi_demangle.demangle_symbol(name))
    if bounded == name or _RUST.match(name):
        return bounded
    try:
        text = pycxxfilt.demangle(name) or bounded
    except ValueError:
        return bounded
    return _CLONE.sub(r" [clone \1]", _JOINED_BRACKETS.sub("> ", text))
