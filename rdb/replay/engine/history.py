"""What running and reading epochs needs to know. A recorded process has it, as has a what-if."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any, Protocol

from rdb.trace.address_map import AddressMap, Region
from rdb.trace.catalogue import ProcessEntry
from rdb.trace.events import Event
from rdb.trace.process import Epoch


class Pages(Protocol):
    """As rdb.trace.pages.PageHistory."""

    def chunks(self, epoch: int) -> Iterator[bytes]: ...

    def rebuild(
        self, region: Region, address: int, before_epoch: int, page: Any, held: int = -1
    ) -> int: ...


class History(Protocol):
    """As rdb.trace.process.Process."""

    @property
    def entry(self) -> ProcessEntry: ...

    @property
    def pages(self) -> Pages: ...

    def epoch(self, number: int) -> Epoch: ...

    def event_parts(self, epoch: Epoch) -> Iterator[bytes]: ...

    def events(self, epoch: Epoch, kinds: Collection[int]) -> Iterator[Event]: ...

    def map_before(self, number: int) -> AddressMap: ...

    def parked_registers(self, thread: int, before_epoch: int) -> tuple[int, ...]: ...
