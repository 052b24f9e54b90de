"""Arrays kept in temporary files, for work that must stay within a limit on memory."""

from __future__ import annotations

import mmap
import os
import re
import tempfile
import threading
import time
import weakref
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.errors import LmadaptError

_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}
_STATUS = Path("/proc/self/statm")
_WATCH_SECONDS = 0.002
_HEADROOM = 0.75


def parse_size(size: int | str) -> int:
    """A number of bytes.

    >>> parse_size("500M"), parse_size("1.5 GB")
    (524288000, 1610612736)
    """
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)I?B?", str(size).upper())):
        raise LmadaptError(f"Cannot read the size {size!r}. Write it as 500M or 4G.")
    return int(float(match[1]) * _UNITS[match[2]])


class Scratch:
    """Makes arrays that the system can page out at no loss. Their files have no name, so they
    vanish with the process, however it ends.

    A system that is short of memory evicts their pages by itself. So that the limit also holds on
    one that is not, a thread hands the pages back whenever the process nears `limit` bytes.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.peak = 0
        """The most bytes that the process was seen to hold."""
        self._maps: list[weakref.ref[mmap.mmap]] = []
        self._watching = threading.Lock()

    def zeros(self, size: int, dtype: DTypeLike) -> Array:
        """As `numpy.zeros`."""
        length = (size + 1) * np.dtype(dtype).itemsize
        with self.file() as file:
            file.truncate(length)
            if hasattr(os, "posix_fallocate"):  # Or a full disk would show up later, as a crash.
                os.posix_fallocate(file.fileno(), 0, length)
            return self.mapped(file, dtype)[:size]

    def file(self) -> IO[bytes]:
        """A file to write to, and then to have `mapped`."""
        return tempfile.TemporaryFile()

    def mapped(self, file: IO[bytes], dtype: DTypeLike) -> Array:
        """All of `file` as an array, which outlives it."""
        file.flush()
        pages = mmap.mmap(file.fileno(), 0)
        self.watch(pages)
        return np.frombuffer(pages, dtype)

    def watch(self, pages: mmap.mmap) -> None:
        """Hand these back too. Any private change to them would be lost."""
        self._maps.append(weakref.ref(pages))
        if _STATUS.exists() and self._watching.acquire(blocking=False):
            threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while any(reference() is not None for reference in self._maps):
            held = int(_STATUS.read_bytes().split()[1]) * mmap.PAGESIZE
            self.peak = max(self.peak, held)
            if held > _HEADROOM * self._limit:
                self._release()
            time.sleep(_WATCH_SECONDS)
        self._watching.release()

    def _release(self) -> None:
        for reference in self._maps:
            if (pages := reference()) is not None:
                pages.madvise(mmap.MADV_DONTNEED)
