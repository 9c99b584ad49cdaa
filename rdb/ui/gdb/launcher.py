"""Starts gdb on a recording, and serves it until it exits."""

from __future__ import annotations

import os
import select
import shutil
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from rdb.replay.target import Target
from rdb.trace.errors import Error
from rdb.ui.gdb.monitor import QUERIES
from rdb.ui.gdb.server import Server
from rdb.ui.gdb.unpacking import SystemRoot, unpack
from rdb.ui.stream import Stream

_LONGEST_SOCKET_FOLDER = 70
_LIBSTDCXX_PRINTERS = "/usr/share/gcc/python"
_SETTINGS = """\
set auto-load off
set remotetimeout 3600
set non-stop off
set exec-file-mismatch off
handle SIGSEGV SIGBUS SIGILL SIGFPE SIGABRT nopass
define hook-quit
  set confirm off
end
define target hook-record-full
  monitor record
end
define goto
  monitor goto $arg0
  with exec-direction reverse -- continue
end
document goto
Go to a time of the recording: goto 123456, start, end, 50% or list.c:40.
end
"""
# Its first line tells the server which frame the user has selected, which no packet does.
_QUERY = """\
define {name}
  eval "monitor frame-at %lu %lu", $pc, $sp
  if $argc == 0
    monitor {name}
  end
{cases}end
document {name}
One of rdb's queries: see `monitor help {name}`.
end
"""
_MOST_WORDS = 12


def find_gdb(target: Target) -> str:
    arch = target.timeline.arch.name
    is_native = arch == os.uname().machine
    names = ["gdb-multiarch", f"{arch}-linux-gnu-gdb"]
    for name in ["gdb", *names] if is_native else [*names, "gdb"]:
        if path := shutil.which(name):
            return path
    package = "gdb" if is_native else "gdb-multiarch"
    raise Error(
        f"there is no {package} on PATH; install it (`apt install {package}`), or debug with "
        "`rdb replay`"
    )


def _query_command(name: str) -> str:
    """A command that gdb's user defines has no way to pass on all of its arguments."""
    cases = "".join(
        f"  if $argc == {count}\n    monitor {name} "
        f"{' '.join(f'$arg{index}' for index in range(count))}\n  end\n"
        for count in range(1, _MOST_WORDS + 1)
    )
    cases += (
        f"  if $argc > {_MOST_WORDS}\n    echo Too many words; use `monitor {name}`.\\n\n  end\n"
    )
    return _QUERY.format(name=name, cases=cases)


def _script(target: Target, folder: Path) -> Iterator[str]:
    yield _SETTINGS
    yield from map(_query_command, ("when", *QUERIES))
    sources, debug_files = folder / "sources", folder / "debug"
    for top in unpack(target.timeline.process.files, sources, debug_files):
        yield f'set substitute-path "{top}" "{sources}{top}"'
    if debug_files.exists():
        yield f"set debug-file-directory {debug_files}:/usr/lib/debug"
    yield f"set sysroot {folder / 'root'}"
    yield f"target extended-remote {folder / 'socket'}"
    modules = target.symbols.all_modules()
    if os.path.isdir(_LIBSTDCXX_PRINTERS) and any("/libstdc++" in each.name for each in modules):
        # This machine's own, and last, since a gdb without Python gives up here.
        yield (
            f"python import sys; sys.path.append('{_LIBSTDCXX_PRINTERS}'); import libstdcxx.v6; "
            "libstdcxx.v6.register_libstdcxx_printers(None)"
        )


def _scratch_parent() -> str:
    """One whose name fits a socket's address and needs no quoting for gdb."""
    usual = tempfile.gettempdir()
    is_plain = all(letter.isalnum() or letter in "/._-" for letter in usual)
    return usual if is_plain and len(os.fsencode(usual)) <= _LONGEST_SOCKET_FOLDER else "/tmp"


def run_gdb(target: Target, arguments: Sequence[str]) -> int:
    """Returns gdb's exit status."""
    gdb = find_gdb(target)
    with (
        tempfile.TemporaryDirectory(prefix="rdb-gdb-", dir=_scratch_parent()) as name,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        folder = Path(name)
        listener.bind(str(folder / "socket"))
        listener.listen()
        (folder / "commands").write_text("\n".join(_script(target, folder)) + "\n")
        try:
            child = subprocess.Popen([gdb, "-q", "-x", folder / "commands", *arguments])
        except OSError as error:
            raise Error(f"cannot run {gdb}: {error.strerror}; install it again") from None
        _serve_while_alive(target, SystemRoot(folder / "root"), listener, child)
    return child.returncode if child.returncode >= 0 else 128 - child.returncode


def _serve_while_alive(
    target: Target, root: SystemRoot, listener: socket.socket, child: subprocess.Popen[bytes]
) -> None:
    server: Server | None = None

    def interrupt(*_: object) -> None:
        """gdb passes Ctrl-C on during a move, but not during a `monitor` command."""
        if server:
            server.interrupt_query()

    signal.signal(signal.SIGINT, interrupt)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, frame: child.send_signal(received))
    try:
        while child.poll() is None:
            if select.select([listener], [], [], 0.02)[0]:
                with listener.accept()[0] as connection:
                    server = Server(target, Stream(connection.fileno(), connection.fileno()), root)
                    server.serve()
    finally:
        listener.close()
        child.wait()
