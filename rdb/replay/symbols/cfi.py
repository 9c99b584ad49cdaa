"""Call frame information: how to find the caller's registers from an address in a file."""

from __future__ import annotations

import contextlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from rdb.emu.elf.cursor import BadDebugInfo, Cursor
from rdb.emu.elf.file import PT_GNU_EH_FRAME, ElfFile
from rdb.replay.symbols.intervals import Intervals

_PC_RELATIVE = 0x10
_SEARCH_TABLE = b"\x01\x1b\x03\x3b"
"""How linkers start .eh_frame_hdr: its version, and three encodings of four bytes each."""
_POINTER_SIZES = {0: 8, 2: 2, 3: 4, 4: 8}
_MOST_REGISTERS = 256


class Rule(NamedTuple):
    """`at` and `is` add `offset` to the frame's address; `register` adds it to that register."""

    kind: Literal["undefined", "same", "at", "is", "register", "at_expression", "is_expression"]
    offset: int = 0
    register: int = 0
    expression: bytes = b""


class Rules(NamedTuple):
    cfa: Rule
    registers: dict[int, Rule]
    return_register: int
    is_signal: bool = False


class _Common(NamedTuple):
    code_factor: int
    data_factor: int
    return_register: int
    encoding: int
    augmentation: str
    program: bytes


class Description(NamedTuple):
    start: int
    end: int
    common: _Common
    program: bytes


class _Interpreter:
    def __init__(self, description: Description) -> None:
        self._common = description.common
        self._location = description.start
        self.cfa = Rule("undefined")
        self.registers: dict[int, Rule] = {}
        self.initial: dict[int, Rule] = {}
        self._remembered: list[tuple[Rule, dict[int, Rule]]] = []

    def run(self, program: bytes, address: int) -> None:
        cursor = Cursor(program)
        while cursor.at < len(program) and self._location <= address:
            self._step(cursor)
            if max(len(self.registers), len(self._remembered)) > _MOST_REGISTERS:
                raise BadDebugInfo("a frame has too many registers")

    def _restore(self, register: int) -> None:
        self.registers.pop(register, None)
        if register in self.initial:
            self.registers[register] = self.initial[register]

    def _step(self, cursor: Cursor) -> None:
        code, factor, uleb = cursor.byte(), self._common.data_factor, cursor.uleb
        match code:
            case _ if code >= 0xC0:
                self._restore(code - 0xC0)
            case _ if code >= 0x80:
                self.registers[code - 0x80] = Rule("at", uleb() * factor)
            case _ if code >= 0x40:
                self._location += (code - 0x40) * self._common.code_factor
            case 0x02 | 0x03 | 0x04:
                self._location += cursor.unsigned(1 << code - 2) * self._common.code_factor
            case 0x00 | 0x2D:  # nop, and signing of return addresses, which the CPU lacks
                pass
            case 0x2E:  # GNU_args_size
                uleb()
            case 0x06:
                self._restore(uleb())
            case 0x0A:
                self._remembered.append((self.cfa, dict(self.registers)))
            case 0x0B if self._remembered:
                self.cfa, self.registers = self._remembered.pop()
            case 0x0C | 0x12:
                register = uleb()
                offset = uleb() if code == 0x0C else cursor.sleb() * factor
                self.cfa = Rule("register", offset, register)
            case 0x0D:
                self.cfa = Rule("register", self.cfa.offset, uleb())
            case 0x0E | 0x13:
                offset = uleb() if code == 0x0E else cursor.sleb() * factor
                self.cfa = self.cfa._replace(offset=offset)
            case 0x0F:
                self.cfa = self.cfa._replace(kind="is_expression", expression=cursor.take(uleb()))
            case _:
                register = uleb()
                self.registers[register] = self._register_rule(code, cursor)

    def _register_rule(self, code: int, cursor: Cursor) -> Rule:
        factor = self._common.data_factor
        match code:
            case 0x05 | 0x11:
                return Rule("at", (cursor.uleb() if code == 0x05 else cursor.sleb()) * factor)
            case 0x14 | 0x15:
                return Rule("is", (cursor.uleb() if code == 0x14 else cursor.sleb()) * factor)
            case 0x07:
                return Rule("undefined")
            case 0x08:
                return Rule("same")
            case 0x09:
                return Rule("register", register=cursor.uleb())
            case 0x10:
                return Rule("at_expression", expression=cursor.take(cursor.uleb()))
            case 0x16:
                return Rule("is_expression", expression=cursor.take(cursor.uleb()))
        raise BadDebugInfo("an unwinding instruction is unknown")


