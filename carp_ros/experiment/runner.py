"""Runs the trials that a folder still lacks, on as many cores as asked."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from carp_ros.experiment.infrastructures import Infrastructure
from carp_ros.experiment.settings import Settings
from carp_ros.experiment.store import Store
from carp_ros.experiment.trial import Row, prepare, run_trial
from carp_ros.model.errors import CarpError


class _Batch(NamedTuple):
    """The orders of one task set that have yet to run."""

    site: Infrastructure
    task_set: int
    orders: list[int]


def run_missing(
    sites: Sequence[Infrastructure],
    settings: Settings,
    store: Store,
    jobs: int,
    on_progress: Callable[[int], None],
) -> None:
    """Fill the store. `on_progress` gets the number of finished trials, at first and after each."""
    batches = []
    for task_set in range(settings.task_sets):
        for site in sites:
            orders = range(settings.orders)
            if missing := [o for o in orders if (site.name, task_set, o) not in store.trials]:
                batches.append(_Batch(site, task_set, missing))
    on_progress(len(store.trials))
    jobs = min(jobs, sum(len(batch.orders) for batch in batches))
    with closing(_spread(batches, settings, jobs) if jobs > 1 else _here(batches, settings)) as run:
        for rows in run:
            store.add(rows)
            on_progress(len(store.trials))
    store.tidy()


def _here(batches: list[_Batch], settings: Settings) -> Generator[list[Row], None, None]:
    for site, task_set, orders in batches:
        trips = prepare(site, settings, task_set)
        for order in orders:
            yield run_trial(site, settings, task_set, order, trips)


def _spread(
    batches: list[_Batch], settings: Settings, jobs: int
) -> Generator[list[Row], None, None]:
    """Prepare a task set only when a core is about to be idle, so that few are in memory."""
    waiting = deque(batches)
    running: dict[Future[Any], _Batch | None] = {}
    with _pool(jobs) as pool:
        while waiting or running:
            while waiting and len(running) <= jobs:
                batch = waiting.popleft()
                running[pool.submit(_prepare, batch, settings)] = batch
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                prepared = running.pop(future)
                if prepared is None:
                    yield future.result()
                    continue
                for order in prepared.orders:
                    running[pool.submit(_run, prepared, settings, order, future.result())] = None


def _prepare(batch: _Batch, settings: Settings) -> bytes:
    """Return the trips packed, since the main process only passes them on, once for each order."""
    return pickle.dumps(prepare(batch.site, settings, batch.task_set))


def _run(batch: _Batch, settings: Settings, order: int, trips: bytes) -> list[Row]:
    return run_trial(batch.site, settings, batch.task_set, order, pickle.loads(trips))


@contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    """Yield workers that end at once if this process fails, is interrupted or is killed."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, held, ProcessPoolExecutor(jobs, context, _start_worker, (lifeline,)) as pool:
        try:
            yield pool
        except BrokenProcessPool:
            raise CarpError(
                "a worker process died, perhaps for lack of memory; "
                "run the command again, with fewer --jobs, to resume"
            ) from None
        except BaseException:
            held.close()
            raise


def _start_worker(lifeline: Connection) -> None:
    def end_with_lifeline() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_lifeline, daemon=True).start()
