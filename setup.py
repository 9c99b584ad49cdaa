"""Builds rdb's two native parts, both linked with Unicorn's static library.

rdb._native is the extension that reads and replays traces. rdb-recorder is the program that runs
a guest; it is not an extension because it has to fork, exec and take signals as the guest does.
"""

import os
import platform
import re
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from cffi import FFI
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import LinkError

ROOT = Path("rdb")
RECORDER = Path("rdb/emu/rdb-recorder")

# What Python sees, in the order that they depend on each other.
PYTHON_HEADERS = [
    "trace/format.h",
    "trace/messages.h",
    "trace/address_map.h",
    "trace/btree.h",
    "trace/page_delta.h",
    "trace/epoch_index.h",
    "emu/elf/dwarf.h",
    "emu/linux/options.h",
    "emu/linux/syscall_table.h",
    "replay/engine/machine.h",
    "replay/engine/accesses.h",
    "replay/engine/expansion.h",
    "replay/engine/scan.h",
    "replay/engine/calls.h",
    "replay/coroutines.h",
    "replay/engine/pilot.h",
    "replay/queries/trail_walk.h",
    "replay/checks/heap.h",
    "replay/exports/tenet.h",
]
CALLBACKS = (
    'extern "Python" int64_t load_page(void *, const Region *, uint64_t, int64_t, uint8_t *);'
)

FLAGS = [
    *("-std=gnu11", "-O2", "-g", "-Wall", "-Wextra", "-D_GNU_SOURCE"),
    "-Wno-missing-field-initializers",  # the rest are meant to be zero
    *("-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing"),
    *(["-Werror"] if os.environ.get("RDB_STRICT_BUILD") else []),
]


def sources(*patterns: str) -> set[Path]:
    return {path for pattern in patterns for path in ROOT.glob(pattern)}


RECORDER_ONLY = sources("trace/channel.c", "emu/linux/*.c", "emu/recorder/*.c")
EXTENSION_ONLY = sources("replay/**/*.c", "emu/*.c", "emu/elf/*.c")
SHARED = sources("**/*.c") - RECORDER_ONLY - EXTENSION_ONLY


def unicorn_folder() -> Path:
    spec = find_spec("unicorn")
    folder = Path(spec.origin).parent if spec and spec.origin else None
    if not folder or not (folder / "lib/libunicorn.a").exists():
        sys.exit("rdb needs the unicorn 2.1.4 wheel, with its static library, in order to build")
    return folder


def write_bindings(target: Path) -> None:
    ffi = FFI()
    for header in PYTHON_HEADERS:
        ffi.cdef(re.sub(r"(?m)^#.*$", "", (ROOT / header).read_text()))
    ffi.cdef(CALLBACKS)
    ffi.set_source("rdb._native", "".join(f'#include "{name}"\n' for name in PYTHON_HEADERS))
    target.parent.mkdir(parents=True, exist_ok=True)
    ffi.emit_c_code(str(target))


class BuildNative(build_ext):
    def check_tools(self) -> None:
        compiler = self.compiler.compiler_so[0]
        if not shutil.which(compiler):
            sys.exit(
                f"rdb needs a C compiler in order to build, and {compiler} is not there; install "
                "gcc or clang, or name one in CC"
            )
        if not Path(sysconfig.get_path("include"), "Python.h").exists():
            sys.exit(
                "rdb needs Python's C headers in order to build; install python3-dev or "
                "python3-devel"
            )

    def compile_each(self, files: set[Path], flags: list[str]) -> list[str]:
        includes = [str(ROOT), str(unicorn_folder() / "include")]
        newest_header = max(path.stat().st_mtime for path in sources("**/*.h", "**/*.def"))

        def compile_one(source: Path) -> str:
            (target,) = self.compiler.object_filenames([str(source)], output_dir=self.build_temp)
            needed = max(newest_header, source.stat().st_mtime)
            if not os.path.exists(target) or os.path.getmtime(target) < needed:
                self.compiler.compile(
                    [str(source)], self.build_temp, include_dirs=includes, extra_postargs=flags
                )
            return target

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(compile_one, sorted(files)))

    def build_extension(self, extension: Extension) -> None:
        self.check_tools()
        bindings = Path(self.build_temp, "bindings.c")
        write_bindings(bindings)
        shared = self.compile_each(SHARED, FLAGS)
        wrapped = {
            name.decode()
            for path in shared
            for name in re.findall(rb"__wrap_(\w+)(?=\0)", Path(path).read_bytes())
        }
        link = [
            str(unicorn_folder() / "lib/libunicorn.a"),
            *(f"-Wl,--wrap={name}" for name in sorted(wrapped)),
            *("-Wl,--exclude-libs,ALL", "-lm", "-pthread"),
        ]
        module = Path(self.get_ext_fullpath(extension.name))
        own = self.compile_each(EXTENSION_ONLY, FLAGS) + self.compile_each(
            {bindings}, ["-O1", "-g0"]
        )
        self.compiler.link_shared_object(shared + own, str(module), extra_postargs=link)

        objects = shared + self.compile_each(RECORDER_ONLY, FLAGS)
        recorder = str(module.parent / RECORDER.relative_to(ROOT))
        try:
            # Static, it starts faster and can still exec itself after the guest's chroot.
            self.compiler.link_executable(objects, recorder, extra_postargs=[*link, "-static-pie"])
        except LinkError:
            self.compiler.link_executable(objects, recorder, extra_postargs=link)

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        RECORDER.unlink(missing_ok=True)  # it may be running
        self.copy_file(str(self.build_lib / RECORDER), str(RECORDER))


if (sys.platform, platform.machine()) != ("linux", "x86_64"):
    sys.exit("rdb runs on x86-64 Linux only; it records AArch64 and RISC-V programs there too")

setup(ext_modules=[Extension("rdb._native", [])], cmdclass={"build_ext": BuildNative})
