import functools
import subprocess
from pathlib import Path

import pytest

import rdb

from support import build, need, record, sysroot

HERE = Path(__file__).parent


def _without_debug_files(folder):
    """Copies of the C library and its loader that lead to no debug package."""
    folder.mkdir(exist_ok=True)
    for name in ("libc.so.6", "ld-linux-x86-64.so.2"):
        original = subprocess.check_output([need("cc"), f"-print-file-name={name}"], text=True)
        links = ["-R", ".note.gnu.build-id", "-R", ".gnu_debuglink"]
        subprocess.run([need("objcopy"), *links, original.strip(), folder / name], check=True)
    return [f"-Wl,-rpath,{folder}", f"-Wl,--dynamic-linker={folder}/ld-linux-x86-64.so.2"]


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Builds a program here for a platform such as `glibc`, `musl-static` or `riscv64`."""
    folder = tmp_path_factory.mktemp("checks")

    @functools.cache
    def built(source, platform="glibc"):
        base, _, how = platform.partition("-")
        flags = ["-w", "-fno-builtin", "-pthread"]
        flags += ["-static", "-DSTATIC"] if how == "static" else ["-pie", "-fPIE"]
        flags += ["-fasynchronous-unwind-tables"]
        flags += _without_debug_files(folder / "lib") if how == "stripped" else []
        return build(
            HERE / source,
            folder / f"{Path(source).stem}-{platform}",
            *flags,
            arch="x86_64" if base in ("glibc", "musl") else base,
            cc=need("musl-gcc") if base == "musl" else None,
        )

    return built


@pytest.fixture(scope="session")
def recorded(built):
    @functools.cache
    def recorded(source, platform="glibc", *arguments):
        program, base = built(source, platform), platform.partition("-")[0]
        trace = program.with_name("-".join([program.name, *arguments, "trace"]))
        options = [] if base in ("glibc", "musl") else ["--sysroot", sysroot(base)]
        record(trace, [program, *arguments], *options, epoch_ticks=30_000)
        return rdb.open(trace)

    return recorded


@pytest.fixture(scope="session")
def marked():
    """The line of a source file that has a comment."""

    def marked(source, comment):
        lines = (HERE / source).read_text().splitlines()
        (number,) = (at for at, line in enumerate(lines, 1) if f"/* {comment} */" in line)
        return number

    return marked


@pytest.fixture(scope="session")
def line_in():
    """The innermost line of a stack that is in a source file."""
    return lambda source, stack: next(
        (place.line for place in stack if place.file and place.file.endswith(source)), None
    )
