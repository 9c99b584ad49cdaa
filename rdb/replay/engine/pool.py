"""Works through epochs on every core."""

from __future__ import annotations

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from rdb.trace.errors import Error
from rdb.trace.process import Epoch

_Worker = TypeVar("_Worker")
_Result = TypeVar("_Result")

_MOST_WORKERS = 16  # each has its own translations and pages
_LEAST_SHARED = 4  # epochs; fewer are done sooner than another worker reaches them
_PROGRESS_SECONDS = 0.1


class Pool(Generic[_Worker]):
    """A worker is a machine of some kind. It is fastest on epochs that follow each other, so each
    gets a batch and runs it forwards. Batches start small, since a search often ends early."""

    def __init__(self, create_worker: Callable[[], _Worker]) -> None:
        self._create_worker = create_worker
        self._idle: list[_Worker] = []
        self._cores = min(len(os.sched_getaffinity(0)), _MOST_WORKERS)

    def run(self, job: Callable[[_Worker], _Result]) -> _Result:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = self._create_worker()
        try:
            return job(worker)
        finally:
            self._idle.append(worker)

    def map(
        self,
        job: Callable[[_Worker, Epoch], _Result],
        epochs: Iterable[Epoch],
        largest_batch: int = 64,
        known: Callable[[Epoch], _Result | None] = lambda epoch: None,
    ) -> Generator[tuple[Epoch, _Result], None, None]:
        """The results in order, and an epoch's error in its turn. One whose result is `known`
        takes no worker."""
        is_abandoned = threading.Event()

        def run_batch(
            batch: list[Epoch], results: dict[int, _Result | Error]
        ) -> list[tuple[Epoch, _Result | Error]]:
            def work(worker: _Worker) -> None:
                for epoch in sorted(batch):
                    if epoch.number not in results and not is_abandoned.is_set():
                        try:
                            results[epoch.number] = job(worker, epoch)
                        except Error as error:
                            results[epoch.number] = error

            if len(results) < len(batch):
                self.run(work)
            return [(epoch, results[epoch.number]) for epoch in batch if epoch.number in results]

        def start(batch: list[Epoch]) -> Future[list[tuple[Epoch, _Result | Error]]]:
            results: dict[int, _Result | Error] = {
                epoch.number: result for epoch in batch if (result := known(epoch)) is not None
            }
            if len(results) < len(batch):
                return threads.submit(run_batch, batch, results)
            done: Future[list[tuple[Epoch, _Result | Error]]] = Future()
            done.set_result(run_batch(batch, results))
            return done

        batches = _batches(iter(epochs), largest_batch)
        threads = ThreadPoolExecutor(self._cores)
        running: deque[Future[list[tuple[Epoch, _Result | Error]]]] = deque()
        try:
            for finished in itertools.count():
                ahead = 1 if finished < 3 else self._cores + 1
                running.extend(map(start, itertools.islice(batches, ahead - len(running))))
                if not running:
                    return
                for epoch, result in running.popleft().result():
                    if isinstance(result, Error):
                        raise result
                    yield epoch, result
        finally:
            is_abandoned.set()
            threads.shutdown(cancel_futures=True)

    def sweep(self, job: Callable[[_Worker, int], None], numbers: range) -> Iterator[float]:
        """For work that needs every epoch, in any order. Yields the part that is done."""
        shares = _Shares(numbers, min(self._cores, len(numbers) // _LEAST_SHARED + 1))

        def work_through(share: int) -> None:
            def work(worker: _Worker) -> None:
                while (number := shares.take(share)) is not None:
                    job(worker, number)

            self.run(work)

        with ThreadPoolExecutor(self._cores) as threads:
            try:
                running = {threads.submit(work_through, share) for share in range(shares.count)}
                while running:
                    finished, running = wait(running, _PROGRESS_SECONDS, FIRST_EXCEPTION)
                    for each in finished:
                        each.result()
                    yield 1 - shares.left() / max(len(numbers), 1)
            finally:
                shares.abandon()


class _Shares:
    """A long run of epochs for each worker. One that has none left takes half of the longest."""

    def __init__(self, numbers: range, count: int) -> None:
        self.count = count
        self._runs = [numbers, *[range(0)] * (count - 1)]
        self._lock = threading.Lock()

    def take(self, share: int) -> int | None:
        with self._lock:
            runs = self._runs
            longest = max(runs, key=len)
            if not runs[share] and len(longest) >= _LEAST_SHARED:
                half = len(longest) // 2
                runs[runs.index(longest)], runs[share] = longest[:half], longest[half:]
            run = runs[share]
            runs[share] = run[1:]
            return run[0] if run else None

    def left(self) -> int:
        return sum(map(len, self._runs))

    def abandon(self) -> None:
        with self._lock:
            self._runs = [range(0)] * self.count


def _batches(epochs: Iterator[Epoch], largest: int) -> Iterator[list[Epoch]]:
    size = 1
    while batch := list(itertools.islice(epochs, size)):
        yield batch
        size = min(2 * size, largest)
