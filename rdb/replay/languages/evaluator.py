"""Evaluates an expression in the language of its frame, and switches at a backtick."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from rdb.replay.languages.language import Language, ManagedFrame, Surroundings
from rdb.replay.symbols.frames import Frame, innermost_frame
from rdb.replay.values.display import show
from rdb.replay.values.evaluator import Evaluator, Watched
from rdb.replay.values.value import Value, Variable
from rdb.trace.errors import Error, TraceError

if TYPE_CHECKING:
    from rdb.replay.target import Target

_NATIVE = re.compile(r"\s*(\$\w*\s*(=(?!=).*)?$|\$_|[*&]|\((\w+\s*)+\*+\s*\)|\(\s*\*)")
"""What can only be meant as C, such as `$rsp`, `*(long *)0x10` or `$count = 0`."""


class MixedEvaluator(Evaluator):
    def __init__(self, target: Target) -> None:
        super().__init__(target.symbols)
        self._runtimes = target.runtimes
        self.surroundings.foreign = self._from_native
        self._compiled = lru_cache(256)(lambda language, text: language.compile(text))

    def _managed(self, expression: str, frame: Frame) -> ManagedFrame | None:
        is_managed = isinstance(frame, ManagedFrame) and not _NATIVE.match(expression)
        return frame if is_managed and isinstance(frame, ManagedFrame) else None

    def evaluate(self, expression: str, frame: Frame) -> Value:
        if managed := self._managed(expression, frame):
            return self._evaluate_managed(expression, managed)
        return super().evaluate(expression, _native(frame))

    def _evaluate_managed(
        self, expression: str, frame: ManagedFrame, reads: list[tuple[int, int]] | None = None
    ) -> Value:
        surroundings = Surroundings(lambda operand: self._from_managed(operand, frame), reads)
        value: Value = self._compiled(frame.runtime, expression)(frame, surroundings)
        return value

    def compile(self, expression: str) -> Callable[[Frame], Value]:
        """The syntax must be that of some language here."""
        native = cache(lambda: Evaluator.compile(self, expression))
        if not any(self._is_valid(language, expression) for language in self._runtimes.all):
            native()

        def evaluate(frame: Frame) -> Value:
            if managed := self._managed(expression, frame):
                return self._evaluate_managed(expression, managed)
            return native()(_native(frame))

        return evaluate

    def _is_valid(self, language: Language, expression: str) -> bool:
        with suppress(Error):
            return bool(self._compiled(language, expression))
        return False

    def check(self, expression: str, frame: Frame) -> None:
        if managed := self._managed(expression, frame):
            self._evaluate_managed(expression, managed)  # names are bound only as the code runs
        else:
            super().check(expression, _native(frame))

    def arguments(self, frame: Frame) -> list[Variable]:
        if isinstance(frame, ManagedFrame):
            return frame.runtime.arguments(frame)
        return super().arguments(frame)

    def locals(self, frame: Frame) -> list[Variable]:
        if isinstance(frame, ManagedFrame):
            return frame.runtime.locals(frame)
        return super().locals(frame)

    def watch(self, expression: str, frame: Frame, home: Frame | None = None) -> Watched:
        if not (managed := self._managed(expression, frame)):
            return super().watch(expression, _native(frame), home and _native(home))
        reads: list[tuple[int, int]] = []
        value = self._evaluate_managed(expression, managed, reads)
        show(value)  # reads what the value consists of
        extents = tuple(dict.fromkeys([*reads, *filter(None, [value.extent])]))
        return Watched(value, extents, is_local=managed.runtime.is_local(managed, extents))

    def whatis(self, text: str, frame: Frame) -> str:
        if self._managed(text, frame):
            return self.evaluate(text, frame).type_name or "unknown"
        return super().whatis(text, _native(frame))

    def ptype(self, text: str, frame: Frame) -> str:
        if self._managed(text, frame):
            return self.whatis(text, frame)
        return super().ptype(text, _native(frame))

    def _around(self, frame: Frame) -> list[Frame]:
        """The thread's frames but the runtime's: those further out, and then those further in."""
        innermost = innermost_frame(frame.symbols, frame.nub, frame.time, frame.thread)
        frames = list(self._runtimes.own_frames(innermost))
        if isinstance(frame, ManagedFrame):
            outer = (each.cfa == frame.cfa for each in frames)
        else:
            outer = (_native(each).sp >= frame.sp for each in frames)
        split = next((index for index, is_outer in enumerate(outer) if is_outer), len(frames))
        return frames[split:] + frames[:split][::-1]

    def _from_native(self, operand: str, frame: Frame) -> Value:
        """A native value that refers to an object opens as that object."""
        language = self._runtimes.at(frame.time)
        if not language:
            raise Error("A backtick switches to another language, and none is running here.")
        try:
            if opened := language.open(super().evaluate(operand, frame), frame):
                return opened
        except TraceError:
            raise
        except Error:
            pass
        managed = [each for each in self._around(frame) if isinstance(each, ManagedFrame)]
        for each in managed:
            if each.is_gateway and each is not managed[-1]:
                with suppress(Error):
                    return self._evaluate_managed(operand, each)
            else:
                return self._evaluate_managed(operand, each)
        raise Error(f"`{operand}` refers to no object, and the stack has no {language.name} frame.")

    def _from_managed(self, operand: str, frame: ManagedFrame) -> Value:
        if operand.startswith("$"):
            return super().evaluate(operand, frame.host)
        with_names = (
            each
            for each in self._around(frame)
            if not isinstance(each, ManagedFrame)
            and each.function
            and each.function.has_debug_info
            and each.function.module.is_own
        )
        return super().evaluate(operand, next(with_names, frame.host))


def _native(frame: Frame) -> Frame:
    return frame.host if isinstance(frame, ManagedFrame) else frame
