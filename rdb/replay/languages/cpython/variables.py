"""The names that a frame can see."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from rdb.replay.languages.cpython.heap import Heap
from rdb.replay.languages.cpython.layouts import WORD
from rdb.replay.languages.cpython.objects import PyObject, by_address
from rdb.replay.values.value import Leaf, Variable

_IS_FUNCTION, _TAKES_MORE, _TAKES_KEYWORDS = 1, 4, 8
_IN_CELL = 0x40 | 0x80
_CELL_CONTENTS = 16
UNBOUND = Leaf("<unbound>", is_known=False)


class Variables:
    """Each method raises UnreadableMemory."""

    def __init__(self, heap: Heap, frame: int) -> None:
        self._heap = heap
        self._fixed = fixed = heap.unwatched()
        self._frame = frame
        layout = heap.layout
        code = fixed.word(frame + layout.frame_code)
        self._flags = fixed.signed(code + layout.code_flags, 4)
        self._names = fixed.tuple_items(fixed.word(code + layout.code_names))
        self._kinds = fixed.data(fixed.word(code + layout.code_kinds))
        self._arguments = (
            fixed.signed(code + layout.code_positional, 4)
            + fixed.signed(code + layout.code_keyword_only, 4)
            + (self._flags & (_TAKES_MORE | _TAKES_KEYWORDS)).bit_count()
        )

    def _fast(self, index: int) -> Variable:
        name = self._fixed.text(self._names[index])
        slot = self._frame + self._heap.layout.frame_variables + WORD * index
        value = PyObject(self._heap, self._heap.word(slot), name, slot)
        if any(kind & _IN_CELL for kind in self._kinds[index : index + 1]) and value.kind == "cell":
            slot = value.address + _CELL_CONTENTS
            value = PyObject(self._heap, self._heap.word(slot), name, slot)
        return Variable(name, value if value.address else UNBOUND)

    def _in_dict(self, offset: int, wanted: str | None = None) -> Iterator[Variable]:
        fixed = self._fixed
        namespace = PyObject(fixed, fixed.word(self._frame + offset), "")
        for entry in fixed.entries(namespace.address) if namespace.kind == "dict" else ():
            if wanted is not None and fixed.size(entry.key) != len(wanted):
                continue
            if PyObject(fixed, entry.key, "").kind == "str":
                name = fixed.text(entry.key)
                if wanted in (None, name):
                    self._heap.words(namespace.address + 32, 1)  # its table may be replaced
                    value = PyObject(self._heap, entry.value, name, entry.slot)
                    value.pinned = f"{by_address(namespace.address)}[{name!r}]"
                    yield Variable(name, value)

    def _own_namespace(self, wanted: str | None = None) -> Iterator[Variable]:
        """Of a module or a class body."""
        if self._flags & _IS_FUNCTION:
            return iter(())
        return self._in_dict(self._heap.layout.frame_namespace, wanted)

    def arguments(self) -> list[Variable]:
        return [self._fast(index) for index in range(min(self._arguments, len(self._names)))]

    def locals(self) -> list[Variable]:
        """Those that are bound."""
        fast = map(self._fast, range(max(self._arguments, 0), len(self._names)))
        named = (each for each in self._own_namespace() if not each.name.startswith("__"))
        return [each for each in chain(fast, named) if each.value is not UNBOUND]

    def globals(self) -> list[Variable]:
        named = self._in_dict(self._heap.layout.frame_globals)
        return [each for each in named if not each.name.startswith("__")]

    def holds(self, address: int) -> bool:
        """Whether it is one of the frame's own slots."""
        start = self._frame + self._heap.layout.frame_variables
        return start <= address < start + WORD * len(self._names)

    def namespace(self, *, is_global: bool) -> int:
        layout = self._heap.layout
        offset = layout.frame_globals if is_global else layout.frame_builtins
        return self._fixed.word(self._frame + offset)

    def find(self, name: str) -> Variable | None:
        layout = self._heap.layout
        for index, each in enumerate(self._names):
            if not self._fixed.is_text(each, name):
                continue
            fast = self._fast(index)
            if fast.value is not UNBOUND or self._flags & _IS_FUNCTION:
                return fast
        scopes = chain(
            self._own_namespace(name),
            self._in_dict(layout.frame_globals, name),
            self._in_dict(layout.frame_builtins, name),
        )
        return next(scopes, None)
