"""Modules over time, symbols, and separate debug files."""

import shutil
from pathlib import Path

import pytest

from rdb.emu.arch import x86_64_unwinding
from rdb.replay.symbols.demangle import demangle
from rdb.replay.symbols.table import Symbols

from support import build, build_text, need, run, timeline_of

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def plugins(tmp_path_factory, subject_of):
    folder = tmp_path_factory.mktemp("plugins")
    text = "int NAME(void) { return 1; }\nint entry(void) { return NAME(); }\n"
    first, second = (
        build_text(folder, text.replace("NAME", name), "-shared", "-fPIC", name=name)
        for name in ("first", "second")
    )
    return subject_of(build(HERE / "plugins.c", folder / "host"), arguments=[first, second, first])


def test_libraries_that_share_an_address_are_told_apart_by_time(plugins):
    sites = plugins.symbols.sites("entry")
    assert len({site.module for site in sites}) == 3
    assert len({site.module.start for site in sites}) == 1
    stacks = [plugins.stack(time)[:2] for time in plugins.times("entry")]
    callers = [frames for frames in stacks if frames[0][0] == "entry"]
    assert [(inner[1], outer[0]) for inner, outer in callers] == [
        (file, "main") for file in ("first.c", "second.c", "first.c")
    ]


def test_modules_agree_with_the_mappings_on_both_sides_of_every_change(plugins):
    symbols, timeline = plugins.symbols, plugins.timeline
    changes = {time for it in symbols.all_modules() for time in (it.loaded, it.unloaded) if time}
    assert len(changes) == 9
    for time in sorted(changes | {time - 1 for time in changes}):
        mapped = {it.file.name for it in timeline.mappings(time) if "x" in it.permissions}
        assert sorted(module.name for module in symbols.modules(time)) == sorted(mapped)
        assert [module.is_executable for module in symbols.modules(time)].count(True) == 1
    assert symbols.modules(timeline.end + 100) is symbols.modules(timeline.end)


def test_a_child_starts_with_its_parents_modules(plugins):
    child = timeline_of(plugins.trace, plugins.timeline.recording.processes[1].entry.pid)
    inherited = plugins.symbols.modules(child.process.entry.fork_time)
    assert {(it.name, it.bias) for it in Symbols(child).modules(0)} == {
        (it.name, it.bias) for it in inherited
    }


@pytest.mark.parametrize("tool", ["gcc", "aarch64-linux-gnu-gcc", "riscv64-linux-gnu-gcc"])
def test_plt_stubs_are_named_as_objdump_names_them(tour, tool):
    subject = tour(f"{tool} -O0")
    listing = run([need(tool.replace("gcc", "objdump")), "-d", subject.program], text=True).stdout
    labels = [line.split() for line in listing.splitlines() if line.endswith("@plt>:")]
    stubs = {int(address, 16): name[1:-2] for address, name in labels if "-0x" not in name}
    assert len(stubs) > 5
    for address, name in stubs.items():
        assert subject.symbols.functions_at(0, address + subject.module.bias + 4)[0].name == name
    (time,) = subject.times("qsort@plt")
    assert [frame[0] for frame in subject.stack(time)[:2]] == ["qsort@plt", "main"]


def test_symbols_agree_with_nm(tour):
    subject = tour("g++ -O0")
    symbols = subject.symbols
    listing = run([need("nm"), "-CS", "--defined-only", subject.program], text=True).stdout
    sized = [line.split(maxsplit=3) for line in listing.splitlines() if "shapes::" in line]
    assert len(sized) > 10
    for address, size, _, name in sized:
        symbol = symbols.symbol_at(0, int(address, 16) + subject.module.bias + int(size, 16) - 1)
        assert (symbol.name, symbol.size) == (name, int(size, 16))
        assert symbols.symbol_at(0, symbols.find_symbol(0, name).address).name == name


