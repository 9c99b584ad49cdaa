"""Fits the interpreter to several sessions that work at once, each on a thread of its own."""

from __future__ import annotations

import contextlib
import functools
import sys

_SWITCH_SECONDS = 0.001  # a click waits this long for the GIL after each call into C


def prepare_for_threads() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    if sys.version_info < (3, 12):
        # There a cached property has one lock for all instances. Sessions would wait for each
        # other's searches, and deadlock on properties that use each other.
        unlocked = property(lambda _: contextlib.nullcontext(), lambda _, lock: None)
        setattr(functools.cached_property, "lock", unlocked)  # noqa: B010
