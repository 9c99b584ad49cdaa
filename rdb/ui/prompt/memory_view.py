"""The `x` command: memory as numbers, strings or instructions."""

from __future__ import annotations

import re
import struct
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from rdb.emu.disassembler import Instruction
from rdb.replay import code
from rdb.replay.symbols.frames import Frame
from rdb.replay.target import Target
from rdb.replay.values import strings
from rdb.trace.errors import Error
from rdb.ui.console import Text, plain
from rdb.ui.places import address_text, symbol_text

if TYPE_CHECKING:
    from rdb.ui.prompt.interpreter import Interpreter

SIZES = {"b": 1, "h": 2, "w": 4, "g": 8}
_LETTERS = "xduotacfsiz"
_STRING_PREFIXES = {1: "", 2: "u", 4: "U"}


def instruction_text(
    target: Target,
    frame: Frame,
    instruction: Instruction,
    *,
    label: Text | None = None,
    raw: bool = False,
) -> Text:
    text: Text = ["=> " if instruction.address == frame.pc else "   "]
    text += [*(label or address_text(target, frame.time, instruction.address)), ":\t"]
    text += [f"{instruction.code.hex(' '):<24}\t" * raw, instruction.text]
    if instruction.target is not None:
        name = symbol_text(target, frame.time, instruction.target)
        if not instruction.text.endswith(hex(instruction.target)):
            text.append(f"        # {instruction.target:#x}")
        text.append(f" <{name}>" * bool(name))
    return text


class MemoryView:
    """It remembers the last format, and where it left off."""

    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter
        self._count, self._letter, self._size = 1, "x", 4
        self._next: int | None = None

    def _read_format(self, text: str) -> None:
        match = re.fullmatch(r"(-?)(\d*)([a-z]*)", text)
        if not match or (wrong := re.sub(f"[bhwg{_LETTERS}]", "", match[3])):
            raise Error(
                f'Undefined output format "{wrong[0] if match else text}". Use a count, '
                f"one of {' '.join(_LETTERS)}, and one of b h w g."
            )
        self._count = int(match[1] + (match[2] or "1"))
        self._letter = next((each for each in match[3] if each in _LETTERS), self._letter)
        natural = {"a": 8, "c": 1, "s": 1, "f": self._size if self._size >= 4 else 8}.get(
            self._letter, self._size
        )
        self._size = next((SIZES[each] for each in match[3] if each in SIZES), natural)

    def examine(self, format: str, expression: str) -> None:
        session = self._interpreter.session
        if format or expression:
            self._read_format(format)
        address = session.target.address_of(expression, session.frame) if expression else self._next
        if address is None:
            raise Error("Argument required (starting display address).")
        first = self._start_before(address) if self._count < 0 else address
        show = {"i": self._show_instructions, "s": self._show_strings}.get(
            self._letter, self._show_numbers
        )
        last, end = show(first, abs(self._count))
        self._next = first if self._count < 0 else end
        session.evaluator.convenience["_"] = session.evaluator.number(
            last, session.frame, is_address=True
        )

    def _start_before(self, address: int) -> int:
        session = self._interpreter.session
        if self._letter == "i":
            return code.address_before(
                session.nub, session.target.symbols, session.time, address, -self._count
            )
        if self._letter != "s":
            return address + self._count * self._size
        for _ in range(-self._count):
            earliest, address = address - self._interpreter.settings.style.elements, address - 1
            while address > earliest and session.nub.read(session.time, address - 1, 1) != b"\0":
                address -= 1
        return address

    def _label(self, address: int) -> Text:
        return [
            *address_text(self._interpreter.target, self._interpreter.session.time, address),
            ":",
        ]

    def _show_instructions(self, address: int, count: int) -> tuple[int, int]:
        """Like the other two, it returns the addresses of the last item and of the next."""
        interpreter, shown = self._interpreter, (address, address)
        frame, intel = interpreter.session.frame, interpreter.settings.intel_syntax
        for each in islice(code.instructions(frame.nub, frame.time, address, intel=intel), count):
            interpreter.console.say(*instruction_text(interpreter.target, frame, each))
            shown = each.address, each.end
        return shown

    def _show_strings(self, address: int, count: int) -> tuple[int, int]:
        session, style = self._interpreter.session, self._interpreter.settings.style
        width, last = self._size if self._size in _STRING_PREFIXES else 1, address
        read = partial(session.nub.read, session.time)
        for _ in range(count):
            data, error = strings.read_terminated(read, address, width, style.elements)
            is_cut = len(data) == style.elements * width
            if data or not error:
                text = strings.quoted(data, style, width, _STRING_PREFIXES[width], is_cut)
                self._interpreter.console.say(*self._label(address), "\t", text)
            if error:
                raise error
            last, address = address, address + len(data) + width * (not is_cut)
        return last, address

    def _show_numbers(self, address: int, count: int) -> tuple[int, int]:
        session, console, size = self._interpreter.session, self._interpreter.console, self._size
        per_line = 8 if self._letter == "c" else {1: 8, 2: 8, 4: 4, 8: 2}[size]
        for index in range(count):
            data = session.nub.read(session.time, address + index * size, size)
            if index % per_line == 0:
                console.end_line()
                console.write(*self._label(address + index * size))
            console.write("\t", self._number_text(data))
        console.end_line()
        return address + (count - 1) * size, address + count * size

    def _number_text(self, data: bytes) -> str:
        unsigned, signed = (int.from_bytes(data, "little", signed=sign) for sign in (False, True))
        match self._letter:
            case "x" | "z":
                return f"{unsigned:#0{2 + 2 * len(data)}x}"
            case "u":
                return str(unsigned)
            case "o":
                return f"0{unsigned:o}" if unsigned else "0"
            case "t":
                return f"{unsigned:0{8 * len(data)}b}"
            case "a":
                return plain(
                    address_text(self._interpreter.target, self._interpreter.session.time, unsigned)
                )
            case "c":
                return f"{signed} " + strings.quoted_character(data[:1])
            case "f" if len(data) == 4:
                return f"{struct.unpack('<f', data)[0]:.9g}"
            case "f" if len(data) == 8:
                return f"{struct.unpack('<d', data)[0]:.17g}"
        return str(signed)