@pytest.mark.parametrize(
    ("mangled", "name"),
    [
        ("_ZTVN1a1BE", "vtable for a::B"),
        ("_ZThn8_N1a1B1fEv", "non-virtual thunk to a::B::f()"),
        ("_ZN1AIiJEE1fE1BILj2EE", "A<int>::f(B<2u>)"),
        ("_ZrsI1AIiEEvT_.cold", "void operator>><A<int> >(A<int>) [clone .cold]"),
        ("_ZN4tour5width17h0123456789abcdefE", "tour::width"),
        ("_RINvCs1234_4tour5widthhEB2_", "tour::width::<u8>"),
        ("_Znonsense", "_Znonsense"),
    ],
)
def test_demangling(mangled, name):
    assert demangle(mangled) == name


def test_a_name_that_doubles_at_every_step_stays_mangled():
    digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    name = "_Z1f1A1BIS_S_E" + "".join(f"S0_IS{n}_S{n}_E" for n in digits[1:])
    assert demangle(name[:36]).startswith("f(A, B<A, A>, B<B<A, A>, B<A, A> >")
    assert demangle(name) == name


def test_a_stripped_program_has_function_bounds_and_a_backtrace(tour, tmp_path, subject_of):
    full = tour("gcc -O0")
    run([need("strip"), full.program, "-o", tmp_path / "bare"], check=True)
    bare = subject_of(tmp_path / "bare")
    frames, truth = (it.frames(it.times("qsort@plt")[0]) for it in (bare, full))
    assert [frame.pc for frame in frames] == [frame.pc for frame in truth]
    assert (frames[1].function.name, frames[1].source) == ("??", None)
    assert frames[1].function.ranges == truth[1].function.ranges
    assert not bare.module.has_debug_info


@pytest.mark.parametrize("build_id", ["sha1", "none"])
@pytest.mark.parametrize("is_stale", [False, True])
def test_a_debuglink_file_travels_in_the_trace(tmp_path, subject_of, build_id, is_stale):
    flags, objcopy = f"-Wl,--build-id={build_id}", need("objcopy")
    program = build_text(tmp_path, "int main(void) {\nreturn 0;\n}", flags)
    (tmp_path / ".debug").mkdir()
    debug = tmp_path / ".debug/program.debug"
    run(
        [objcopy, "--only-keep-debug", "--compress-debug-sections=zstd", program, debug], check=True
    )
    run([objcopy, "--strip-all", f"--add-gnu-debuglink={debug}", program], check=True)
    if is_stale:
        shutil.copy(build_text(tmp_path, "int main(void) { return 2; }", flags, name="new"), debug)
    subject = subject_of(program)
    debug.unlink()
    assert subject.module.has_debug_info != is_stale
    if not is_stale:
        assert subject.symbols.sites("main")[0].source.line == 2


def test_what_dwz_moved_to_a_shared_file_is_found(tour, tmp_path, subject_of):
    original = tour("g++ -O2")
    copies = [shutil.copy(original.program, tmp_path / name) for name in ("one", "two")]
    run([need("dwz"), "-m", tmp_path / "common", *copies], check=True)
    subject = subject_of(copies[0])
    (tmp_path / "common").unlink()
    (shape,) = subject.module.image.dwarf.find_types("shapes::Shape")
    assert shape.unit.dwarf is subject.module.image.dwarf.shared
    assert subject.stack(subject.times("Shape::Shape")[0]) == original.stack(
        original.times("Shape::Shape")[0]
    )


def test_molds_plt_stubs_are_read():
    """As mold 2.37 wrote it: `mov $0, %r11d; jmp *0x2874(%rip)`, whose slot objdump gives."""
    stub = bytes.fromhex("41bb00000000 ff2574280000 cccccccc")
    assert list(x86_64_unwinding.UNWINDING.plt_stubs(stub, 0x1AA0)) == [(0x1AA0, 0x4320)]
