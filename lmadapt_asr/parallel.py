"""Ordered, bounded maps over threads (for kernels, which release the GIL) and processes."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_PART_SIZE = 100_000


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
    function: Callable[[Item], Result], items: Iterable[Item], jobs: int | None = None
) -> Iterator[Result]:
    """`map` on processes, for work that holds the GIL."""
    workers = job_count(jobs)
    if workers == 1:
        yield from map(function, items)
        return
    # Unlike multiprocessing, loky neither forks threads nor needs a __main__ guard of the caller.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(workers)
    try:
        yield from _bounded_map(executor, function, items, ahead=8 * workers)
    finally:
        executor.shutdown(kill_workers=True)


def in_parts(function: Callable[[slice], object], size: int, jobs: int | None = None) -> None:
    """Call `function` on threads, with slices that together cover ``range(size)``.

    The slices do not depend on `jobs`, so neither does a sum taken slice by slice.
    """
    parts = size // _PART_SIZE + 1
    bounds = [size * part // parts for part in range(parts + 1)]
    slices = (slice(start, end) for start, end in pairwise(bounds))
    deque(thread_map(function, slices, 1 if parts == 1 else jobs), maxlen=0)


def _bounded_map(
    executor: Executor, function: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Iterator[Result]:
    running: deque[Future[Result]] = deque()
    for item in items:
        running.append(executor.submit(function, item))
        if len(running) >= ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
