"""What a post-mortem finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rdb.replay.queries import why
from rdb.replay.queries.origins.question import Question
from rdb.replay.queries.trail import Step, Trail
from rdb.replay.summary import ProcessSummary
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Place

Part = Literal["cause", "stack", "origin", "heap", "trail", "threads"]
CrashKind = Literal[
    "null-pointer",
    "wild-pointer",
    "use-after-free",
    "heap-overflow",
    "double-free",
    "invalid-free",
    "heap-corruption",
    "forbidden-access",
    "misaligned-access",
    "bad-function-pointer",
    "smashed-return-address",
    "smashed-canary",
    "stack-overflow",
    "division",
    "trap",
    "assertion",
    "exception",
    "panic",
    "abort",
    "signal",
]


class Fact(NamedTuple):
    text: str
    place: Place | None = None
    """In the program's own code where possible, with the time of the event itself."""


class Gap(NamedTuple):
    """A part of the report that is missing."""

    part: Part
    reason: str


@dataclass
class Stack:
    """Innermost first. Of a deep one, only the two ends."""

    thread: int
    inner: list[Frame] = field(default_factory=list)
    omitted: int = 0
    omitted_functions: tuple[str, ...] = ()
    outer: list[Frame] = field(default_factory=list)
    is_estimate: bool = False
    """Then `omitted` is a count of return addresses, and `outer` is as the recursion began."""
    rebuilt_because: str | None = None

    @property
    def frames(self) -> list[Frame]:
        return self.inner + self.outer


@dataclass
class Diagnosis:
    kind: CrashKind
    headline: str
    time: int
    """Of the fault, the throw or the panic, which may be well before the end."""
    address: int | None = None
    instruction: str | None = None
    subject: str = ""
    """What `question` asks about, such as "the pointer"."""
    question: Question | None = None
    facts: list[Fact] = field(default_factory=list)


@dataclass
class Crash:
    process: ProcessSummary
    diagnosis: Diagnosis | None = None
    """None if it did not crash, or the recording does not show that it did."""
    stack: Stack | None = None
    focus: Frame | None = None
    """The innermost frame of the program's own."""
    origin: list[why.Step] = field(default_factory=list)
    trail: Trail | None = None
    last_steps: list[Step] = field(default_factory=list)
    threads: list[Stack] = field(default_factory=list)
    """The others."""
    gaps: list[Gap] = field(default_factory=list)
