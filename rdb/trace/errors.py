"""The errors that rdb reports to its user. Each message is a sentence with cause and remedy."""


class Error(Exception):
    """Something that rdb was asked to do cannot be done."""

    def __reduce__(self) -> tuple[object, ...]:
        """So that it crosses `multiprocessing`, whatever arguments a subclass is made with."""
        return type(self).__new__, (type(self), *self.args), self.__dict__


class TraceError(Error):
    """A trace is missing, damaged or of a kind that this rdb cannot read."""


class DivergenceError(TraceError):
    """Replaying an epoch did not end as the recording did, so its states are not shown."""

    def __init__(self, epoch: int, start: int, end: int, reason: str) -> None:
        super().__init__(
            f"replay diverged from the recording in epoch {epoch} (times {start} to {end}): "
            f"{reason}. This is rdb's fault or damage to the trace, not the program's bug; "
            "other epochs may still be usable"
        )
        self.epoch = epoch


class RecordError(Error):
    """A program could not be recorded. `status` is what `rdb record` exits with."""

    def __init__(self, message: str, status: int = 125) -> None:
        super().__init__(message)
        self.status = status


class UnreadableMemory(Error):
    """Memory is not mapped at that time, or the recording never saw it (`unknown`)."""

    def __init__(self, address: int, unknown: bool = False) -> None:
        super().__init__(
            f"Memory at address {address:#x} is unknown: it maps a file that may change, "
            "and the program has not touched that page yet"
            if unknown
            else f"Cannot access memory at address {address:#x}"
        )
        self.address = address
        self.unknown = unknown


def damaged(what: str) -> TraceError:
    return TraceError(f"the trace is damaged: {what}; record it again, or copy it again")
