"""How to write an expression that gives a value again."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Naming:
    """An expression for a value, and how to write one for an object that has only an address."""

    expression: str
    by_address: str = "@{:#x}"
    is_static: bool = False
    """Then the expression means the same in any frame."""

    def then(self, suffix: str) -> Naming:
        return Naming(self.expression + suffix, self.by_address, self.is_static)

    def of(self, oop: int) -> Naming:
        return Naming(self.by_address.format(oop), self.by_address)
