"""Each way in which control moves. With an argument, it prints what sys.settrace sees of that."""

import sys

import bridge


class Point:
    def __init__(self, x):
        self.x = x

    def __enter__(self):
        return self

    def __exit__(self, *details):
        return True


class Pause:
    def __await__(self):
        yield 1


async def wait():
    await Pause()  # awaits
    return 2


async def ticks():
    await Pause()
    yield 3


def count(limit):
    for number in range(limit):
        yield +number  # yields


def fail(number):
    raise ValueError(number)  # raises


def double(number):
    number *= 2  # doubles
    return number


def warm(turn):
    total = Point(turn).x  # warms
    for number in count(2):
        total += double(number)
    return total


def tour():
    total = bridge.apply(double, 21)  # crosses
    try:
        bridge.apply(fail, total)  # fails
    except ValueError:
        total += 1
    with Point(1):
        fail(0)
    squares = [number * number for number in count(3)]
    squares.sort(key=double)
    list(wait().__await__())
    list(anext(ticks()))
    for turn in range(12):
        warm(turn)
    return total  # ends


def trace(frame, event, argument):
    if event == "line":
        print(frame.f_code.co_qualname, frame.f_lineno)
    return trace


if len(sys.argv) > 1:
    sys.settrace(trace)
tour()
