"""WHEN: a time, `start`, `end`, a percentage, or a location's last visit."""

from __future__ import annotations

import re
from collections.abc import Callable

from rdb.replay.nub import Nub
from rdb.trace.errors import Error


def resolve_when(nub: Nub, when: int | str, last_visit: Callable[[str], int]) -> int:
    text = str(when).strip()
    if text in ("start", "end"):
        return 0 if text == "start" else nub.end
    if percent := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", text):
        if float(percent[1]) > 100:
            raise Error(f"{text} is past the end of the recording")
        return min(int(nub.end * float(percent[1]) / 100), nub.end)
    if re.fullmatch(r"-?\d[\d,_]*", text):
        time = int(re.sub("[,_]", "", text))
        if not 0 <= time <= nub.end:
            raise Error(f"time {time} is outside the recording, which runs from 0 to {nub.end}")
        return time
    if not text:
        raise Error("say when: a time, `start`, `end`, a percentage such as 50%, or a location")
    return last_visit(text)
