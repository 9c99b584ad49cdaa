"""Patches from assembly text, through Keystone.

Keystone changes its radix unasked, misplaces the symbols that it resolves and truncates operands
without a word. So it is given one statement at a time, with every name and number already in hex,
and what it makes is read back and checked."""

from __future__ import annotations

import re
from collections.abc import Callable

from rdb.emu.arch.description import Architecture
from rdb.emu.disassembler import disassemble
from rdb.replay.whatif.keystone_process import Answer, ask
from rdb.trace.errors import Error

Resolver = Callable[[str], int | None]

_RAW_BYTES = {".byte": 1, ".half": 2, ".short": 2, ".long": 4, ".inst": 4, ".quad": 8}
_RAW_ADVICE = "give its encoding with .byte, .half, .word or .quad"
_MOST_PASSES = 16
_LABEL = re.compile(r"\s*([A-Za-z_.][\w.]*):(?!:)")
_COMMENT = re.compile(r"//.*|\s#\s.*|<[^;\n]*>")
_NAME = re.compile(r"(?<![\w.%@:])[A-Za-z_.](?:[\w.@]|::)*")
_NUMBER = re.compile(r"(?<![\w.(])(?<!\d[eE][-+])(?:0[xX][\da-fA-F]+|0[bB][01]+|\d+)(?![\w.])")
_HEX = re.compile(r"(?:-\s*)?\b0x[\da-f]+")
_SUM = re.compile(r"(?<![\w*])-?0x[\da-f]+(?:\s*[-+]\s*0x[\da-f]+\b(?!\s*\*))+")
_SHIFTS = (0, 12, 16, 32, 48)  # by which an immediate may be shown


def assemble(
    arch: Architecture, text: str, address: int, resolve_symbol: Resolver = lambda name: None
) -> bytes:
    """Statements are parted by `;` or by lines, and may have labels. Raises Error."""
    if address % arch.instruction_alignment:
        raise Error(f"no instruction can start at {address:#x}, which is misaligned")
    statements = _statements(text)
    labels = {name: address for names, _ in statements for name in names}
    for _ in range(_MOST_PASSES):  # an instruction's length may depend on a label that follows it
        code, placed = b"", {}
        for names, statement in statements:
            here = address + len(code)
            placed.update(dict.fromkeys(names, here))
            if statement:
                code += _Statement(arch, statement, here, labels, resolve_symbol).encode()
        if not code:
            raise Error("there is nothing to assemble; give instructions, parted by `;`")
        if placed == labels:
            return code
        labels = placed
    raise Error("the labels of this patch do not settle; use addresses instead")


def pad(arch: Architecture, patch: bytes, address: int, read: Callable[[int, int], bytes]) -> bytes:
    """Adds nops up to the end of the last instruction that it overwrites. `read(address, size)`
    gives the present code, and raises Error beyond it."""
    end = address
    while end < address + len(patch):
        end = disassemble(arch, _code_at(arch, end, read), end).end
    nops, rest = divmod(end - address - len(patch), len(arch.assembly.padding))
    if rest:
        raise Error(f"a patch must be a multiple of {arch.instruction_alignment} bytes long")
    return patch + nops * arch.assembly.padding


def _code_at(arch: Architecture, address: int, read: Callable[[int, int], bytes]) -> bytes:
    for size in range(arch.longest_instruction, arch.instruction_alignment, -1):
        try:
            return read(address, size)
        except Error:
            continue
    return read(address, arch.instruction_alignment)


def _statements(text: str) -> list[tuple[list[str], str]]:
    """Each with its labels."""
    statements: list[tuple[list[str], str]] = []
    seen = set()
    for statement in re.split(r"[;\n]", _COMMENT.sub("", text)):
        names = []
        while label := _LABEL.match(statement):
            if label[1] in seen:
                raise Error(f"the label `{label[1]}` is defined twice")
            seen.add(label[1])
            names.append(label[1])
            statement = statement[label.end() :]
        statements.append((names, " ".join(statement.split())))
    return statements


def _values(text: str) -> list[int]:
    return [int(number.replace(" ", ""), 16) for number in _HEX.findall(text)]


def _in_hex(text: str) -> str:
    def convert(match: re.Match[str]) -> str:
        digits = match[0]
        is_octal = re.fullmatch(r"0[0-7]+", digits)
        return hex(int(digits, 8 if is_octal else 10 if digits.isdigit() else 0))

    return _SUM.sub(lambda match: hex(sum(_values(match[0]))), _NUMBER.sub(convert, text))


def _is_shown(value: int, shown: list[int]) -> bool:
    return -256 < value < 256 or any(
        -(1 << bits - 1) <= value < 1 << bits and (left - right) % (1 << bits) == 0
        for bits in (16, 32, 64)
        for other in shown
        for shift in _SHIFTS
        for left, right in ((value << shift, other), (value, other << shift))
        if shift < bits
    )


