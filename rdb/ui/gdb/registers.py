"""Registers as gdb numbers and encodes them."""

from __future__ import annotations

from collections.abc import Sequence

from rdb.emu.arch.description import Architecture
from rdb.emu.arch.gdb_target import Feature, gdb_target_of


class RegisterFile:
    def __init__(self, arch: Architecture) -> None:
        self._arch = arch
        self.target = gdb_target_of(arch)
        self._listed = [
            (name, bits // 8, arch.by_name.get(name))
            for feature in self.target.features
            for name, bits, _ in feature.registers
        ]
        names = [name for name, _, _ in self._listed]
        self._expedited = [names.index(name) for name in self.target.expedited]

    def description(self) -> bytes:
        return (
            '<?xml version="1.0"?><!DOCTYPE target SYSTEM "gdb-target.dtd"><target version="1.0">'
            f"<architecture>{self.target.architecture}</architecture><osabi>GNU/Linux</osabi>"
            f"{''.join(map(self._describe, self.target.features))}</target>"
        ).encode()

    def _describe(self, feature: Feature) -> str:
        types = feature.types
        if any(kind == "flags" for _, _, kind in feature.registers):
            fields = "".join(
                f'<field name="{name}" start="{bit}" end="{bit}"/>'
                for bit, name in self._arch.flag_names.items()
            )
            types += f'<flags id="flags" size="4">{fields}</flags>'
        registers = "".join(
            f'<reg name="{name}" bitsize="{bits}" type="{kind}"/>'
            for name, bits, kind in feature.registers
        )
        return f'<feature name="{feature.name}">{types}{registers}</feature>'

    def read(self, slots: Sequence[int], number: int) -> str:
        name, size, register = self._listed[number]
        value = register.read(slots) if register else self.target.constants.get(name)
        return "xx" * size if value is None else value.to_bytes(size, "little").hex()

    def read_all(self, slots: Sequence[int]) -> str:
        return "".join([self.read(slots, number) for number in range(len(self._listed))])

    def expedite(self, slots: Sequence[int]) -> str:
        return "".join(f"{number:02x}:{self.read(slots, number)};" for number in self._expedited)

    def write(self, slots: list[int], number: int, data: bytes) -> None:
        """gdb sets some that no slot holds around every call, so those are let be."""
        _, size, register = self._listed[number]
        if len(data) != size:
            raise ValueError("the wrong size for the register")
        if register and not register.compute:
            register.write(slots, int.from_bytes(data, "little"))

    def write_all(self, slots: list[int], data: bytes) -> None:
        for number, (_, size, _) in enumerate(self._listed):
            self.write(slots, number, data[:size])
            data = data[size:]
