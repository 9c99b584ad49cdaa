"""The names of C++ and Rust symbols, as people write them."""

from __future__ import annotations

import re
from functools import lru_cache

_LONGEST = 4096
_TABLES = {"_ZTV": "vtable for ", "_ZTT": "VTT for "}
_THUNK = re.compile(r"_ZT(?:h(n?\d+_)|v(n?\d+_){2})")


def is_mangled(name: str) -> bool:
    return name.startswith(("_Z", "_R"))


@lru_cache(maxsize=1 << 14)
def demangle(name: str) -> str:
    if not is_mangled(name) or len(name) > _LONGEST or not name.isascii():
        return name
    import multi_demangle

    # The library has a notation of its own for tables and thunks.
    if thunk := _THUNK.match(name):
        kind = "non-virtual" if thunk[1] else "virtual"
        return f"{kind} thunk to {multi_demangle.demangle_symbol('_Z' + name[thunk.end() :])}"
    text = str(multi_demangle.demangle_symbol(name))
    if name[:4] in _TABLES and text.endswith(")}"):
        return _TABLES[name[:4]] + text.partition("(")[2][:-2]
    return text