class _Statement:
    def __init__(
        self, arch: Architecture, text: str, address: int, labels: dict[str, int], resolve: Resolver
    ) -> None:
        self._arch, self._assembly = arch, arch.assembly
        self._text, self._address = text, address
        self._labels, self._resolve = {**labels, ".": address}, resolve
        self._mnemonic, _, self._operands = text.partition(" ")

    def _error(self, why: str) -> Error:
        return Error(f"cannot assemble `{self._text}`: {why}")

    def _lookup(self, name: str) -> int:
        value = self._labels[name] if name in self._labels else self._resolve(name)
        if value is None:
            raise self._error(f"there is no register, label or symbol `{name}`")
        return value

    def _with_values(self, is_symbol: Callable[[str], bool]) -> str:
        def replace(name: re.Match[str]) -> str:
            return hex(self._lookup(name[0])) if is_symbol(name[0]) else name[0]

        return _in_hex(_NAME.sub(replace, self._operands))

    def encode(self) -> bytes:
        text = self._text
        if not re.fullmatch(r"[\w.][\w .,:@%$#*+\-!()\[\]{}]{0,200}", text, re.ASCII) or any(
            text.count(opening) != text.count(closing) for opening, closing in ("()", "[]", "{}")
        ):
            raise self._error("its syntax is wrong")
        if text in self._assembly.encodings:
            return self._assembly.encodings[text]
        if text.startswith("."):
            return self._raw()
        if not self._assembly.keystone:
            raise self._error(f"rdb has no assembler for {self._arch.name}; {_RAW_ADVICE}")

        complaints = []
        for syntax in self._assembly.syntaxes or ("",):
            if "INTEL" in syntax and re.search(r"[%$]|^\S+ \*", text):
                continue
            result = self._instruction((*self._assembly.keystone, *filter(None, [syntax])))
            if isinstance(result, bytes):
                return result
            complaints.append(result)
        raise self._error(f"{complaints[0]}; correct it, or {_RAW_ADVICE}")

    def _raw(self) -> bytes:
        size = {**_RAW_BYTES, ".word": self._assembly.word_bytes}.get(self._mnemonic)
        if not size:
            raise self._error(f"the only directives are .word, {', '.join(_RAW_BYTES)}")
        code = b""
        for item in self._with_values(lambda name: True).split(","):
            values = _values(item) if _HEX.fullmatch(item.strip()) else []
            if not values or not -(1 << 8 * size - 1) <= values[0] < 1 << 8 * size:
                raise self._error(f"each item must be a number that fits in {8 * size} bits")
            code += (values[0] % (1 << 8 * size)).to_bytes(size, "little")
        return code

    def _symbols(self, dialect: tuple[str, ...]) -> set[str]:
        names = set(_NAME.findall(self._operands))
        known = {name for name in names if name in self._labels or re.search("::|@", name)}
        plain = _NAME.sub(lambda name: "_" if name[0] in known else name[0], self._operands)
        answer = ask(dialect, f"{self._mnemonic} {plain}", self._address, finds_symbols=True)
        return known | names.intersection(answer.symbols)

    def _instruction(self, dialect: tuple[str, ...]) -> bytes | str:
        """Its code, or Keystone's complaint."""

        def encode(operands: str) -> Answer:
            return ask(dialect, f"{self._mnemonic} {operands}", self._address, finds_symbols=False)

        symbols = self._symbols(dialect)
        operands = self._with_values(symbols.__contains__)
        base = self._assembly.relative_base
        if symbols and base:
            # As in other assemblers, a symbol that counts from the pc still means that symbol.
            relative = re.search(rf"0x\w+(?=\(%{base}\))|(?<={base})\s*\+\s*(0x\w+)", operands)
            place = relative and relative.span(relative.lastindex or 0)
            if place and self._is_symbolic(place, operands, symbols):
                before, after = operands[: place[0]], operands[place[1] :]
                end = self._address + len(encode(f"{before}0x0{after}").code)
                operands = before + hex(int(operands[slice(*place)], 16) - end) + after
        answer = encode(operands)
        if answer.complaint:
            return answer.complaint
        respelled = (re.sub(*respelling, operands) for respelling in self._assembly.respellings)
        for code in (answer.code, *(encode(spelling).code for spelling in respelled)):
            if self._is_faithful(code, operands):
                return code
        hint = f", or count from {base}" if base else ""
        raise self._error(f"an operand is out of its reach; go through a register{hint}")

    def _is_symbolic(self, place: tuple[int, int], operands: str, symbols: set[str]) -> bool:
        """Whether the operand at this place was written with a symbol."""
        written = self._operands.split(",")[operands.count(",", 0, place[0])]
        return not symbols.isdisjoint(_NAME.findall(written))

    def _is_faithful(self, code: bytes, operands: str) -> bool:
        if not code:
            return False
        decoded, wanted = disassemble(self._arch, code, self._address), _values(operands)
        base = self._assembly.relative_base
        if base and base in decoded.text:
            if base not in operands.lower():
                return decoded.target in wanted
        elif decoded.target is not None and wanted:
            return decoded.target == wanted[-1] % 2**64
        shown = _values(_in_hex(decoded.text))
        return all(_is_shown(value, shown) for value in wanted)
