"""Arrays as large as a model, which go to temporary files while a limit on memory is in force."""

from __future__ import annotations

import logging
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr._internal.scratch import Scratch

log = logging.getLogger(__name__)

_SMALLEST_FILE = 2**20
"""In entries."""

_scratch: ContextVar[Scratch | None] = ContextVar("scratch", default=None)


def large_zeros(size: int, dtype: DTypeLike = np.float64) -> Array:
    """As `numpy.zeros`. Only the thread that set a limit is bound by it."""
    scratch = _scratch.get()
    if scratch is None or size < _SMALLEST_FILE:
        return np.zeros(size, dtype)
    return scratch.zeros(size, dtype)


def release_when_short(array: Array) -> None:
    """If `array` is mapped from a file, count that file among those whose pages may be given up."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and (scratch := _scratch.get()) is not None:
        scratch.watch(owner)


@contextmanager
def memory_limit(limit: int | None) -> Iterator[None]:
    """Within this, `large_zeros` keeps the process to about `limit` bytes, if there is one."""
    if limit is None:
        yield
        return
    token = _scratch.set(scratch := Scratch(limit))
    try:
        yield
    finally:
        _scratch.reset(token)
    if scratch.peak > limit:
        log.warning("This took %d MB, which is more than --memory allows.", scratch.peak >> 20)
