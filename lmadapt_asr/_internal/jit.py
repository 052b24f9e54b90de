"""The decorator that compiles hot loops with Numba, once, to a cache on disk."""

from __future__ import annotations

import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import nrt

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a loop that allocates no array: results go to arrays that the caller passes.

    Without allocation there is no reference counting, which otherwise costs two atomic
    operations for each array in each call from one kernel to another.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel that is copied into its callers: for a step of the very hottest loops.

    A call passes every field of every array apart, which can cost more than the step itself.
    """
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    if config.DISABLE_JIT:
        return function
    return cast(Function, _Kernel(function, targetoptions=_OPTIONS | options))


class _Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        with global_compiler_lock:
            if not isinstance(self._cache, _Cache):
                self._cache = _open_cache(self.py_func)
            with _one_process_at_a_time(Path(self._cache.cache_path), self.py_func):
                return super().compile(sig)


class _Cache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba notices edits to a kernel's own file only, though its callees are compiled into it.
        digests = map(_digest, sorted(set(_source_files(self._py_func))))
        return (*super()._index_key(sig, codegen), bool(config.BOUNDSCHECK), *digests)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler, which is half the time of a small job.
        nrt.rtsys.initialize(target_context)
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(sig, target_context)
        if loaded is None:
            _announce()
        return loaded


def _open_cache(function: Any) -> _Cache:
    """Beside the source; or else in the user's cache folder; or else in a temporary one."""
    try:
        return _Cache(function)
    except RuntimeError:
        config.CACHE_DIR = str(_private_temporary_folder())
        return _Cache(function)


def _private_temporary_folder() -> Path:
    """Others must not be able to write to it, as what is in a cache gets executed."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"lmadapt-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="lmadapt-kernels-"))


@contextmanager
def _one_process_at_a_time(folder: Path, function: Any) -> Iterator[None]:
    """Of many jobs that start together, one compiles and the others wait for its result."""
    with (folder / f"{function.__module__}.{function.__name__}.lock").open("a") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        except (ImportError, OSError):  # Without locks, the work is only done twice.
            pass
        yield


@cache
def _announce() -> None:
    log.info("Compiling for this machine. This takes some seconds, and happens only once.")


def _source_files(function: Any) -> Iterator[str]:
    yield inspect.getfile(function)
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, _Kernel) and callee.py_func is not function:
            yield from _source_files(callee.py_func)


@cache
def _digest(path: str) -> str:
    return hashlib.sha1(Path(path).read_bytes(), usedforsecurity=False).hexdigest()
