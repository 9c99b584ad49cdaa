"""A step of `why`, as the Python interface shows it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Origin:
    """One step by which a value got where it is. What is unknown is None."""

    time: int
    thread: int
    pc: int
    function: str | None
    file: str | None
    line: int | None
    value: str
    kind: str
    """`copy`, `computed`, `constant`, `syscall`, `initial`, or `unknown` where rdb lost track."""
    destination: str
    source: str | None
    syscall: str | None

    def __repr__(self) -> str:
        where = f"{self.file}:{self.line}" if self.file else self.function or hex(self.pc)
        return (
            f"<rdb.Origin {self.kind} at time {self.time}, {where}: {self.destination} = "
            f"{self.value}>"
        )
