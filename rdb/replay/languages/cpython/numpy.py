"""NumPy's arrays and scalars, whose layouts are part of its ABI."""

from __future__ import annotations

import struct

from rdb.replay.languages.cpython.heap import Heap
from rdb.trace.errors import UnreadableMemory

ARRAY = "numpy.ndarray"
SCALARS = {
    "numpy.float64": "d",
    "numpy.float32": "f",
    **{f"numpy.int{8 * struct.calcsize(code)}": code for code in "bhiq"},
    **{f"numpy.uint{8 * struct.calcsize(code)}": code for code in "BHIQ"},
}
"""With the format of the number that follows the object's header."""
_HEADER = 16
_ARRAY = struct.Struct("<Qi4xQQ8xQ")
_MOST_DIMENSIONS = 64


def scalar(heap: Heap, address: int, kind: str) -> int | float:
    layout = SCALARS[kind]
    data = heap.read(address + _HEADER, struct.calcsize(layout))
    number: int | float = struct.unpack(layout, data)[0]
    return number


def array_fields(heap: Heap, address: int) -> dict[str, str | int | tuple[int, ...]]:
    data, count, shape, strides, dtype = _ARRAY.unpack(heap.read(address + _HEADER, _ARRAY.size))
    if not 0 <= count <= _MOST_DIMENSIONS:
        raise UnreadableMemory(address)

    def numbers(start: int) -> tuple[int, ...]:
        return struct.unpack(f"<{count}q", heap.read(start, 8 * count))

    return {
        "shape": numbers(shape),
        "strides": numbers(strides),
        "dtype": heap.type_name(heap.word(dtype + _HEADER)).removeprefix("numpy."),
        "data": data,
    }
