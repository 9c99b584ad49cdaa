"""Entries agree with pyelftools, expressions with the standard, and damage does no harm."""

import contextlib
import io
import os
import random

import pytest
from elftools.dwarf.locationlists import BaseAddressEntry, LocationEntry, LocationParser
from elftools.elf.elffile import ELFFile

from rdb.emu.companions import Companions
from rdb.emu.elf.file import ElfFile
from rdb.replay.symbols.dwarf.die import Die
from rdb.replay.symbols.dwarf.expression import Context, Piece, evaluate
from rdb.replay.symbols.frames import innermost_frame
from rdb.replay.symbols.table import Symbols
from rdb.trace.errors import Error

SEEDS = int(os.environ.get("RDB_CORRUPTIONS", "60"))


@pytest.mark.parametrize("command", ["gcc -O2", "clang -O2", "clang++ -O2 -gdwarf-4"])
def test_entries_agree_with_pyelftools(tour, command):
    subject = tour(command)
    dwarf = subject.module.image.dwarf
    info = ELFFile(io.BytesIO(subject.program.read_bytes())).get_dwarf_info()
    parser = LocationParser(info.location_lists())
    lists = 0
    for theirs in (die for unit in info.iter_CUs() for die in unit.iter_DIEs() if die.tag):
        ours = dwarf.die_at(theirs.offset)
        assert f"DW_TAG_{ours.tag}" == theirs.tag
        assert [die.offset for die in ours.children] == [d.offset for d in theirs.iter_children()]
        assert all(child.parent is ours for child in ours.children)
        for name, attribute in theirs.attributes.items():
            value = ours.own(name.removeprefix("DW_AT_"))
            if isinstance(value, Die):
                assert value.offset == theirs.get_DIE_from_attribute(name).offset
            elif isinstance(value, str | bytes):
                assert (value.encode() if isinstance(value, str) else value) == bytes(
                    attribute.value
                )
            elif name == "DW_AT_location":
                base, expected = ours.unit.base_address, []
                for entry in parser.parse_from_attribute(attribute, theirs.cu["version"], theirs):
                    if isinstance(entry, BaseAddressEntry):
                        base = entry.base_address
                    elif isinstance(entry, LocationEntry):
                        shift = 0 if entry.is_absolute else base
                        span = entry.begin_offset + shift, entry.end_offset + shift
                        expected.append((*span, bytes(entry.loc_expr)))
                assert ours.locations() == expected
                lists += 1
            elif not attribute.form.endswith("listx"):
                assert value == attribute.value
    assert lists > 5


@pytest.mark.parametrize(
    "command",
    ["g++ -O0", "clang++ -O0", "g++ -fdebug-types-section", "g++ -gdwarf-4 -fdebug-types-section"],
)
def test_finding_by_name(tour, command):
    subject = tour(command)
    dwarf = subject.module.image.dwarf
    (made,) = dwarf.find_variables("shapes::Shape::made")
    (place,) = evaluate(made.location_at(0), Context(), made.unit)
    assert (
        place.number + subject.module.bias
        == subject.symbols.find_symbol(0, "shapes::Shape::made").address
    )
    assert {die.number("byte_size") for die in dwarf.find_types("shapes::Box")} == {4, 8}
    assert [
        die.number("const_value") for die in dwarf.find_enumerators("shapes::Kind::square")
    ] == [1]
    assert {die.qualified_name for die in dwarf.find_functions("shapes::Shape::area")} == {
        "shapes::Shape::area"
    }
    assert not [
        *dwarf.find_variables("made"),
        *dwarf.find_enumerators("square"),
        *dwarf.find_variables("sum"),
    ]


def test_scopes_at_an_address(tour):
    subject = tour("gcc -O0")
    frame = subject.frames(subject.times("tour.c:65")[0])[0]
    names = [[die.name for die in scope.children if die.name] for scope in frame.scopes]
    assert names == [["letter"], ["at"], ["size", "text"]]


