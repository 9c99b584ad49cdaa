"""The code that HotSpot generates besides its interpreter: stubs and compiled methods."""

from __future__ import annotations

from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

from rdb.replay.languages.hotspot.layouts import Layouts
from rdb.replay.languages.hotspot.memory import WORD, Memory, compressed_number

_FREE_SEGMENT = 0xFF
_MOST_HEAPS, _MOST_HOPS, _DEEPEST_INLINING = 8, 4096, 256
_SCOPE_HEADER = 15


class Blob(NamedTuple):
    address: int
    name: str
    code: range
    frame_size: int
    """In bytes, with the return address. Not positive if it has none of a fixed size."""
    complete_from: int
    """The pc at which its frame has been built."""

    @property
    def is_method(self) -> bool:
        return self.name in ("nmethod", "native nmethod")


class CodeCache:
    def __init__(self, layouts: Layouts) -> None:
        self._layouts, self._at = layouts, layouts.offsets
        self.bounds = range(
            layouts.static_word("CodeCache::_low_bound"),
            layouts.static_word("CodeCache::_high_bound"),
        )
        self.call_stub_return = layouts.static_word("StubRoutines::_call_stub_return_address")
        """Where a call from native code into Java returns to."""

    @cached_property
    def _heaps(self) -> list[tuple[range, int, int]]:
        """Each one's addresses, its map of segments, and the logarithm of their size."""
        final, at = self._layouts.final, self._at
        array = self._layouts.static_word("CodeCache::_heaps")
        first = final.word(array + at["GrowableArray<int>::_data"])
        found = []
        for index in range(min(final.integer(array + at["GrowableArrayBase::_len"]), _MOST_HEAPS)):
            heap = final.word(first + WORD * index)
            space, segments = heap + at["CodeHeap::_memory"], heap + at["CodeHeap::_segmap"]
            low, high = (final.word(space + at[f"VirtualSpace::_{end}"]) for end in ("low", "high"))
            shift = final.integer(heap + at["CodeHeap::_log2_segment_size"]) % 64
            found.append((range(low, high), final.word(segments + at["VirtualSpace::_low"]), shift))
        return found

    def blob_at(self, memory: Memory, pc: int) -> Blob | None:
        """Each byte of a heap's map says how many segments further back to look for the start."""
        for addresses, segments, shift in self._heaps:
            if pc not in addresses:
                continue
            segment = pc - addresses.start >> shift
            for _ in range(_MOST_HOPS):
                hop = memory.unsigned(segments + segment, 1)
                if hop == _FREE_SEGMENT:
                    return None
                if not hop:
                    block = addresses.start + (segment << shift)
                    blob = self._blob(memory, block + self._layouts.sizes["HeapBlock"])
                    return blob if pc in blob.code else None
                segment -= hop
        return None

    def _blob(self, memory: Memory, address: int) -> Blob:
        at = self._at
        start = memory.word(address + at["CodeBlob::_code_begin"])
        complete = memory.integer(address + at["CodeBlob::_frame_complete_offset"])
        code = range(start, memory.word(address + at["CodeBlob::_code_end"]))
        return Blob(
            address,
            memory.c_string(memory.word(address + at["CodeBlob::_name"])),
            code,
            WORD * memory.integer(address + at["CodeBlob::_frame_size"]),
            start + complete if complete >= 0 else code.stop,
        )

    def _part(self, memory: Memory, blob: Blob, name: str) -> int:
        return blob.address + memory.integer(blob.address + self._at[f"nmethod::_{name}_offset"])

    def method_of(self, memory: Memory, blob: Blob) -> int:
        return memory.word(blob.address + self._at["CompiledMethod::_method"])

    def body_of(self, memory: Memory, blob: Blob) -> range:
        """Where a compiled method's frame is whole, but for its epilogues."""
        is_wrapper = blob.name != "nmethod"
        end = blob.code.stop if is_wrapper else self._part(memory, blob, "stub")
        return range(blob.complete_from, end)

    def original_pc(self, memory: Memory, blob: Blob, pc: int, sp: int) -> int:
        """A frame that is to be deoptimised has had its return address replaced."""
        handlers = ("_deopt_handler_begin", "_deopt_mh_handler_begin")
        if all(
            pc != memory.word(blob.address + self._at[f"CompiledMethod::{it}"]) for it in handlers
        ):
            return pc
        return memory.word(sp + memory.integer(blob.address + self._at["nmethod::_orig_pc_offset"]))

    def scopes(self, memory: Memory, blob: Blob, pc: int) -> list[tuple[int, int]]:
        """The Method and bytecode index of each call that is inlined at a return address,
        innermost first. Empty at any other address."""
        at, size = self._at, self._layouts.sizes["PcDesc"]
        records = range(
            self._part(memory, blob, "scopes_pcs"), self._part(memory, blob, "dependencies"), size
        )

        def pc_of(record: int) -> int:
            return blob.code.start + memory.integer(record + at["PcDesc::_pc_offset"])

        position = bisect_left(records, pc, key=pc_of)
        if position == len(records) or pc_of(records[position]) != pc:
            return []
        offset = memory.integer(records[position] + at["PcDesc::_scope_decode_offset"])
        data = memory.word(blob.address + at["CompiledMethod::_scopes_data_begin"])
        methods = self._part(memory, blob, "metadata")
        found: list[tuple[int, int]] = []
        while offset and len(found) < _DEEPEST_INLINING:
            stream = iter(memory.read(data + offset, _SCOPE_HEADER))
            offset, method, index = (compressed_number(stream) for _ in range(3))
            found.append((memory.word(methods + WORD * (method - 1)), max(index - 1, 0)))
        return found
