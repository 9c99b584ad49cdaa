"""The system calls that manage a branch's memory. Each returns what Linux would."""

from __future__ import annotations

import struct
from collections.abc import Callable
from errno import EEXIST, EFAULT, EINVAL, ENOMEM

from rdb._native import lib
from rdb.replay.whatif.draft import Draft
from rdb.replay.whatif.stops import Stopped, reached_outside
from rdb.trace.address_map import Region
from rdb.trace.pages import PAGE_BYTES

_LARGEST_MAPPING = 1 << 40
_LOWEST, _HIGHEST = 0x10000, 1 << 47
_BELOW_STACK = _HIGHEST - (1 << 32)
_MAP_FIXED, _MAP_ANONYMOUS, _MAP_FIXED_NOREPLACE = 0x10, 0x20, 0x100000
_MAP_32BIT = 0x40
_MREMAP_MAYMOVE = 1
_MADV_DONTNEED, _MADV_REMOVE = 4, 9
_NOT_ANONYMOUS = lib.REGION_FROM_FILE | lib.REGION_PAGED_IN | lib.REGION_SHARED


def _page_up(size: int) -> int:
    return size + PAGE_BYTES - 1 & -PAGE_BYTES


def _is_range(start: int, size: int) -> bool:
    return not start % PAGE_BYTES and start + size <= _HIGHEST


def _protection(asked: int) -> int:
    return int(asked & 7 and asked & 7 | lib.MAY_READ)


class MemoryCalls:
    def __init__(self, draft: Draft, recorded_heap: Callable[[], tuple[int, int]]) -> None:
        self._draft = draft
        self._recorded_heap = recorded_heap

    def _map_zeros(self, start: int, end: int, protection: int, name: int = 0) -> None:
        draft = self._draft
        if draft.regions(start, end):
            draft.add(lib.EVENT_RESET, struct.pack("<QQ", start, end - start))
        frame = draft.program.next_frame
        draft.program = draft.program._replace(next_frame=frame + (end - start) // PAGE_BYTES)
        draft.map(Region(start, end, frame, name, 0, protection, 0))

    def _unmap(self, start: int, end: int) -> None:
        if start < end:
            self._draft.map(Region(start, end, 0, 0, 0, 0, 0))

    def _whole(self, start: int, size: int) -> list[Region] | None:
        """None if the range has holes."""
        regions = self._draft.regions(start, start + size)
        return regions if sum(region.end - region.start for region in regions) == size else None

    def _find_room(self, size: int, ceiling: int = _BELOW_STACK) -> int | None:
        draft, last = self._draft, self._draft.program.last_room
        if _LOWEST + size <= last <= ceiling and not draft.regions(last - size, last):
            ceiling = last
        else:
            for region in reversed(draft.regions(0, ceiling)):
                if ceiling - region.end >= size:
                    break
                ceiling = region.start
        if ceiling - size < _LOWEST or size > _LARGEST_MAPPING:
            return None
        draft.program = draft.program._replace(last_room=ceiling - size)
        return ceiling - size

    def brk(self, wanted: int, *_: int) -> int:
        draft = self._draft
        start, current = draft.program.heap or self._recorded_heap()
        old_end, new_end = _page_up(current), _page_up(wanted)
        if not start or not start <= wanted <= min(start + _LARGEST_MAPPING, _HIGHEST):
            return current
        if new_end <= old_end:
            self._unmap(new_end, old_end)
        elif draft.regions(old_end, new_end + PAGE_BYTES):
            return current
        else:
            name = next((region.file for region in draft.regions(_page_up(start), old_end)), 0)
            self._map_zeros(old_end, new_end, lib.MAY_READ | lib.MAY_WRITE, name)
        draft.program = draft.program._replace(heap=(start, wanted))
        return wanted

    def mmap(self, hint: int, size: int, protection: int, flags: int, *_: int) -> int:
        if not flags & _MAP_ANONYMOUS:
            raise Stopped(reached_outside("mmap of a file"))
        size = _page_up(size)
        is_fixed = flags & (_MAP_FIXED | _MAP_FIXED_NOREPLACE)
        if not size or (is_fixed and hint % PAGE_BYTES):
            return -EINVAL
        fits = hint >= _LOWEST and _is_range(hint, size) and size <= _LARGEST_MAPPING
        is_taken = fits and self._draft.regions(hint, hint + size)
        if is_taken and flags & _MAP_FIXED_NOREPLACE:
            return -EEXIST
        if is_fixed or (fits and not is_taken):
            start = hint if fits else None
        else:
            start = self._find_room(size, 1 << 31 if flags & _MAP_32BIT else _BELOW_STACK)
        if start is None:
            return -ENOMEM
        self._map_zeros(start, start + size, _protection(protection))
        return start

    def munmap(self, start: int, size: int, *_: int) -> int:
        if not size or not _is_range(start, size):
            return -EINVAL
        self._unmap(start, start + _page_up(size))
        return 0

    def mprotect(self, start: int, size: int, protection: int, *_: int) -> int:
        if start % PAGE_BYTES:
            return -EINVAL
        regions = self._whole(start, _page_up(size))
        for region in regions or ():
            lost = lib.REGION_PRISTINE if protection & lib.MAY_WRITE else 0
            self._draft.map(
                region._replace(protection=_protection(protection), flags=region.flags & ~lost)
            )
        return -ENOMEM if regions is None else 0

    def madvise(self, start: int, size: int, advice: int, *_: int) -> int:
        if start % PAGE_BYTES:
            return -EINVAL
        regions = self._whole(start, _page_up(size))
        if regions is None:
            return -ENOMEM
        if advice in (_MADV_DONTNEED, _MADV_REMOVE):
            if advice == _MADV_REMOVE or any(region.flags & _NOT_ANONYMOUS for region in regions):
                raise Stopped(reached_outside("madvise on a file or on shared memory"))
            for region in regions:
                self._map_zeros(region.start, region.end, region.protection, region.file)
        return 0

    def mremap(self, start: int, old_size: int, new_size: int, flags: int, *_: int) -> int:
        old_size, new_size = _page_up(old_size), _page_up(new_size)
        if start % PAGE_BYTES or not new_size:
            return -EINVAL
        regions = self._whole(start, old_size)
        if regions is None:
            return -EFAULT
        if flags & ~_MREMAP_MAYMOVE or not regions or regions[-1].flags & _NOT_ANONYMOUS:
            raise Stopped(reached_outside("mremap, other than to resize private memory"))
        if new_size <= old_size:
            self._unmap(start + new_size, start + old_size)
            return start
        target: int | None = start
        if (
            new_size > _LARGEST_MAPPING
            or not _is_range(start, new_size)
            or self._draft.regions(start + old_size, start + new_size)
        ):
            target = self._find_room(new_size) if flags else None
        if target is None:
            return -ENOMEM
        if shift := target - start:
            self._unmap(start, start + old_size)
            for region in regions:
                self._draft.map(region._replace(start=region.start + shift, end=region.end + shift))
        self._map_zeros(target + old_size, target + new_size, regions[-1].protection)
        return target
