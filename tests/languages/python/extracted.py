"""Prints its stack, as `traceback` has it, from under the last call of `apply`."""

import contextlib
import traceback

import bridge


def show(_):
    for frame in traceback.extract_stack()[:-1]:
        print(frame.filename, frame.lineno, frame.name, sep="|")


class Walker:
    @contextlib.contextmanager
    def entered(self):
        yield [bridge.apply(show, n) for n in range(1)]

    def walk(self, depth):
        if depth:
            return sum(bridge.apply(self.walk, n) for n in [depth - 1])
        with self.entered():
            return 0


Walker().walk(2)
