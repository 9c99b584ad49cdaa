"""Where HotSpot keeps things, from its gHotSpotVMStructs, Types and IntConstants tables."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property

from rdb.replay.languages.hotspot.memory import Memory
from rdb.replay.symbols.model import Module
from rdb.trace.errors import Error

_MOST_ENTRIES = 8192


class _Table(dict[str, int]):
    def __missing__(self, name: str) -> int:
        raise Error(f"this Java virtual machine does not describe {name}")


class Layouts:
    """Names are as in C++: `Method::_constMethod`. `final` is memory at the last time that the
    library is loaded, which has all that is set once as the machine starts."""

    def __init__(self, final: Memory, module: Module) -> None:
        self.final = final
        self._module = module
        self._text = cache(final.c_string)
        self.offsets, self.statics = _Table(), _Table()
        columns = ("TypeName", "FieldName", "IsStatic", "Offset", "Address")
        for owner, field, is_static, offset, address in self._rows("Struct", *columns):
            name = f"{self._text(owner)}::{self._text(field)}"
            if is_static & 1:
                self.statics[name] = address
            else:
                self.offsets[name] = offset

    @cached_property
    def sizes(self) -> dict[str, int]:
        rows = self._rows("Type", "TypeName", "Size")
        return _Table((self._text(name), size) for name, size in rows)

    @cached_property
    def constants(self) -> dict[str, int]:
        rows = self._rows("IntConstant", "Name", "Value")
        return _Table((self._text(name), (value + 2**31) % 2**32 - 2**31) for name, value in rows)

    @cached_property
    def _flags(self) -> dict[str, int]:
        final, size = self.final, self.sizes["JVMFlag"]
        first, count = self.static_word("JVMFlag::flags"), self.static_word("JVMFlag::numFlags")
        return {
            self._text(name): final.word(flag + self.offsets["JVMFlag::_addr"])
            for flag in range(first, first + min(count, _MOST_ENTRIES) * size, size)
            if (name := final.word(flag + self.offsets["JVMFlag::_name"]))
        }

    def is_on(self, flag: str) -> bool:
        """Of a -XX option. One that the build lacks is off."""
        return flag in self._flags and bool(self.final.unsigned(self._flags[flag], 1))

    def static_word(self, name: str) -> int:
        return self.final.word(self.statics[name])

    def static_integer(self, name: str) -> int:
        return self.final.integer(self.statics[name])

    def _exported(self, name: str) -> int:
        for symbol in self._module.image.symbols.named(name):
            return self.final.word(symbol.address + self._module.bias)
        raise Error(f"this Java virtual machine does not export {name}")

    def _rows(self, kind: str, *columns: str) -> Iterator[list[int]]:
        """A word of each column. The first is null after the last row."""
        first = self._exported(f"gHotSpotVM{kind}s")
        stride = self._exported(f"gHotSpotVM{kind}EntryArrayStride")
        offsets = [self._exported(f"gHotSpotVM{kind}Entry{column}Offset") for column in columns]
        for index in range(_MOST_ENTRIES if stride else 0):
            row = [self.final.word(first + index * stride + offset) for offset in offsets]
            if not row[0]:
                return
            yield row
