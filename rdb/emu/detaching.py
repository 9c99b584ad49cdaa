"""Starts a process that the program which takes this one's place will not find as its child."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Collection

_SYS_CLONE = 56


def run_detached(job: Callable[[], None], kept: Collection[int]) -> None:
    """The job has standard error and the `kept` descriptors."""
    # As the first process of a container, this one would adopt an orphan. So the job's parent
    # stays alive, as a child that `wait` passes over.
    adopts_orphans = os.getpid() == 1
    middle = _fork_without_exit_signal() if adopts_orphans else os.fork()
    if middle == 0:
        try:
            os.setsid()
            _keep_only(kept)
            if os.fork() == 0:
                job()
            elif adopts_orphans:
                os.closerange(2, max(kept) + 1)
                os.wait()
        finally:
            os._exit(0)
    with contextlib.suppress(ChildProcessError):
        if not adopts_orphans:
            os.waitpid(middle, 0)


def _fork_without_exit_signal() -> int:
    import ctypes

    child: int = ctypes.PyDLL(None).syscall(*map(ctypes.c_long, (_SYS_CLONE, 0, 0, 0, 0, 0)))
    return child if child >= 0 else os.fork()


def _keep_only(kept: Collection[int]) -> None:
    """Whoever reads the program's output must see it end when the program closes it."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if descriptor < 2:
            os.dup2(nothing, descriptor)
        elif descriptor not in (2, nothing, *kept):
            with contextlib.suppress(OSError):
                os.close(descriptor)