class _FrameSection:
    """.eh_frame, which is loaded at `address`, or else .debug_frame."""

    def __init__(self, data: bytes, address: int | None) -> None:
        self._data = data
        self._address = address
        self._commons: dict[int, _Common] = {}

    def _pointer(self, cursor: Cursor, encoding: int) -> int:
        base = (self._address or 0) + cursor.at if encoding & 0x70 == _PC_RELATIVE else 0
        if encoding & 7 == 1:
            return base + (cursor.sleb() if encoding & 8 else cursor.uleb())
        size = _POINTER_SIZES.get(encoding & 7, -1)
        return base + (cursor.signed(size) if encoding & 8 else cursor.unsigned(size))

    def _read_common(self, offset: int) -> _Common:
        cursor = Cursor(self._data, offset)
        end, offset_size = cursor.extent()
        cursor.take(offset_size)
        version, augmentation = cursor.byte(), cursor.string()
        cursor.take(2 if version >= 4 else 0)
        factors = cursor.uleb(), cursor.sleb()
        return_register = cursor.byte() if version == 1 else cursor.uleb()
        encoding = 0
        if augmentation.startswith("z"):
            program = cursor.uleb() + cursor.at
            for letter in augmentation:
                if letter == "R":
                    encoding = cursor.byte()
                elif letter == "P":
                    self._pointer(cursor, cursor.byte())
                elif letter == "L":
                    cursor.byte()
            cursor.at = program
        program_bytes = cursor.take(end - cursor.at)
        return _Common(*factors, return_register, encoding, augmentation, program_bytes)

    def description(self, offset: int) -> Description | None:
        cursor = Cursor(self._data, offset)
        try:
            end, offset_size = cursor.extent()
            link = cursor.signed(offset_size)
            if link == (-1 if self._address is None else 0):
                return None
            if self._address is not None:
                link = cursor.at - offset_size - link
            if link not in self._commons:
                self._commons[link] = self._read_common(link)
            common = self._commons[link]
            start = self._pointer(cursor, common.encoding)
            size = self._pointer(cursor, common.encoding & 15)
            if common.augmentation.startswith("z"):
                cursor.take(cursor.uleb())
            return Description(start, start + size, common, cursor.take(end - cursor.at))
        except BadDebugInfo:
            return None

    def _descriptions(self) -> Iterator[Description]:
        cursor = Cursor(self._data)
        with contextlib.suppress(BadDebugInfo):
            while cursor.at < len(self._data):
                if (found := self.description(cursor.at)) and found.start:
                    yield found
                cursor.at = cursor.extent()[0]

    @cached_property
    def scanned(self) -> Intervals[Description]:
        return Intervals((found.start, found.end, found) for found in self._descriptions())


def _with_return_address_inside(rules: Rules) -> Rules:
    """The lazy binder of some C libraries does not count what the PLT pushed for it."""
    saved = rules.registers.get(rules.return_register)
    if not saved or saved.kind != "at" or saved.offset < 0 or rules.cfa.kind != "register":
        return rules
    missing = saved.offset + 8
    return rules._replace(
        cfa=rules.cfa._replace(offset=rules.cfa.offset + missing),
        registers={
            number: rule._replace(offset=rule.offset - missing) if rule.kind == "at" else rule
            for number, rule in rules.registers.items()
        },
    )


class CallFrameInfo:
    def __init__(self, elf: ElfFile, debug_file: Callable[[], ElfFile]) -> None:
        self._debug_file = debug_file
        self._rules: dict[int, Rules | None] = {}
        segment = elf.segment(PT_GNU_EH_FRAME)
        header = elf.read(segment.offset, segment.file_size) if segment else b""
        self._table: memoryview | None = None
        self._table_base = segment.address if segment else 0
        section = elf.sections.get(".eh_frame")
        self._address: int = section.address if section else 0
        data = elf.contents(".eh_frame")
        if header.startswith(_SEARCH_TABLE) and len(header) >= 12:
            words = memoryview(header[: len(header) // 4 * 4]).cast("i")
            self._table = words[3:][: 2 * min(max(words[2], 0), (len(words) - 3) // 2)]
            if not data:  # the section headers were stripped
                self._address = self._table_base + 4 + words[1]
                data = elf.read_loaded(self._address, elf.size)
        self._eh_frame = _FrameSection(data, self._address)

    @cached_property
    def _debug_frame(self) -> _FrameSection:
        return _FrameSection(self._debug_file().contents(".debug_frame"), None)

    def description_at(self, address: int) -> Description | None:
        found = None
        if self._table is None:
            found = self._eh_frame.scanned.find(address)
        elif index := bisect_right(self._table[::2], address - self._table_base):
            offset = self._table_base + self._table[2 * index - 1] - self._address
            found = self._eh_frame.description(offset)
        if found and found.start <= address < found.end:
            return found
        return self._debug_frame.scanned.find(address)

    def rules_at(self, address: int) -> Rules | None:
        if address not in self._rules:
            self._rules[address] = self._interpret(address)
        return self._rules[address]

    def _interpret(self, address: int) -> Rules | None:
        if not (description := self.description_at(address)):
            return None
        common, state = description.common, _Interpreter(description)
        try:
            state.run(common.program, address)
            state.initial = dict(state.registers)
            state.run(description.program, address)
        except BadDebugInfo:
            return None
        is_signal = "S" in common.augmentation
        rules = Rules(state.cfa, state.registers, common.return_register, is_signal)
        return rules if is_signal else _with_return_address_inside(rules)
