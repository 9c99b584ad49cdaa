"""Values, memory and registers."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import islice

from rdb.replay.printf import split_at_commas
from rdb.replay.values.tokens import bytes_of
from rdb.trace.errors import Error
from rdb.trace.pages import PAGE_BYTES
from rdb.ui.places import address_text
from rdb.ui.prompt.commands._arguments import integer, split_format
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.memory_view import SIZES
from rdb.ui.prompt.registry import command


@command("x", again="bare")
def examine(prompt: Interpreter, arguments: str) -> None:
    """Show memory: a count, a format (x d u o t c a f s i) and a size (b h w g).

    x/8xg $sp
    x/s name
    x/-5i $pc                 the five instructions before this one
    """
    prompt.reporter.memory.examine(*split_format(arguments))


def _pages(prompt: Interpreter, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    session = prompt.session
    while start < end:
        size = min(PAGE_BYTES - start % PAGE_BYTES, end - start)
        yield start, session.nub.read(session.time, start, size)
        start += size


def _places_of(prompt: Interpreter, wanted: bytes, start: int, end: int) -> Iterator[int]:
    kept = b""
    for address, page in _pages(prompt, start, end):
        data, at = kept + page, -1
        while (at := data.find(wanted, at + 1)) >= 0:
            yield address - len(kept) + at
        kept = data[max(len(data) - len(wanted) + 1, 0) :]


def _encoded(prompt: Interpreter, text: str, size: int | None) -> bytes:
    if re.fullmatch(r'".*"', text):
        return bytes_of(text)
    size = size or integer(prompt, f"sizeof({text})")
    return (integer(prompt, text) % (1 << 8 * size)).to_bytes(size, "little")


@command("find")
def find(prompt: Interpreter, arguments: str) -> None:
    """Search memory for text, or for a row of numbers.

    find buffer, +4096, "needle"      without its null
    find /g $sp, +800, node           sizes are b h w g, by default that of the type
    find /1 start, last, 1, 2         only the first
    """
    letters, rest = split_format(arguments)
    options, parts = re.fullmatch(r"([bhwg]?)(\d{0,9})([bhwg]?)", letters), split_at_commas(rest)
    if not options or len(parts) < 3:
        raise Error("Give a start, an end or +length, and what to find; see `help find`.")
    session, (first, limit, *items) = prompt.session, parts
    start = prompt.target.address_of(first, session.frame)
    if limit.startswith("+"):
        end = start + integer(prompt, limit)
    else:
        end = prompt.target.address_of(limit, session.frame) + 1
    size = SIZES.get(options[1] or options[3])
    if not (wanted := b"".join(_encoded(prompt, item, size) for item in items)):
        raise Error("There is nothing to find.")
    count = 0
    for address in islice(_places_of(prompt, wanted, start, end), int(options[2] or 0) or None):
        count += 1
        prompt.console.say(*address_text(prompt.target, session.time, address))
        evaluator = session.evaluator
        evaluator.convenience["_"] = evaluator.number(address, session.frame, is_address=True)
    prompt.console.say(
        f"{count} pattern{'s' * (count > 1)} found." if count else "Pattern not found."
    )


@command("dump")
def dump(prompt: Interpreter, arguments: str) -> None:
    """Write memory to a file.

    dump memory out.bin buffer buffer+size
    dump value out.bin *header
    """
    match = re.fullmatch(r"(?:binary\s+)?(memory|value)\s+(\S+)\s+(\S+)\s*(.*)", arguments)
    if not match:
        raise Error("Use `dump memory FILE START END` or `dump value FILE EXPRESSION`.")
    session = prompt.session
    if match[1] == "memory":
        start, end = (prompt.target.address_of(match[n], session.frame) for n in (3, 4))
    elif extent := session.evaluate(arguments[match.start(3) :]).extent:
        start, end = extent[0], sum(extent)
    else:
        raise Error("The value is not in memory.")
    data = b"".join(page for _, page in _pages(prompt, start, end))
    try:
        with open(os.path.expanduser(match[2]), "wb") as file:
            file.write(data)
    except (OSError, ValueError) as error:
        raise Error(f"{match[2]}: {getattr(error, 'strerror', error)}.") from None
