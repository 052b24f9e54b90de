"""Ordered, bounded maps over threads (for kernels, which release the GIL) and processes."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

from lmadapt_asr.errors import LmadaptError

Item = TypeVar("Item")
Result = TypeVar("Result")

_PART_SIZE = 100_000
_TASKS_AHEAD_ON_A_CLUSTER = 256


def job_count(jobs: int | None = None) -> int:
    """`jobs`, or else the number of cores that this process may use."""
    if jobs is not None:
        return max(1, jobs)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], jobs: int | None = None
) -> Iterator[Result]:
    """`map` on threads. It reads only a few items ahead, so `items` may be a long stream."""
    workers = job_count(jobs)
    if workers == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(workers) as executor:
        yield from _bounded_map(executor, function, items, ahead=2 * workers)


def process_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    jobs: int | None = None,
    executor: Executor | None = None,
) -> Iterator[Result]:
    """`map` on `executor`, or else on local processes, for work that holds the GIL."""
    if executor is not None:
        with _explaining_lost_workers():
            yield from _bounded_map(executor, function, items, ahead=_TASKS_AHEAD_ON_A_CLUSTER)
        return
    workers = job_count(jobs)
    if workers == 1:
        yield from map(function, items)
        return
    # Unlike multiprocessing, loky neither forks threads nor needs a __main__ guard of the caller.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_exit_with_parent, initargs=(os.getpid(),))
    try:
        yield from _bounded_map(pool, function, items, ahead=8 * workers)
    except BrokenProcessPool:
        raise LmadaptError("A worker died, perhaps for lack of memory. Try fewer --jobs.") from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _explaining_lost_workers() -> Iterator[None]:
    # Dask is optional and slow to import. If it is not loaded, the executor is not Dask's.
    dask = sys.modules.get("distributed")
    killed = (dask.KilledWorker,) if dask else ()
    try:
        yield
    except (BrokenExecutor, *killed):
        raise LmadaptError(
            "A task killed every worker that ran it, perhaps for lack of memory. Give each worker "
            "more memory or fewer threads, and see the workers' logs."
        ) from None
    except CancelledError:
        raise LmadaptError(
            "The cluster cancelled a task, as it does when its scheduler is lost. "
            "Check the cluster, and give the same command again."
        ) from None


def _exit_with_parent(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so they watch for it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to report.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(scheduler: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at this address, if one is given."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise LmadaptError("--scheduler needs Dask: install the extra 'dask'.") from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LmadaptError(f"Cannot reach a Dask scheduler at {scheduler}: {error}.") from None
    with client:
        yield client.get_executor(pure=False)


def in_parts(function: Callable[[slice], object], size: int, jobs: int | None = None) -> None:
    """Call `function` on threads, with slices that together cover ``range(size)``.

    The slices do not depend on `jobs`, so neither does a sum taken slice by slice.
    """
    slices = parts_of(size)
    deque(thread_map(function, slices, 1 if len(slices) == 1 else jobs), maxlen=0)


def parts_of(size: int) -> list[slice]:
    """Slices that cover ``range(size)``, so short that temporary arrays of each cost little."""
    parts = size // _PART_SIZE + 1
    bounds = [size * part // parts for part in range(parts + 1)]
    return [slice(start, end) for start, end in pairwise(bounds)]


def _bounded_map(
    executor: Executor, function: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(executor.submit(function, item))
            while running and (len(running) >= ahead or running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()
