"""The programs' comments say what the answers must be."""

from pathlib import Path

from tests.support import need

HERE = Path(__file__).parent
BUILDS = {
    "gcc-O0": ("x86_64", None, "-O0"),
    "gcc-O2": ("x86_64", None, "-O2"),
    "clang-O2": ("x86_64", "clang", "-O2"),
    "aarch64-O2": ("aarch64", None, "-O2"),
    "riscv64-O2": ("riscv64", None, "-O2"),
}


def how_to_build(name):
    """The flags, and the other arguments of `build`."""
    arch, cc, level = BUILDS[name]
    return [level, "-w"], {"arch": arch, "cc": cc and need(cc)}


def line_marked(source, mark):
    lines = (HERE / source).read_text().splitlines()
    (number,) = (number for number, text in enumerate(lines, 1) if text.endswith(f" {mark} */"))
    return number
