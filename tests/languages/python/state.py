"""Prints its own stacks and values, breaks the C API's rules, and crashes in a second thread."""

import _thread
import collections
import enum
import faulthandler

import bridge

LIMIT = 10


class Account:
    rate = 0.5

    def __init__(self, owner):
        self.owner = owner
        self.history = [1, -2, 2**70]

    @property
    def balance(self):
        return sum(self.history)


Colour = enum.Enum("Colour", "RED GREEN")
Pair = collections.namedtuple("Pair", "left right")


class Slotted:
    __slots__ = ("left", "right")


def values(first, *rest, key=None, **more):
    text = ["plain", "caf\xe9", "\u20ac", "\U0001f600", b"\x00\xff", ""]
    numbers = (0, -1, 2**30, -(10**30), 1.5, 2j, True, None, (7,))
    table = {"a": {1: [2]}, (1, 2): set(), 3: frozenset([4]), "gone": bytearray(b"x")}
    cycle = [{5}]
    cycle.append(cycle)
    error = KeyError("lost", 2)
    account, other, slotted = Account("ann"), Account("bob"), Slotted()
    other.extra, slotted.left = vars(other)["owner"], 8

    queue, colour, pair = collections.deque(range(100)), Colour.GREEN, Pair(5, 6)

    def inner():
        return first

    for name in ("first", "rest", "key", "more", "text", "numbers", "table", "cycle", "error"):
        print(name, "=", repr(locals()[name]))
    bridge.keep(account)  # lends
    bridge.drop()
    return inner


def misuse():
    bridge.pass_null([])  # passes NULL
    empty, late = bridge.make()
    calls = (bridge.ignore_error, ["text"]), (bridge.forget_error, []), (len, [empty])
    for function, arguments in (*calls, (late, ["text"])):
        try:
            list(map(function, arguments)) if arguments else function()  # misuses
        except SystemError:
            continue
    bridge.ignore_error(next(empty, 5))


def descend(depth):
    if not depth:
        bridge.crash(Account("eve"))
    return next(step(depth))


def step(depth):
    yield bridge.apply(descend, depth - 1)


def wait(lock):
    _thread.start_new_thread(descend, (3,))
    lock.acquire()  # waits


values(1, "two", key=3.0, four=4)
if "-dbg" not in __import__("sys").executable:  # that build aborts at the first misuse
    misuse()
faulthandler.enable()
held = _thread.allocate_lock()
held.acquire()
wait(held)
