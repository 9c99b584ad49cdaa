"""Sorts with a key, so that C and Python call each other all the time."""


def key(number: int) -> int:
    rest = number % 7
    return rest * number


def descend(depth: int) -> int:
    if depth:
        return sum(map(descend, [depth - 1]))
    total = 0
    for turn in range(3000):
        numbers = sorted(range(20), key=key)
        total += numbers[turn % 20]
    return total


descend(30)
