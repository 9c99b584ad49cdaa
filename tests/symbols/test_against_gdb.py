"""Breakpoints, lines and backtraces are where gdb has them."""

import re

import pytest

C_BUILDS = [
    "gcc -O0",
    "gcc -O2",
    "gcc -O2 -gdwarf-4 -gz -static",
    "gcc -O1 -gdwarf64 -ffunction-sections -Wl,--gc-sections -fno-asynchronous-unwind-tables",
    "clang -O0 -gdwarf-4",
    "clang -O2",
]
CXX_BUILDS = ["g++ -O0", "g++ -O2", "clang++ -O0", "clang++ -O2 -gdwarf-4"]
RUST_BUILDS = ["rustc"]
CROSS_BUILDS = [
    f"{arch}-linux-gnu-gcc {flags}"
    for arch in ("aarch64", "riscv64")
    for flags in ("-O0", "-O2 -static")
]
FUNCTIONS = {
    "c": "main mark clamp twice_clamped descend first_hop on_signal variable_frame generated "
    "tour.c:work grammar.y:501 tour.h:2 tour.h:3",
    "cc": "main mark area shapes::Shape::area Shape::area(int)const shapes::Shape::Shape "
    "Shape::~Shape shapes::Shape::operator< Shape::operator() open shapes::Box<int>::open "
    "hidden larger "
    "larger<double> tour.cc:area",
    "rs": "mark tour::main tour::shapes::Square::area",
}


def suffix_of(command):
    return "rs" if "rustc" in command else "cc" if "++" in command else "c"


@pytest.mark.parametrize("command", C_BUILDS + CXX_BUILDS + RUST_BUILDS + CROSS_BUILDS)
def test_breakpoints(tour, command):
    if command == "g++ -O2":  # gdb moves a breakpoint in a function's cold part to its entry
        command += " -fno-reorder-blocks-and-partition"
    subject, suffix = tour(command), suffix_of(command)
    last = {"c": 85, "cc": 70, "rs": 26}[suffix]
    locations = [*FUNCTIONS[suffix].split(), *(f"tour.{suffix}:{n}" for n in range(1, last + 1))]
    script = [part for at in locations for part in (f"break {at}", "info break", "delete")]
    expected, found = {}, {}
    for location, listing in zip(locations, subject.gdb(*script)[1::3], strict=True):
        sites = [site for site in subject.symbols.sites(location) if site.module is subject.module]
        line = location.partition(":")[2]
        is_exact = all(site.source and str(site.source.line) == line for site in sites)
        if is_exact and re.search(r" -O[12]", command) and f":{line}\n" not in listing:
            continue  # gdb has lost the line to an inlined call, and takes a later one
        expected[location] = sorted({int(at, 16) for at in re.findall(r" y +(0x\w+)", listing)})
        found[location] = sorted(site.address - site.module.bias for site in sites)
        if line.isdigit() and not expected[location] and not is_exact:
            # gdb 16 refuses a line between functions. As before it, that stands for the next.
            following = subject.symbols.sites(f"tour.{suffix}:{int(line) + 1}")
            expected[location] = sorted(site.address - site.module.bias for site in following)
    assert found == expected and len(found) > len(locations) - 5


@pytest.mark.parametrize("command", C_BUILDS + CXX_BUILDS + CROSS_BUILDS)
def test_the_line_of_every_address(tour, command):
    subject = tour(command)
    symbols, bias = subject.symbols, subject.module.bias
    unit = symbols.sites("main")[0].function.die.unit
    addresses = [at for start, end, _ in unit.functions.spans for at in range(start, end, 2)]
    shown = "f'{s.line} {s.pc} {s.last + 1}' if s.line else 'none'"
    (output,) = subject.gdb(f"python for s in map(gdb.find_pc_line, {addresses}): print({shown})")
    rows = [symbols.line_at(0, address + bias) for address in addresses]
    for address, row, said in zip(addresses, rows, output.splitlines(), strict=True):
        assert (row is None) == (said == "none")
        if row:
            line, start, end = map(int, said.split())
            assert (row.source.line, row.start - bias) == (line, start)
            assert address < row.end - bias <= end  # gdb 16 adds later rows that are no statements


@pytest.mark.parametrize("command", C_BUILDS + CXX_BUILDS + RUST_BUILDS)
def test_backtraces(tour, command):
    subject = tour(command)

    def comparable(stack):
        """Of a symbol's aliases, each debugger has its favourite."""
        return [frame if frame[1] or "<signal" in frame[0] else "no source" for frame in stack]

    assert len(subject.gdb_stacks) >= 3
    for time, expected in zip(subject.times("mark"), subject.gdb_stacks, strict=True):
        # rdb infers more tail calls than gdb does.
        found = [
            subject.describe(frame)
            for frame in subject.frames(time)
            if frame.register(subject.timeline.arch.unwinding.sp)
            or subject.describe(frame) in expected
        ]
        assert comparable(found) == comparable(expected)


@pytest.mark.parametrize("command", CROSS_BUILDS)
def test_backtraces_on_other_architectures(tour, command):
    def own(stack):
        return [
            frame
            for frame in stack
            if "<signal" in frame[0] or (frame[1] or "").startswith(("tour", "grammar"))
        ]

    subject, native = tour(command), tour(f"gcc {command.split()[1]}")
    times = subject.times("mark")
    assert [own(subject.stack(time))[1:] for time in times] == [
        own(stack)[1:] for stack in native.gdb_stacks
    ]
    assert {subject.frames(time)[-1].stop_reason for time in times} == {None}
