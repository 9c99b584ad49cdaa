"""Each limit in docs/limits.md: what is just within it works, and what is past it is refused."""

import struct
import zlib

import pytest
import zstandard

import rdb
from rdb._native import ffi, lib
from rdb.emu.elf.file import _decompress
from rdb.replay.symbols.dwarf.expression import Context, evaluate
from rdb.trace import catalogue, records
from rdb.trace.recording import Recording

from support import RDB, build_text, record, run


@pytest.mark.parametrize(
    ("within", "past", "message"),
    [
        ("1" + " " * 9999, "1" + " " * 10_000, "too long"),
        ("(" * 20 + "1" + ")" * 20, "(" * 101 + "1" + ")" * 101, "nested too deeply"),
        ("{{char[4096]} stack}", "{{char[16777217]} stack}", "too many"),
    ],
    ids=["length", "nesting", "size"],
)
def test_expressions(trace, within, past, message):
    moment = rdb.open(trace).at("end")
    assert str(moment.eval(within))
    with pytest.raises(rdb.Error, match=message):
        moment.eval(past)


def test_steps_of_a_dwarf_expression():
    assert evaluate(b"\x31" + b"\x96" * 9998, Context())[0].number == 1
    with pytest.raises(rdb.Error):
        evaluate(b"\x31" + b"\x96" * 10_000, Context())


def test_nesting_of_dwarf_entries():
    """Each entry is a block that holds the next."""
    buffers = [ffi.from_buffer("uint8_t[]", it) for it in (b"\1" * 100_000, b"\1\x0b\1\0\0\0")]
    sections = ffi.new("DwarfSections *", [(it, len(it)) for it in buffers])
    unit = ffi.gc(
        ffi.new("DwarfUnit *", {"sections": sections, "end": 100_000}), lib.dwarf_unit_clear
    )
    assert lib.dwarf_outline(unit, ffi.NULL, 0) == 255


def test_size_of_a_compressed_section():
    assert _decompress(1, 2 << 30, zlib.compress(b"small")) == b"small"
    assert _decompress(1, (2 << 30) + 1, zlib.compress(b"small")) == b""


def test_size_of_a_record():
    key, _ = records.encode(lib.TABLE_EVENTS, 0, 1, 0, b"")
    frame = zstandard.FRAME_HEADER + struct.pack("<BQ", 0xE0, (256 << 20) + 1) + b"\1\0\0"
    with pytest.raises(rdb.TraceError, match="impossible size"):
        records.decode(key, struct.pack("<IB", zlib.crc32(frame, zlib.crc32(key, 1)), 1) + frame)


def test_ticks_of_an_epoch(trace, monkeypatch):
    process = Recording(trace).process()
    summary = bytearray(process.store.need(lib.TABLE_EPOCHS, process.index, 2))
    monkeypatch.setattr(process.store, "need", lambda *_: bytes(summary))
    struct.pack_into("<I", summary, 8, 2**21)
    assert process.epoch(2).ticks == 2**21
    struct.pack_into("<I", summary, 8, 2**21 + 1)
    with pytest.raises(rdb.TraceError, match="impossibly large"):
        process.epoch(3)


def test_nesting_of_the_catalogue():
    with pytest.raises(rdb.TraceError, match="catalogue"):
        catalogue.parse(b'{"format":' + b"[" * 1_000_000)


def test_program_headers(subject, tmp_path):
    data = bytearray(subject.read_bytes())
    headers = data[64 : 64 + 56 * data[56]].ljust(56 * 129, b"\0")
    struct.pack_into("<Q", data, 32, len(data))
    for count, status in (128, 139), (129, 126):
        data[56] = count
        (tmp_path / "program").write_bytes(data + headers)
        (tmp_path / "program").chmod(0o700)
        assert record(tmp_path / str(count), [tmp_path / "program"]).returncode == status


def test_scripts_that_interpret_each_other(tmp_path):
    chain = [build_text(tmp_path, "int main(void) { return 7; }", "-static")]
    for depth in range(6):
        chain.append(tmp_path / f"script{depth}")
        chain[-1].write_text(f"#!{chain[-2]}\n")
        chain[-1].chmod(0o700)
    assert record(tmp_path / "five", [chain[5]]).returncode == run([chain[5]]).returncode == 7
    assert b"too many scripts" in record(tmp_path / "six", [chain[6]]).stderr


def test_nesting_of_command_files(trace, tmp_path):
    (tmp_path / "again").write_text(f"echo .\nsource {tmp_path / 'again'}\n")
    result = run([*RDB, "replay", trace, "--batch", "-x", tmp_path / "again"])
    assert b"nested more than 32 deep" in result.stderr
    assert b"." * 30 in result.stdout