@pytest.mark.parametrize(
    ("code", "pieces"),
    [
        ("", [Piece("missing")]),
        ("09f9 32 1b 9f", [Piece("value", 2**64 - 3)]),  # -7 / 2
        ("09ff 083c 25 9f", [Piece("value", 15)]),  # a logical shift
        ("09f0 32 26 9f", [Piece("value", 2**64 - 4)]),  # an arithmetic one
        ("09ff 30 2d 9f", [Piece("value", 1)]),  # -1 < 0
        ("31 32 33 17 1c 1e 9f", [Piece("value", 2**64 - 3)]),  # rot: 3 * (1 - 2)
        ("35 31 280100 36 2304", [Piece("memory", 9)]),
        ("53 9304 9302 9e01ff 9d0301",
         [Piece("register", 3, 32), Piece("missing", 0, 16), Piece("value", 255, 3, 1)]),
    ],
)  # fmt: skip
def test_expressions(code, pieces):
    assert evaluate(bytes.fromhex(code), Context()) == pieces


def test_random_expressions_give_pieces_or_an_error(tour):
    unit = tour("gcc -O2").module.image.dwarf.units[0]
    chance = random.Random(1)
    for code in [b"\x2f\xfd\xff", *(b"\x31\x32" + chance.randbytes(6) for _ in range(5000))]:
        with contextlib.suppress(Error):
            assert evaluate(code, Context(), unit)


def corrupted(data, seed):
    chance, damaged = random.Random(seed), bytearray(data)
    elf = ElfFile(lambda offset, size: data[offset : offset + size], len(data))
    parts = [
        (it.offset, it.size) for name, it in elf.sections.items() if it.size and name != ".bss"
    ]
    parts += [(it.offset, it.size) for name, it in elf.sections.items() if "debug" in name] * 3
    parts += [(16, 700), (len(data) - 64 * len(elf.sections), 64 * len(elf.sections))] * 3
    start, size = chance.choice(parts)
    for _ in range(chance.choice((1, 4, 30))):
        damaged[start + chance.randrange(size)] = chance.choice((0, 1, 255, chance.randrange(256)))
    return bytes(damaged)


def ask_everything(symbols, subject, times):
    for time in times:
        for frame in innermost_frame(symbols, subject.timeline, time).outwards():
            subject.describe(frame), frame.cfa, frame.scopes, frame.stop_reason, frame.language
            if frame.function and frame.module is symbols.modules(time)[0]:
                symbols.line_rows(frame.function), symbols.after_prologue(frame.function)
    for location in ("mark", "clamp", "area(int)", "tour.c:30", "tour.cc:24", "qsort@plt"):
        with contextlib.suppress(Error):
            symbols.sites(location)
    pending = [unit.root for unit in symbols.modules(0)[0].image.dwarf.units]
    for die in pending:
        pending += die.children
        die.qualified_name, die.ranges, die.type, die.file(), die.signed("const_value")
        for *_, code in die.locations():
            with contextlib.suppress(Error):
                evaluate(code, Context(), die.unit)


@pytest.mark.parametrize("command", ["gcc -O2", "clang -O2", "clang++ -O2 -gdwarf-4"])
def test_a_damaged_file_gives_less_but_never_a_traceback(tour, command, monkeypatch, tmp_path):
    subject = tour(command)
    times, data = subject.times("mark")[:4], subject.program.read_bytes()
    files = subject.timeline.process.files
    read = files.read
    for seed in range(SEEDS):
        damaged = corrupted(data, seed)

        def read_damaged(file, offset, size, damaged=damaged):
            if file.name == str(subject.program):
                return damaged[offset : offset + size]
            return read(file, offset, size)

        symbols = Symbols(subject.timeline)
        with monkeypatch.context() as patch:
            patch.setattr(files, "read", read_damaged)
            symbols.all_modules()[:] = [
                module for module in symbols.all_modules() if not module.is_system
            ]
            if symbols.all_modules():
                ask_everything(symbols, subject, times)
        (tmp_path / "damaged").write_bytes(damaged)
        companions = Companions(lambda name, descriptor: ())
        with open(tmp_path / "damaged", "rb") as opened:
            companions.consider(opened.name, opened.fileno())
        while companions.has_work:
            companions.store_next()
